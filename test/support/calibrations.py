"""Calibrations of simulated drives, and of real bags with faults put in."""

import math

import numpy as np
from support.drives import Drive, Lidar, assembled
from support.faulty_bags import FaultyBag

from pf_adaptive.evaluation.commissioning.calibration import calibrate
from pf_adaptive.formats.recordings import open_recording
from pf_adaptive.localization import Settings
from pf_adaptive.sensing.input_settings import InputSettings

# The path under bags/, the lidar's frame and its topic.
REAL_BAGS = [
    ("turtlebot4/macfirst_floor_take_2", "rplidar_link", "scan"),
    (
        "reflector_truth/drive.bag",
        "base_laser_navigation_link",
        "/driver_laser_navigation/laser_scan",
    ),
]
LARGEST_FAULTS = np.array([0.1, 0.05, 0.05, math.radians(3), 0.05, 0.05])


def two_passes(read, **given):
    """``read`` takes input parameters, and gives readings."""
    inputs = InputSettings(**given)
    first = calibrate(read(**given), inputs, Settings())
    if first.is_sound:
        return first
    corrected = given | first.parameters()
    return calibrate(read(**corrected), InputSettings(**corrected), Settings(), earlier=first)


def calibrated(entries, **given):
    return two_passes(lambda **inputs: assembled(entries, **inputs)[1], **given)


def simulated(seed, seconds):
    """Return a calibration, and its errors in standard errors. Odd seeds have random faults."""
    drive = Drive(seconds=seconds, seed=seed)
    faults = drive.rng.uniform(-1, 1, 6) * LARGEST_FAULTS * (seed % 2)
    lidar = Lidar(rays=180, noise=0.01, time_offset=faults[0], mount_error=faults[1:4])
    found = calibrated(drive.odometry(*(1 + faults[4:]), noise=0.005) + drive.scans(lidar))
    pairs = zip(found.entries, faults, strict=True)
    return found, [(each.value - each.stated - fault) / each.stderr for each, fault in pairs]


def without_faults(data, name, frame, topic, faults):
    """Return the six values found in a real bag, less the faults that were put in.

    The true mount is the same whatever TF says.
    """
    bag = FaultyBag(data / "bags" / name, frame, faults)
    found = two_passes(
        lambda **inputs: open_recording(bag, InputSettings(**inputs)).readings(), scan_topic=topic
    )
    assert all(each.observable for each in found.entries)
    values = np.array([each.value for each in found.entries])
    values[0] += faults.late
    values[4:] /= faults.scale, faults.turn_scale
    return values
