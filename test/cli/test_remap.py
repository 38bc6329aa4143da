import json
from pathlib import Path

import numpy as np
import pytest
from support.bags import EPOCH, STAMPS, TRUTH, lidar, motion, sonars, write_bag
from support.evaluation_bags import map_message
from support.rooms import HALL, box, draw

from pf_adaptive.cli._main import main
from pf_adaptive.evaluation.benchmarks.recorded_sites import laid_over
from pf_adaptive.formats.map_writer import write_map
from pf_adaptive.formats.maps import load_map
from pf_adaptive.formats.trajectories import read_tum, tum_line

START = ["--initial-pose", *TRUTH[0]]
OLD = draw(HALL + box(3.0, 2.0, 3.6, 2.4))  # With a crate that has gone.
HALFWAY = 14.57, 2.84, -0.04  # Through reflector_truth.


def run(command, *words):
    return main([command, *map(str, words)])


def files(folder):
    return {each.name: each.read_bytes() for each in Path(folder).iterdir() if each.is_file()}


@pytest.fixture
def site(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_map(Path("old.yaml"), OLD)
    Path("truth.tum").write_text("".join(map(tum_line, STAMPS, TRUTH)))
    scans = lidar("<b>laser", rays=360)
    write_bag(tmp_path / "drive", [(EPOCH, "/map", map_message(OLD)), *motion(), *scans])


@pytest.mark.parametrize("source", [["--map", "old.yaml"], []])
def test_it_writes_the_new_map_and_says_what_changed(site, capsys, source):
    before = files(".")
    assert run("remap", "drive", *source, *START, "--reference", "truth.tum", "--out", "out") == 0
    assert files(".") == before
    new = load_map("out/map.yaml")
    assert np.array_equal(new.cells, draw(HALL).cells)
    assert [*new.origin, new.resolution] == pytest.approx([*OLD.origin, OLD.resolution])
    summary = json.loads(Path("out/summary.json").read_text())
    (change,) = summary["figures"]["changes"]
    assert change["kind"] == "removed"
    assert [change["x"], change["y"]] == pytest.approx([3.3, 2.2], abs=0.01)
    assert summary["figures"]["rms_error"] < 0.05
    assert summary["verdict"].startswith("Obstacles: 0 added, 1 removed.")
    assert summary["verdict"] in capsys.readouterr().out
    page = Path("out/report.html").read_text()
    assert page.count("<img") == 2
    assert "&lt;b&gt;laser" in page


def test_the_old_map_is_spared_even_if_an_earlier_run_made_it(site, capsys):
    assert run("remap", "drive", *START, "--out", "out") == 0
    before = files("out")
    Path("alias.yaml").write_text(before["map.yaml"].decode().replace("map.pgm", "out/map.pgm"))
    for old in ("out/map.yaml", "alias.yaml"):
        assert run("remap", "drive", "--map", old, *START, "--out", "out") == 2
        assert "belongs to the old map" in capsys.readouterr().err
    assert files("out") == before
    assert run("remap", "drive", "--map", "out/map.yaml", *START, "--out", "again") == 0
    assert "No obstacle has changed" in capsys.readouterr().out
    assert files("again")["map.pgm"] == before["map.pgm"]


@pytest.mark.parametrize("start", [START, ["--global"]])
def test_another_building_gives_no_map(site, capsys, start):
    write_map(Path("other.yaml"), draw(box(0, 0, 8, 2.2) + box(2, 1.6, 2.5, 2.2)))
    assert run("remap", "drive", "--map", "other.yaml", *start, "--out", "out") == 2
    assert "No map was written. The robot was not found" in capsys.readouterr().err
    assert not Path("out").exists()


def test_sonar_alone_gives_no_map(site, capsys):
    write_bag(Path("sonar"), [*motion(), *sonars()])
    assert run("remap", "sonar", "--map", "old.yaml", *START, "--out", "out") == 2
    assert "no lidar scan" in capsys.readouterr().err


def test_half_a_drive_with_both_lidars_lets_the_low_one_track_the_rest(shared_data, tmp_path):
    folder, half = shared_data / "bags/reflector_truth", 12.7
    high, low = (f"/driver_laser_{name}/laser_scan" for name in ("navigation", "security"))
    both = ["-p", f"scan_topic:={high}", "-p", f"extra_scan_topics:=[{low}]"]
    start = (folder / "start.txt").read_text().split()
    old = ["--map", folder / "i-108_10mm.yaml", "--initial-pose", *start, "--duration", half]
    assert run("remap", folder / "drive.bag", *old, *both, "--out", tmp_path / "new") == 0
    new = ["--map", tmp_path / "new/map.yaml", "--initial-pose", *HALFWAY, "--start", half]
    alone = ["-p", f"scan_topic:={low}", "--out", tmp_path]
    assert run("localize", folder / "drive.bag", *new, *alone) == 0
    stamps, poses = read_tum(tmp_path / "trajectory.tum")
    true_stamps, truth = read_tum(folder / "truth.tum")

    def error(offset):  # The truth has its own frame and clock.
        at = [np.interp(stamps + offset, true_stamps, each, np.nan, np.nan) for each in truth.T]
        gaps = laid_over(np.transpose(at), poses[:, :2]) - poses[:, :2]
        return np.sqrt(np.nanmean((gaps**2).sum(axis=1)))

    assert min(map(error, np.arange(-0.3, 0.3, 0.01))) < 0.03
