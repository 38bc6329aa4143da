"""Short versions of the benchmarks. Bounds are the targets that the full ones are held to."""

import json
from pathlib import Path

import pytest

from pf_adaptive._compiled import all_compiled
from pf_adaptive.cli._main import main

PIONEER = Path(__file__).resolve().parents[2] / "config" / "parameters" / "pioneer.yaml"


def bench(tmp_path, *words):
    assert main(["bench", "--quick", "--out", str(tmp_path / "out"), *map(str, words)]) == 0
    return json.loads((tmp_path / "out" / "summary.json").read_text())["figures"]


@pytest.mark.parametrize("building", ["intel", "fr101", "csail"])
def test_the_defaults_meet_the_targets_in_a_real_building(building, shared_data, tmp_path):
    if not all_compiled():
        pytest.skip("the searches take minutes in NumPy")
    figures = bench(tmp_path, "--buildings", shared_data / "buildings" / building)[building]
    assert figures["tracking_median_cm"] <= 2.5
    assert figures["tracking_rms_cm"] <= 4.0
    assert figures["false_lost_percent"] <= 1.0
    assert figures["radius_covers_percent"] >= 97.0  # The target of 98 is for five seeds.
    assert figures["radius_median_cm"] <= 12.0
    assert 1.5 <= figures["mean_nees"] <= 5.0
    assert figures["wrong_start_mended_percent"] >= 80.0  # Of five trials.
    assert figures["global_found_percent"] >= 98.0
    assert figures["kidnap_recovered_percent"] >= 95.0
    assert figures["kidnap_flagged_percent"] >= 95.0
    assert figures["blocked_within_percent"] >= 99.0
    assert figures["bad_odometry_back_percent"] == 100.0


def test_the_benchmark_fails_a_filter_without_recovery(shared_data, tmp_path):
    plain = ["-p", "scan_matching:=false", "-p", "max_particles:=1000"]
    figures = bench(tmp_path, "--buildings", shared_data / "buildings" / "fr101", *plain)["fr101"]
    assert figures["global_found_percent"] < 70
    assert figures["kidnap_recovered_percent"] < 50
    assert figures["wrong_start_mended_percent"] < 50


def test_real_sonar_holds_the_track_against_drift(shared_data, tmp_path):
    bag = shared_data / "bags" / "pioneer_sonar"
    words = ["--drift", bag, "--map", bag / "5th_floor.yaml", "--reference", bag / "reference.tum"]
    figures = bench(tmp_path, *words, "--params", PIONEER)
    assert list(figures) == ["0", "2", "-2"]
    assert max(rms for each in figures.values() for rms in each) < 0.3
    deaf = bench(tmp_path, *words, "--params", PIONEER, "-p", "sonar_exponent:=1e-9")
    assert min(deaf["2"] + deaf["-2"]) > 1.0


def test_the_sites_are_reported_singly_and_in_total(tmp_path, capsys):
    figures = bench(tmp_path, "--sites", "--only", "unchanged,parked")
    assert list(figures) == ["unchanged", "parked", "all simulated", "all"]
    assert figures["all"]["scans"] == figures["unchanged"]["scans"] + figures["parked"]["scans"]
    assert figures["unchanged"]["tracking_percent"] > 90
    assert figures["unchanged"]["largest_error"] < 0.3
    assert "all simulated" in capsys.readouterr().out


def test_the_sites_fail_a_filter_without_recovery(tmp_path):
    plain = ["-p", "scan_matching:=false", "-p", "max_particles:=500"]
    figures = bench(tmp_path, "--sites", "--only", "kidnapped_warehouse", *plain)["all"]
    assert (figures["found"], figures["searches"]) == (0, 1)


def test_a_recording_is_a_site(shared_data, tmp_path):
    figures = bench(tmp_path, "--sites", shared_data, "--only", "standing")["all recorded"]
    assert figures["scans"] > 100
    assert figures["largest_error"] < 0.5


def test_speed_is_reported_for_lidar_sonar_and_the_monitor(tmp_path, capsys):
    figures = bench(tmp_path)
    assert {each["name"].split()[0] for each in figures} == {"Lidar", "Sonar", "Divergence"}
    assert all(each["value"] > 0 for each in figures)
    assert len(capsys.readouterr().out.splitlines()) == len(figures)


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["--buildings", "nowhere"], "run.clf"),
        (["--drift", "a.bag"], "--reference"),
        (["--map", "a.yaml"], "--drift"),
        (["--only", "glass"], "--sites"),
        (["--sites", "--only", "glas"], "glass"),
        (["--sites", "--only", "standing"], "data folder"),
        (["--sites", "nowhere"], "floor_plan"),
        (["--sites", "--seed", "-1"], "--seed"),
        (["-p", "threads:=2"], "defaults"),
    ],
)
def test_a_mistake_is_named(words, cause, capsys):
    assert main(["bench", *words]) == 2
    assert cause in capsys.readouterr().err
