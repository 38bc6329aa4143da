import csv
import json
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pytest
from support.bags import EPOCH, TRUTH, lidar, motion, write_bag
from support.evaluation_bags import map_message
from support.rooms import HALL, draw

from pf_adaptive.cli._main import main
from pf_adaptive.formats.parameter_files import read_parameters

START = ["--initial-pose", *map(str, TRUTH[0])]
SMALL = ["--reference-particles", "1500", "--seeds", "2", "--jobs", "1"]
BOUND = 0.3
FIGURES = ("phase", "run", "kld", "particles", "cpu_ms", "missed")


@contextmanager
def inside(folder):
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        patch.setenv("XDG_CACHE_HOME", str(folder / "cache"))
        yield


def tune(out, *words):
    return main(["tune", "drive", "--out", out, *START, *SMALL, *map(str, words)])


def summary(out):
    return json.loads(Path(out, "summary.json").read_text())


def runs(out):
    with Path(out, "runs.csv").open(newline="") as file:
        return list(csv.DictReader(file))


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """Holds the bag ``drive``, and in ``tuned`` a tuning of it."""
    folder = tmp_path_factory.mktemp("tune")
    write_bag(folder / "drive", [(EPOCH, "/map", map_message(draw(HALL))), *motion(), *lidar()])
    with inside(folder):
        assert tune("tuned", "--max-kld", BOUND, "-p", "max_beams:=30") == 0
    return folder


@pytest.fixture(autouse=True)
def _in_folder(folder):
    with inside(folder):
        yield


def test_the_choice_is_the_cheapest_that_held_and_held_again_on_fresh_seeds():
    settings = {}
    for row in runs("tuned"):
        key = tuple(value for name, value in row.items() if name not in FIGURES)
        settings.setdefault(key, []).append(row)
    assert {key[0] for key in settings} == {"fixed", "kld", "likelihood", "im_apf"}

    def cost(rows):
        price = 2 if rows[0]["sample_size_rule"] == "im_apf" else 1
        return price * np.mean(
            [float(r["particles"]) for r in rows if r["phase"] != "confirmation"]
        )

    def holds(row):
        return float(row["kld"]) <= BOUND and float(row["missed"]) <= 0.05

    held = [rows for rows in settings.values() if all(map(holds, rows))]
    cheapest = min(held, key=cost)
    assert (
        min(map(cost, settings.values())) < cost(cheapest) < summary("tuned")["given"]["particles"]
    )
    assert [row["phase"] for row in cheapest] == ["search"] * 2 + ["confirmation"] * 5
    assert len({row["kld"] for row in cheapest}) == 7
    written = read_parameters("tuned/params.yaml")
    assert written.pop("max_beams") == 30
    assert {name: cheapest[0][name] for name in written} == {k: str(v) for k, v in written.items()}


def test_the_file_runs_unchanged_in_localize_at_the_promised_cost():
    words = ["drive", *START, "--params", "tuned/params.yaml", "--out", "track"]
    assert main(["localize", *words]) == 0
    figures, promised = summary("track")["figures"], summary("tuned")["confirmed"]["particles"]
    assert figures["mean_particles"] == pytest.approx(promised, rel=0.3)
    assert figures["final_pose"] == pytest.approx(TRUTH[-1], abs=0.05)


def test_a_bound_that_nothing_meets_is_said_so_and_leaves_no_stale_file(capsys):
    words = ["--rules", "fixed", "-p", "max_particles:=100", "-p", "min_particles:=50"]
    words += ["--duration", 2]
    assert tune("strict", "--max-kld", 100, "--max-missed", 1, *words) == 0
    assert read_parameters("strict/params.yaml")["max_particles"] == 50
    assert tune("strict", "--max-kld", 0.05, *words) == 1
    assert "No setting stays within 0.05 nat" in capsys.readouterr().out
    assert summary("strict")["parameters"] is None
    assert not Path("strict/params.yaml").exists()


def test_a_cloud_that_misses_much_is_not_chosen_however_loose_the_bound(caplog):
    words = ["--rules", "fixed", "--seeds", 1, "--duration", 2]
    assert tune("loose", "--max-kld", 100, "--max-missed", 0.01, *words) == 0
    assert summary("loose")["confirmed"]["missed"] <= 0.01
    assert read_parameters("loose/params.yaml")["max_particles"] > 50
    assert "Relocation" not in caplog.text
    assert "misses too much" in Path("loose/report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("--max-kld 0", "must be above 0"),
        ("--max-kld 1 --max-missed 5", "a share of at most 1"),
        ("--max-kld 1 --rules kld,amcl", "'amcl' is none of fixed, kld"),
        ("--max-kld 1 --duration 1", "only 6 of the 10 updates"),
        ("--max-kld 1 --reference-particles 30000000", "must be at most"),
    ],
)
def test_a_mistake_gets_one_line_and_leaves_nothing(capsys, words, cause):
    assert tune("refused", *words.split()) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert cause in line
    assert not Path("refused").exists()
