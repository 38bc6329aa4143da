import bz2
import gzip
import lzma
import math

import numpy as np
import pytest

from pf_adaptive._errors import InputError
from pf_adaptive.formats.recordings import open_recording
from pf_adaptive.sensing.input_settings import InputSettings

LOG = """# CARMEN Logfile
PARAM robot_frontlaser_offset 0.25 nohost 0
ODOM 9 9 9 0 0 0 10.0 host 0.0
FLASER 3 1.5 81.91 3.5 9 9 9 1.0 2.0 0.5 10.5 host 0.1
FLASER 4 1 2 3 4 9 9 9 1.5 2.0 0.5 11.5 host 0.2
"""


def opened(tmp_path, data):
    (tmp_path / "run.clf").write_bytes(data)
    return open_recording(tmp_path / "run.clf")


@pytest.mark.parametrize(
    "data",
    [
        LOG.encode(),
        LOG.replace("\n", "\r\n").lower().encode("utf-16"),
        *(module.compress(LOG.encode()) for module in (gzip, bz2, lzma)),
    ],
    ids=["plain", "utf-16", "gzip", "bz2", "xz"],
)
def test_scans_come_with_their_angles_mount_and_odometry(tmp_path, data):
    (odd, odometry), (even, _) = opened(tmp_path, data).readings()
    assert (odd.stamp, odd.origin, odometry) == (10.5, (0.25, 0.0), (1.0, 2.0, 0.5))
    assert odd.ranges.tolist() == [1.5, math.inf, 3.5]
    assert np.degrees(odd.bearings) == pytest.approx([-90, 0, 90])
    assert np.degrees(even.bearings) == pytest.approx([-90, -45, 0, 45])


def test_the_new_form_places_the_lidar_by_its_two_poses(tmp_path):
    line = (
        f"ROBOTLASER1 0 -1 2 1 30 0.1 0 3 4 5 30 0 1 2.5 2 1 2 {math.pi / 2} 0 0 0 0 0 7.5 host 0"
    )
    ((scan, odometry),) = opened(tmp_path, line.encode()).readings()
    assert (scan.stamp, scan.ranges.tolist()) == (7.5, [4, 5, math.inf])
    assert (*scan.origin, *odometry) == pytest.approx((0.5, 0, 1, 2, math.pi / 2))
    assert scan.bearings == pytest.approx(np.array([1, 2, 3]) - math.pi / 2)


def test_a_cut_line_is_skipped_with_a_note(tmp_path):
    recording = opened(tmp_path, LOG.encode()[:-12])
    assert len(list(recording.readings())) == 1
    assert recording.notes[0].startswith("Line 5 ")


@pytest.mark.parametrize(
    ("data", "cause"),
    [(b"", "neither a bag nor a CARMEN log"), (b"x" * 5_000_000, "over the limit")],
    ids=["empty", "endless line"],
)
def test_what_is_no_log_is_refused(tmp_path, data, cause):
    with pytest.raises(InputError, match=cause):
        opened(tmp_path, data)


def test_both_forms_of_the_public_log_agree_and_survive_a_cut(shared_data, tmp_path):
    paths = [shared_data / f"carmen/csail-{form}carmen.log.gz" for form in ("old", "new")]
    old, new = (list(open_recording(path).readings()) for path in paths)
    assert len(old) == len(new) == 1988
    for (one, odometry), (other, same) in zip(old, new, strict=True):
        assert (one.stamp, odometry) == (other.stamp, same)
        assert np.array_equal(one.ranges, other.ranges)
        assert np.abs(one.bearings - other.bearings).max() < 2e-4
    cut = opened(tmp_path, paths[0].read_bytes()[:100_000])
    assert 100 < len(list(cut.readings())) < 200
    assert "cut short" in cut.notes[0]


def test_corrections_apply_to_a_log(tmp_path):
    (tmp_path / "run.clf").write_text(LOG)
    corrections = {"corrected_frames": ["laser"], "corrections": [-0.1, 0.05, 0.0, 0.1]}
    inputs = InputSettings(odom_scale=2.0, **corrections)
    _, (scan, odometry) = open_recording(tmp_path / "run.clf", inputs).readings()
    assert (scan.stamp, *scan.origin, scan.bearings[2]) == pytest.approx((11.4, 0.3, 0.0, 0.1))
    assert odometry == pytest.approx((1.9, 2.0, 0.5))
