"""What rosdep is asked for, and how scripts/setup chooses its interpreter."""

import os
import shutil
import subprocess
from pathlib import Path

import pytest
from catkin_pkg.package import parse_package

CHECKOUT = Path(__file__).resolve().parents[1]


@pytest.mark.filterwarnings("ignore::DeprecationWarning")  # catkin_pkg's own.
@pytest.mark.parametrize(
    ("distro", "nav2", "mcap"),
    [("humble", True, True), ("jazzy", True, False), ("rolling", False, False)],
)
def test_each_distribution_is_asked_only_for_what_it_has_and_needs(distro, nav2, mcap):
    package = parse_package(str(CHECKOUT))
    package.evaluate_conditions({"ROS_DISTRO": distro})
    asked = {each.name for each in package.exec_depends if each.evaluated_condition}
    assert "rclpy" in asked
    assert ("nav2_msgs" in asked, "rosbag2_storage_mcap" in asked) == (nav2, mcap)


def set_up_with(python, folder):
    """Run scripts/setup in a copy of the checkout, and return what it complains of."""
    shutil.copytree(CHECKOUT / "scripts", folder / "scripts")
    for name in ("setup.py", "package.xml"):
        shutil.copy(CHECKOUT / name, folder)
    environment = {"PATH": os.defpath, "PYTHON": str(python)}
    run = subprocess.run(
        [folder / "scripts/setup"], env=environment, capture_output=True, text=True
    )
    assert run.returncode == 1
    return run.stderr


def test_setup_makes_the_environment_with_the_interpreter_it_is_given(tmp_path):
    python = tmp_path / "my python"
    # It passes the check of its version, and then ends the set-up before anything is installed.
    python.write_text('#!/bin/sh\n[ "$1" = -c ] && echo "$0"\n')
    python.chmod(0o755)
    assert f"{python} cannot make a virtual environment" in set_up_with(python, tmp_path)


def test_setup_takes_no_other_interpreter_in_place_of_a_missing_one(tmp_path):
    assert "Python 3.10" in set_up_with(tmp_path / "absent", tmp_path)
    assert not (tmp_path / ".venv").exists()
