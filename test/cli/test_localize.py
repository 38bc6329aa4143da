import csv
import json
import os
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from PIL import Image
from support.bags import EPOCH, STAMPS, TRUTH, laser_scan, lidar, motion, sonars, write_bag
from support.evaluation_bags import map_message
from support.rooms import HALL, draw

from pf_adaptive.cli._main import main
from pf_adaptive.formats.trajectories import read_tum, tum_line

PIONEER = Path(__file__).parents[2] / "config/parameters/pioneer.yaml"
START = ["--initial-pose", *TRUTH[0]]
SMALL = ["-p", "max_particles:=2000"]


def save_map(grid_map, name):
    image = Path(name).with_suffix(".png")
    Image.fromarray(np.where(grid_map.cells[::-1], 0, 254).astype(np.uint8)).save(image)
    keys = {"image": image.name, "resolution": grid_map.resolution, "origin": grid_map.origin}
    thresholds = {"negate": 0, "occupied_thresh": 0.65, "free_thresh": 0.196}
    Path(name).write_text(json.dumps(keys | thresholds))


@pytest.fixture
def localize(tmp_path, monkeypatch):
    """Runs in a folder with hall.yaml, truth.tum and the bag ``drive``, and returns the summary."""
    monkeypatch.chdir(tmp_path)
    save_map(draw(HALL), "hall.yaml")
    Path("truth.tum").write_text("".join(map(tum_line, STAMPS, TRUTH)))
    write_bag(tmp_path / "drive", [(EPOCH, "/map", map_message(draw(HALL))), *motion(), *lidar()])

    def run(*words):
        assert main(["localize", "--out", "out", *map(str, words)]) == 0
        return json.loads(Path("out/summary.json").read_text())

    return run


def steps():
    with open("out/steps.csv", newline="") as file:
        return list(csv.DictReader(file))


def test_a_bag_with_its_map_needs_only_a_start(localize, capsys):
    figures = localize("drive", "--global", "--reference", "truth.tum")["figures"]
    stamps, poses = read_tum("out/trajectory.tum")
    assert stamps == pytest.approx(STAMPS, abs=1e-6, rel=0)
    assert np.abs(poses - TRUTH)[5:].max() < 0.05
    errors = np.linalg.norm((poses - TRUTH)[:, :2], axis=1)
    assert figures["median_error"] == pytest.approx(np.median(errors), abs=1e-5)
    rows = steps()
    assert (rows[0]["state"], rows[-1]["state"]) == ("searching", "tracking")
    assert float(rows[-1]["fit"]) > 0.9
    assert float(rows[-1]["radius"]) == pytest.approx(figures["final_radius"], abs=1e-6)
    assert int(rows[-1]["relocations"]) == figures["relocations"]
    assert figures["largest_error"] == pytest.approx(errors.max(), abs=1e-5)
    assert figures["verdict"] in capsys.readouterr().out
    assert figures["verdict"].split(". ")[1] in Path("out/report.html").read_text(encoding="utf-8")


def test_a_seed_repeats_a_run(localize):
    def trajectory(seed):
        localize("drive", *START, *SMALL, "-p", "scan_matching:=false", "--seed", seed)
        return Path("out/trajectory.tum").read_text()

    assert trajectory(1) == trajectory(1) != trajectory(2)


def test_two_lidars_and_sonar_are_used_together_and_names_stay_text(localize, tmp_path):
    rear = lidar("=<b>", (-0.2, 0.1, 3.0), rays=8)
    bag = write_bag(tmp_path / "all", motion() + lidar() + rear + sonars())
    summary = localize(bag, "--map", "hall.yaml", *START, *SMALL, "--reference", "truth.tum")
    assert {row["sensor"] for row in steps()} == {"laser", "'=<b>", "sonar"}
    assert summary["figures"]["readings"] == 3 * len(TRUTH)
    assert summary["figures"]["rms_error"] < 0.1


def test_scans_with_nothing_valid_leave_the_pose_to_odometry(localize, tmp_path):
    blind = [(t, "/scan", laser_scan(t, "laser", [np.nan, -np.inf, 0, -1])) for t in STAMPS[10:]]
    bag = write_bag(tmp_path / "blind", motion() + lidar()[:11] + blind)
    figures = localize(bag, "--map", "hall.yaml", *START, *SMALL)["figures"]
    assert (figures["readings"], figures["updates"]) == (20, 10)
    assert figures["final_pose"] == pytest.approx(TRUTH[-1], abs=0.05)


def test_a_nav2_file_can_give_the_start_and_a_window_narrows_the_run(localize):
    pose = TRUTH[5]._asdict()
    amcl = {"set_initial_pose": True, "initial_pose": pose, "max_particles": 2000}
    Path("nav2.yaml").write_text(json.dumps({"amcl": {"ros__parameters": amcl}}))
    summary = localize("drive", "--params", "nav2.yaml", "--start", 1, "--duration", 1)
    assert summary["initial_pose"] == list(TRUTH[5])
    assert read_tum("out/trajectory.tum")[1] == pytest.approx(np.array(TRUTH[5:11]), abs=0.05)


def test_a_sparse_reference_is_met_at_its_own_stamps(localize):
    middles = (np.array(TRUTH[:-1]) + TRUTH[1:]) / 2 + (0, 1, 0)
    Path("sparse.tum").write_text("".join(map(tum_line, np.add(STAMPS, 0.1)[::5], middles[::5])))
    figures = localize("drive", *START, *SMALL, "--reference", "sparse.tum")["figures"]
    assert (figures["scored_poses"], figures["median_error"]) == (4, pytest.approx(1, abs=0.03))


def test_the_wrong_map_and_the_wrong_reference_are_pointed_out(localize):
    save_map(draw([((0, 0), (60, 0)), ((0, 60), (0.1, 60))]), "yard.yaml")
    Path("old.tum").write_text(tum_line(5.0, (0, 0, 0)))
    words = ["--map", "yard.yaml", "--initial-pose", 30, 30, 90, "--reference", "old.tum"]
    warnings = " ".join(localize("drive", *words, *SMALL)["warnings"])
    for cause in ("If you meant 90°", "Check that the map", "No error was measured"):
        assert cause in warnings


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("drive", "--initial-pose X Y YAW, or --global"),
        ("drvie --global", "Did you mean 'drive'"),
        ("drive --global --initial-pose 1 1 0", "not allowed with"),
        ("drive --initial-pose -1e2 1 0", "off the map, which spans x -0.0 to 14.0 m"),
        ("drive --initial-pose 1 nan 0", "'nan' is not a number"),
        ("drive --global --map hall.png", "Give the map's YAML file"),
        ("drive --global --start 60", "past the end"),
        ("drive --global --duration 0", "must be above 0"),
        ("drive --global --seed -1", "whole number from 0"),
        ("drive --global -p max_beam:=3", "Did you mean 'max_beams'"),
        ("drive --global -p laser_max_range:=0.01", "has a range within"),
        ("hall.yaml --global", "neither a bag nor a CARMEN log"),
        ("drive --global --out truth.tum", "is not a folder"),
    ],
)
def test_a_mistake_gets_one_line_and_leaves_nothing(localize, capsys, words, cause):
    assert main(["localize", "--out", "out", *words.split()]) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert cause in line
    assert not Path("out").exists()


def test_intel_is_tracked_better_than_by_nav2_and_evo_agrees(localize, shared_data, tmp_path):
    folder = shared_data / "buildings/intel"
    start, reference = (folder / "start.txt").read_text().split(), folder / "reference.tum"
    words = ["--map", folder / "map.yaml", "--initial-pose", *start, "--reference", reference]
    figures = localize(folder / "run.clf", *words)["figures"]
    assert figures["median_error"] < 0.058
    evo = Path(sys.executable).with_name("evo_ape")
    if not evo.exists():
        pytest.skip("evo is not installed")
    command = [evo, "tum", reference, "out/trajectory.tum"]
    printed = subprocess.check_output(command, env={**os.environ, "HOME": str(tmp_path)}, text=True)
    for ours, theirs in (("median_error", "median"), ("rms_error", "rmse")):
        value = re.search(rf"{theirs}\s+(\S+)", printed)[1]
        assert figures[ours] == pytest.approx(float(value), abs=1e-5)


def test_the_turtlebot_needs_only_its_map_and_a_start_pose(localize, shared_data):
    folder = shared_data / "bags/turtlebot4"
    words = [folder / "macfirst_floor_take_2", "--map", folder / "mac_1st_floor_9_23.yaml"]
    figures = localize(*words, "--initial-pose", 6.44, -8.87, 1.70)["figures"]
    assert figures["final_state"] == "tracking"
    assert figures["mean_fit"] > 0.9


def test_the_pioneer_is_tracked_on_sonar_alone(localize, shared_data):
    folder = shared_data / "bags/pioneer_sonar"
    words = ["--map", folder / "5th_floor.yaml", "--reference", folder / "reference.tum"]
    summary = localize(folder, *words, "--initial-pose", -16.6, -2.29, -0.4, "--params", PIONEER)
    assert {row["sensor"] for row in steps()} == {"sonar"}
    assert summary["figures"]["rms_error"] < 0.3
    assert not summary["warnings"]
