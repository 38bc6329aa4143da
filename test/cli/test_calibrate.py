import json
from pathlib import Path

import numpy as np
import pytest
from support.bags import EPOCH, sonars, write_bag
from support.drives import Drive, Lidar
from support.evaluation_bags import map_message
from support.rooms import MAP

from pf_adaptive.cli._main import main
from pf_adaptive.formats.trajectories import tum_line

DRIVE = Drive(seconds=10.0)
HALL = (EPOCH, "/map", map_message(MAP))
START = ["--initial-pose", *map(str, DRIVE.pose(EPOCH + 0.25))]


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def run(command, *words):
    assert main([command, "drive", *START, "--out", command, *words]) == 0
    return json.loads(Path(command, "summary.json").read_text())


def test_the_parameters_that_it_writes_mend_the_localizer(capsys):
    lidar = Lidar("<b>", rays=180, time_offset=-0.08, mount_error=(0.05, 0.0, 0.0))
    write_bag(Path("drive"), [HALL, *DRIVE.odometry(turn_scale=1.04), *DRIVE.scans(lidar)])
    stamps = EPOCH + np.arange(0, 10.4, 0.02)
    Path("truth.tum").write_text("".join(tum_line(each, DRIVE.pose(each)) for each in stamps))
    summary = run("calibrate", "--reference", "truth.tum", "-p", "max_particles:=600")
    values = {name: entry["value"] for name, entry in summary["calibration"].items()}
    expected = {"scan_time_offset": -0.08, "mount_x": 0.25, "mount_y": -0.1, "mount_yaw": 0.5}
    assert values == pytest.approx(expected | {"odom_scale": 1, "odom_turn_scale": 1.04}, abs=0.005)
    assert "the driver, the URDF and the base controller" in capsys.readouterr().out
    page = Path("calibrate/report.html").read_text()
    assert page.count("<img") == 2
    assert "<b>" not in page

    mended = run("localize", "--reference", "truth.tum", "--params", "calibrate/params.yaml")
    assert mended["settings"]["max_particles"] == 600
    assert mended["figures"]["rms_error"] < summary["before"]["rms_error"] / 3


@pytest.mark.parametrize(
    ("entries", "cause"),
    [
        (DRIVE.scans(Lidar(rays=8)), "needs odometry"),
        (DRIVE.odometry() + sonars(), "needs a lidar"),
    ],
)
def test_a_bag_that_cannot_serve_is_refused_in_one_line(capsys, entries, cause):
    write_bag(Path("drive"), [HALL, *entries])
    assert main(["calibrate", "drive", *START, "--out", "out"]) == 2
    assert cause in capsys.readouterr().err
    assert not Path("out").exists()
