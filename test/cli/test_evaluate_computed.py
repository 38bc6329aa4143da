"""``evaluate`` on bags without a reference, so that it runs one on their sensors."""

import json

import numpy as np
import pytest
from support.bags import write_bag
from support.evaluation_bags import drive, fixed, run

from pf_adaptive.cli._main import main
from pf_adaptive.evaluation.comparison.comparison import Comparison
from pf_adaptive.evaluation.recorded._computed_reference import ComputedReference
from pf_adaptive.evaluation.recorded.starts import Start
from pf_adaptive.formats.recordings import open_recording
from pf_adaptive.localization import Localizer, Pose


def evaluate(bag, out, *words):
    words = [bag, "--out", out, "--reference-particles", 8_000, *words]
    assert main(["evaluate", *map(str, words)]) == 0
    return json.loads((out / "summary.json").read_text())


@pytest.fixture(scope="module")
def frames():
    return drive(30)


@pytest.fixture(scope="module")
def three_filters(frames, tmp_path_factory):
    folder = tmp_path_factory.mktemp("three")
    sizes = {"starved": 40, "generous": 4000, "generous_again": 4000}
    filters = {f"/{name}/particles": fixed(size) for name, size in sizes.items()}
    return evaluate(write_bag(folder / "bag", run(frames, filters)), folder / "out")


def test_a_starved_filter_ranks_significantly_below_a_generous_one(three_filters):
    assert three_filters["ranking"][-1] == "starved"
    against = [each for each in three_filters["differences"] if each["worse"] == "starved"]
    assert [each["significant"] for each in against] == [True, True]


def test_two_seeds_of_one_filter_do_not_differ_significantly(three_filters):
    (twins,) = [each for each in three_filters["differences"] if each["worse"] != "starved"]
    assert twins["blocks"] == 6
    assert not twins["significant"]


def test_the_reference_starts_where_the_filters_did_and_names_its_models(three_filters):
    assert three_filters["reference"]["rms_error"] < 0.1
    assert three_filters["filters"]["generous"]["median_kld"] < 0.1
    assert (three_filters["noise_floor_from"], three_filters["unpaired"]) == ("two runs", {})
    assert abs(three_filters["noise_floor"]) < 0.05
    notes = " ".join(three_filters["notes"])
    assert "following the first cloud of generous" in notes
    assert "with pf_adaptive's defaults" in notes


def test_the_reference_takes_its_motion_from_every_scan_as_the_filter_did(shared_data):
    real, rng = shared_data / "bags/real_amcl", np.random.default_rng(0)
    recording = open_recording(real)
    localizer = Localizer(recording.grid_map(), fixed(1_000), rng)
    localizer.start_at(Pose(6.44, -8.87, 1.70))
    estimates = (localizer.update(*each) for each in recording.readings())
    clouds = [(each.stamp, each.cloud) for each in estimates if each.updated]
    comparison = Comparison()
    reference = ComputedReference(comparison, recording, recording.grid_map(), fixed(2_000), rng)
    reference.start(Start("the test", Pose(6.44, -8.87, 1.70)))
    reference.weigh("a", next(recording.readings())[0].stamp)
    for stamp, cloud in clouds[:20]:
        reference.weigh("a", stamp)
        comparison.add_cloud("a", stamp, cloud)
    assert comparison.results().summary()["filters"]["a"]["median_kld"] < 0.03


def test_amcls_late_clouds_match_only_a_reference_with_amcls_model(frames, tmp_path):
    model = {"laser_model_type": "likelihood_field", "scan_matching": False}
    entries = run(frames[:12], {"/particle_cloud": fixed(2000).updated(model)})
    bag = write_bag(tmp_path / "bag", entries)
    (tmp_path / "nav2.yaml").write_text(json.dumps({"amcl": {"ros__parameters": model}}))
    same = evaluate(bag, tmp_path / "same", "--params", tmp_path / "nav2.yaml")
    other = evaluate(bag, tmp_path / "other")
    assert same["filters"]["particle_cloud"]["median_kld"] < 0.2
    assert other["filters"]["particle_cloud"]["median_kld"] > 1
    assert "set by nav2.yaml" in same["notes"][-1]
    assert "likelihood_field with 60 beams" in same["notes"][-1]
    assert not same["warnings"]
    assert "give its parameter file as --params" in other["warnings"][0]


def test_another_filters_pose_arrays_are_scored(shared_data, tmp_path):
    summary = evaluate(shared_data / "bags/pose_array_clouds", tmp_path)
    figures = summary["filters"]["particlecloud"]
    assert (figures["grade"], figures["peak_particles"]) == ("collapsed", 100)
    assert figures["steps"] > 30
    assert figures["mean_kld"] > 1 > 20 * abs(summary["noise_floor"])


def test_a_real_amcl_is_close_to_a_reference_with_its_own_parameters(shared_data, tmp_path):
    bag = shared_data / "bags/real_amcl"
    summary = evaluate(bag, tmp_path, "--params", bag / "params.yaml")
    figures = summary["filters"]["particle_cloud"]
    assert figures["mean_kld"] == pytest.approx(0.07, abs=0.03)
    assert (figures["grade"], figures["steps"], figures["at_least"]) == ("close", 43, False)
    assert "the cloud and not the place" in summary["verdict"]
