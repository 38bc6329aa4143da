"""Faults that are put in must come out, within the stated errors."""

import math

import numpy as np
import pytest
from support.calibrations import REAL_BAGS, calibrated, simulated, without_faults
from support.drives import Drive, Lidar, spin, straight
from support.faulty_bags import ALL_FAULTS, Faults

from pf_adaptive.evaluation.commissioning.calibration_verdict import findings, verdict

TOLERANCES = [0.015, 0.02, 0.02, math.radians(0.3), 0.005, 0.005]


def test_the_stated_errors_cover_the_truth_and_a_sound_robot_is_called_sound():
    scores = []
    for seed in range(8):
        found, errors = simulated(seed, 12.0)
        assert (verdict(found) == "No fault was found.") == (seed % 2 == 0)
        assert all(each.observable for each in found.entries)
        scores += errors
    assert np.mean(np.abs(scores) < 2) > 0.85
    assert 0.4 < np.std(scores) < 1.4


@pytest.mark.parametrize(
    ("controls", "revealed", "advice"),
    [
        (straight, {"mount_yaw", "odom_scale"}, "odom_turn_scale and blind sectors, turn a full"),
        (spin, {"odom_turn_scale"}, "mount_yaw and odom_scale, drive 5 m straight"),
        (lambda t: (0 * t, 0 * t), set(), "scan_time_offset, start and stop"),
    ],
)
def test_what_a_drive_cannot_reveal_is_marked_and_left_alone(controls, revealed, advice):
    drive = Drive(controls, 12.0)
    lidar = Lidar(rays=180, noise=0.01, time_offset=-0.05, mount_error=(0.0, 0.04, 0.0))
    found = calibrated(drive.odometry(noise=0.002) + drive.scans(lidar))
    # On the spot, the lidar's distance from the axis shows, which is mostly x.
    assert {each.name for each in found.entries if each.observable} - {"mount_x"} == revealed
    assert found.summary()["mount_y"]["value"] == pytest.approx(lidar.mount[1])
    assert found.parameters()["scan_time_offset"] == 0
    assert advice in " ".join(findings(found))


def test_each_lidar_gets_its_own_corrections_and_they_make_the_robot_sound():
    drive = Drive(seconds=12.0)
    front = Lidar("front", rays=180, noise=0.005, time_offset=-0.06, post=(1.0, 1.3))
    rear = Lidar("rear", mount=(-0.3, 0.0, 3.1), rays=180, mount_error=(0.0, 0.04, 0.05))
    entries = drive.odometry(scale=1.04, noise=0.002) + drive.scans(front) + drive.scans(rear)
    found = calibrated(entries)
    assert [(each.frame, each.name) for each in found.entries if each.is_fault] == [
        ("front", "scan_time_offset"),
        ("rear", "mount_y"),
        ("rear", "mount_yaw"),
        ("", "odom_scale"),
    ]
    assert found.summary()["rear"]["mount_yaw"]["value"] == pytest.approx(
        3.15 - math.tau, abs=0.005
    )
    assert found.blind_sectors == {"front": [pytest.approx((1.5, 1.8), abs=0.05)], "rear": []}
    for words in (
        "late against odometry",
        "'rear' is turned 2.",
        "radius and separation by 1.0",
    ):
        assert words in " ".join(findings(found))
    again = calibrated(entries, **found.parameters())
    assert again.is_sound
    assert again.parameters() == found.parameters()


@pytest.mark.parametrize("bag", REAL_BAGS, ids=lambda bag: bag[0])
def test_faults_put_into_a_real_bag_are_found(shared_data, bag):
    own, found = (without_faults(shared_data, *bag, each) for each in (Faults(), ALL_FAULTS))
    assert (np.abs(found - own) < TOLERANCES).all()
