"""``evaluate`` on bags of Gaussian clouds, whose divergences are known in closed form."""

import csv
import json
import resource
import tracemalloc
from pathlib import Path

import numpy as np
import pytest
from support.bags import write_bag
from support.comparisons import SIGMA, gaussian, true_state
from support.evaluation_bags import amcl_message, cloud_message, header, make, pose

from pf_adaptive.cli._main import main
from pf_adaptive.formats.trajectories import tum_line

START = 100.0


def gaussians(shifts, steps=6, count=500, frame="map"):
    """A topic shifted by s along x diverges from the reference by s² / 2σ²."""
    rng = np.random.default_rng(0)
    for step in range(steps):
        stamp, state = START + step, true_state(step)
        truth = make("geometry_msgs/PoseStamped", header(stamp), pose(*state))
        yield stamp, "/ground_truth", truth
        for topic, shift in {"/reference/particles": 0.0, **shifts}.items():
            cloud = gaussian(rng, np.add(state, (shift, 0, 0)), count)
            if topic == "/particle_cloud":
                message = amcl_message(stamp, cloud, rng)
            elif topic.endswith("/particles"):
                message = cloud_message(stamp, cloud, frame)
            else:
                poses = [pose(*each) for each in cloud.states]
                message = make("geometry_msgs/PoseArray", header(stamp, frame), poses)
            yield stamp, topic, message


@pytest.fixture
def evaluate(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(*words):
        assert main(["evaluate", "--out", "out", *map(str, words)]) == 0
        return json.loads(Path("out/summary.json").read_text())

    return run


def steps():
    with open("out/steps.csv", newline="") as file:
        return list(csv.DictReader(file))


@pytest.mark.parametrize("storage", ["MCAP", "SQLITE3"])
def test_each_kind_of_cloud_is_found_and_meets_its_closed_form(evaluate, tmp_path, storage):
    shifts = {"/ours/particles": 0.0, "/particle_cloud": SIGMA, "/particlecloud": SIGMA / 2}
    entries = gaussians({**shifts, "/waypoints": 9.0}, steps=3, count=2000)
    summary = evaluate(write_bag(tmp_path / "bag", entries, storage))
    assert summary["ranking"] == ["ours", "particlecloud", "particle_cloud"]
    for name, shift in zip(
        ("ours", "particle_cloud", "particlecloud"), shifts.values(), strict=True
    ):
        figures = summary["filters"][name]
        assert figures["mean_kld"] == pytest.approx((shift / SIGMA) ** 2 / 2, abs=0.08)
        assert figures["mean_error"] == pytest.approx(shift, abs=0.02)
        assert (figures["steps"], figures["peak_particles"]) == (3, 2000)
    assert (summary["format_version"], len(steps())) == (1, 9)


def test_a_ros_1_bag_with_a_named_reference_and_a_file_of_truth(evaluate, tmp_path):
    entries = gaussians({"/big": SIGMA, "/small": SIGMA})
    bag = write_bag(tmp_path / "old", [each for each in entries if len(each[1]) < 7], "ROS1")
    Path("truth.tum").write_text("".join(tum_line(START + n, true_state(n)) for n in range(6)))
    summary = evaluate(bag, "--reference-topic", "big", "--truth", "truth.tum")
    assert summary["filters"]["small"]["mean_kld"] == pytest.approx(0.0, abs=0.08)
    assert summary["filters"]["small"]["mean_error"] == pytest.approx(SIGMA, abs=0.02)


def test_names_from_the_bag_stay_text(evaluate, tmp_path, capsys):
    names = ["=1+1", "<img src=x onerror=alert(1)>", "a\x1b[2J"]
    entries = gaussians({f"/{name}/particles": 0.0 for name in names}, 2, 50, "<b>frame")
    evaluate(write_bag(tmp_path / "<i>bag", entries))
    assert {row["filter"] for row in steps()} == {"'=1+1", *names[1:]}
    page = Path("out/report.html").read_text(encoding="utf-8")
    for markup in (names[1], "<b>frame", "<i>bag"):
        assert markup not in page
        assert markup.replace("<", "&lt;").replace(">", "&gt;") in page
    assert "\x1b" not in capsys.readouterr().out


def test_a_bag_that_a_crash_cut_short_is_scored_up_to_the_cut(evaluate, tmp_path):
    bag = write_bag(tmp_path / "bag", gaussians({"/a/particles": SIGMA}, steps=10))
    evaluate(bag)
    whole = [row["kld"] for row in steps()]
    (bag / "metadata.yaml").unlink()
    (file,) = bag.iterdir()
    file.write_bytes(file.read_bytes()[: file.stat().st_size * 3 // 4])
    assert "cut short" in evaluate(bag)["warnings"][0]
    assert [row["kld"] for row in steps()] == whole[:7]


def test_a_full_disk_is_named_and_spoils_no_earlier_result(evaluate, tmp_path, capsys):
    bag = write_bag(tmp_path / "bag", gaussians({"/a/particles": 0, "/b/particles": 1}, 2, 50))
    evaluate(bag)
    earlier = {each.name: each.read_bytes() for each in Path("out").iterdir()}
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (20_000, limits[1]))
    try:
        status = main(["evaluate", str(bag), "--topic", "a", "--out", "out"])
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert status == 1
    assert "No room to write out" in capsys.readouterr().err
    assert {each.name: each.read_bytes() for each in Path("out").iterdir()} == earlier


def test_ten_times_the_bag_takes_little_more_memory(evaluate, tmp_path):
    def peak(length):
        entries = gaussians({"/a/particles": 0}, length, 20, frame="bulk" * 100_000)
        bag = write_bag(tmp_path / f"bag{length}", entries)
        tracemalloc.start()
        try:
            assert evaluate(bag)["filters"]["a"]["steps"] == length
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    peak(2)  # Loads the kernels.
    assert peak(80) < 1.5 * peak(8)  # The longer bag, 64 MB, would double it.


@pytest.mark.parametrize(
    ("topics", "words", "cause"),
    [
        ("", "", "no cloud to compare with /reference/particles"),
        ("/a/particles", "--topic b", "Give --topic one of: /a/particles, /reference/particles"),
        ("/a/particles", "--reference-topic b", "Give --reference-topic one of: /a/particles"),
        ("/b/reference/particles", "", "several references: /b/reference/particles, /reference"),
        ("/a/particles", "--truth-topic gps", "Give --truth-topic one of"),
        ("/a/particles", "--global", "--global is for a computed reference"),
        ("/a/particles", "--compute-reference", "cannot be computed. The bag bag has no LaserScan"),
    ],
)
def test_a_mistake_gets_one_line_with_the_choices(evaluate, tmp_path, capsys, topics, words, cause):
    write_bag(tmp_path / "bag", gaussians(dict.fromkeys(topics.split(), 0.0), 1, 20))
    assert main(["evaluate", "bag", "--out", "out", *words.split()]) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert cause in line
    assert not Path("out").exists()
