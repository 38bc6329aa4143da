"""Fox's global localization, with all four sample-size rules side by side."""

from launch import LaunchDescription

from pf_adaptive.ros.launch_actions import launch_description
from pf_adaptive.scenarios.scenario import RobotArguments
from pf_adaptive.scenarios.scenario_plan import scenario_plan


def generate_launch_description() -> LaunchDescription:
    return launch_description(RobotArguments, scenario_plan, scenario="fox")
