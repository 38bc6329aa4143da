"""Localizes a real robot. Include it in place of Nav2's ``localization_launch.py``."""

from launch import LaunchDescription

from pf_adaptive.ros.launch_actions import launch_description
from pf_adaptive.scenarios.real_robot_plan import RealRobotArguments, real_robot_plan


def generate_launch_description() -> LaunchDescription:
    return launch_description(RealRobotArguments, real_robot_plan)
