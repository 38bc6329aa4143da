"""``evaluate`` on bags with a localizer's poses and no cloud."""

import csv
import json
from pathlib import Path

import numpy as np
import pytest
from support.bags import EPOCH, STAMPS, TRUTH, lidar, motion, write_bag
from support.evaluation_bags import estimate_message, map_message
from support.rooms import HALL, draw

from pf_adaptive.cli._main import main
from pf_adaptive.formats.trajectories import tum_line
from pf_adaptive.localization import Pose


def poses(topic, offset=(0, 0, 0), delay=0.0):
    moved = np.add(TRUTH, offset)
    return [(t, topic, estimate_message(t + delay, p)) for t, p in zip(STAMPS, moved, strict=True)]


@pytest.fixture
def evaluate(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(entries, *words, status=0):
        world = [(EPOCH, "/map", map_message(draw(HALL))), *motion(), *lidar()]
        bag = (
            tmp_path / "bag"
            if (tmp_path / "bag").exists()
            else write_bag(tmp_path / "bag", world + entries)
        )
        assert main(["evaluate", str(bag), "--out", "out", *words]) == status
        return None if status else json.loads(Path("out/summary.json").read_text())

    return run


def test_the_scans_tell_right_poses_from_wrong_ones(evaluate):
    entries = poses("/a", (0.6, 0.6, 0.2)) + poses("/b") + poses("/initialpose")[:1]
    summary = evaluate(entries)
    wrong, right = summary["filters"]["a"], summary["filters"]["b"]
    assert summary["ranking"] == ["b", "a"]
    assert (right["grade"], right["steps"], wrong["grade"]) == ("fits", len(TRUTH), "poor")
    assert right["worst_fit"] > 0.99
    assert "With no truth" in summary["verdict"]
    with open("out/steps.csv", newline="") as file:
        rows = [row for row in csv.DictReader(file) if row["filter"] == "b"]
    assert [float(row["x"]) for row in rows] == pytest.approx([pose.x for pose in TRUTH])
    assert evaluate(entries, "--topic", "a")["ranking"] == ["a"]


def test_the_truth_overrules_a_good_fit_unless_it_is_aligned(evaluate):
    elsewhere = [Pose(5, -3, 1).compose(pose) for pose in TRUTH]
    Path("truth.tum").write_text("".join(map(tum_line, STAMPS, elsewhere)))
    summary = evaluate(poses("/a"), "--truth", "truth.tum")
    assert summary["filters"]["a"]["grade"] == "elsewhere"
    assert any("--align-truth" in each for each in summary["warnings"])
    figures = evaluate([], "--truth", "truth.tum", "--align-truth")["filters"]["a"]
    assert (figures["grade"], figures["largest_error"]) == ("fits", pytest.approx(0, abs=1e-5))


def test_a_truth_in_the_bag_gives_the_error(evaluate):
    summary = evaluate(poses("/a", (0.03, 0.04, 0)) + poses("/ground_truth"))
    assert summary["ranking"] == ["a"]
    assert summary["filters"]["a"]["rms_error"] == pytest.approx(0.05)


@pytest.mark.parametrize(
    ("entries", "words", "cause"),
    [
        ([], [], "no particle clouds and no localizer's poses"),
        (poses("/a"), ["--topic", "b"], "Give --topic one of: /a"),
        (poses("/a", delay=500), [], "No pose on /a has the stamp of a lidar scan"),
    ],
)
def test_a_mistake_gets_one_line(evaluate, capsys, entries, words, cause):
    evaluate(entries, *words, status=2)
    assert cause in capsys.readouterr().err.splitlines()[-1]
    assert not Path("out").exists()


def test_a_real_amcls_poses_are_scored(shared_data, tmp_path):
    folder = shared_data / "bags/amcl_poses"
    words = [folder / "drive.db3.zstd", "--map", folder / "TI_n1_edited.yaml", "--out", tmp_path]
    words += ["--truth", folder / "truth.tum", "--align-truth"]
    assert main(["evaluate", *map(str, words)]) == 0
    figures = json.loads((tmp_path / "summary.json").read_text())["filters"]["amcl_pose"]
    assert (figures["grade"], figures["steps"]) == ("fits", 85)
    assert 0.05 < figures["rms_error"] < 0.2
