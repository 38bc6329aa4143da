import os
import socket
import sys
from contextlib import suppress

import pytest
from support.sweep_tasks import die_once, logged_square, long_sum, read_number

from pf_adaptive import InputError
from pf_adaptive.sweeps import _cluster, _store, sweep
from pf_adaptive.sweeps.sweep import Sweep

SEEDS = [(seed,) for seed in range(8)]


@pytest.fixture(autouse=True)
def cache(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
    return tmp_path / "cache"


def kept_runs(cache):
    return sorted(path for path in cache.rglob("*") if path.is_file())


def squares(folder, values, stop_at=None):
    """Return the sweep's results, and the values that it really ran."""
    stop, results = folder / f"stop-{stop_at}", None
    stop.touch()
    (folder / "calls").write_text("")
    with suppress(KeyboardInterrupt), Sweep(jobs=1, out=folder / "out") as sweep:
        results = sweep.run(logged_square, [(value, folder) for value in values], "squares")
    stop.unlink()
    return results, [int(line) for line in (folder / "calls").read_text().split()]


@pytest.mark.parametrize("streams", [True, False], ids=["joblib", "old joblib"])
def test_results_keep_their_order_and_do_not_depend_on_the_workers(streams, monkeypatch):
    monkeypatch.setattr(sweep, "_STREAMS_RESULTS", streams and sweep._STREAMS_RESULTS)
    alone = Sweep(jobs=1).run(long_sum, SEEDS, "sums")
    assert alone == pytest.approx([long_sum(*task) for task in SEEDS])
    assert Sweep(jobs=2).run(long_sum, SEEDS, "sums") == alone


def test_an_interrupted_sweep_resumes_and_then_leaves_nothing_behind(tmp_path, cache):
    assert squares(tmp_path, range(5), stop_at=3) == (None, [0, 1, 2])
    assert squares(tmp_path, range(5)) == ([0, 1, 4, 9, 16], [3, 4])
    assert kept_runs(cache) == []


def test_runs_with_other_arguments_are_not_reused(tmp_path):
    squares(tmp_path, [1, 2, 3], stop_at=3)
    assert squares(tmp_path, [5, 2, 6]) == ([25, 4, 36], [5, 6])


def test_runs_of_other_code_are_not_reused(tmp_path, monkeypatch):
    squares(tmp_path, [1, 2], stop_at=2)
    monkeypatch.setattr(_store, "code_digest", lambda: "upgraded")
    assert squares(tmp_path, [1, 2]) == ([1, 4], [1, 2])


def test_runs_on_a_changed_input_are_not_reused(tmp_path):
    bag, sweep = tmp_path / "bag", Sweep(jobs=1, out=tmp_path / "out")
    bag.mkdir()
    for number in (7, 80):
        (bag / "part").write_text(str(number))
        assert sweep.run(read_number, [(bag / "part",)], "reading", inputs=[bag]) == [number]


def test_a_damaged_run_is_done_again(tmp_path, cache):
    squares(tmp_path, [1, 2], stop_at=2)
    (kept,) = kept_runs(cache)
    kept.write_bytes(kept.read_bytes()[:-2])
    assert squares(tmp_path, [1, 2]) == ([1, 4], [1, 2])


def test_a_cache_that_cannot_be_written_costs_one_warning(tmp_path, cache, caplog):
    cache.write_text("not a folder")
    assert squares(tmp_path, [1, 2]) == ([1, 4], [1, 2])
    assert caplog.text.count("cannot be kept") == 1


def test_a_worker_that_dies_gives_one_line_and_the_sweep_resumes(tmp_path):
    tasks = [(seed, tmp_path / "died") for (seed,) in SEEDS]
    sweep = Sweep(jobs=2, out=tmp_path / "out")
    with pytest.raises(InputError, match="worker process died"):
        sweep.run(die_once, tasks, "sums")
    sums = [total for total, _ in sweep.run(die_once, tasks, "sums")]
    assert sums == Sweep(jobs=1).run(long_sum, SEEDS, "sums")


def test_a_dask_cluster_that_loses_a_worker_gives_the_same_results(tmp_path):
    distributed = pytest.importorskip("distributed")
    marker = tmp_path / "died"
    with distributed.LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address=None,
        # Even without a dashboard the scheduler serves a health page, by default on every address.
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        local_directory=str(tmp_path),
    ) as cluster:
        sweep = Sweep(scheduler=cluster.scheduler_address)
        results = sweep.run(die_once, [(seed, marker) for (seed,) in SEEDS], "sums")
    sums, workers = zip(*results, strict=True)
    assert list(sums) == Sweep(jobs=1).run(long_sum, SEEDS, "sums")
    assert int(marker.read_text()) != workers[3]
    assert os.getpid() not in workers


def test_a_scheduler_that_does_not_answer_is_named(monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr(_cluster, "_CONNECTION_SECONDS", 0.2)
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{silent.getsockname()[1]}"
        with pytest.raises(InputError, match=f"No Dask scheduler answers at '{address}'"):
            Sweep(scheduler=address).run(long_sum, SEEDS, "sums")


def test_without_dask_the_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(InputError, match="'dask' extra"):
        Sweep(scheduler="unused").run(long_sum, SEEDS, "sums")


def test_zero_jobs_are_refused():
    with pytest.raises(InputError, match="--jobs must be at least 1"):
        Sweep(jobs=0)
