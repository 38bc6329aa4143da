"""Straka and Šimandl's system: IM-APF beside filters of fixed size."""

from launch import LaunchDescription

from pf_adaptive.ros.launch_actions import launch_description
from pf_adaptive.scenarios.scenario import Arguments
from pf_adaptive.scenarios.scenario_plan import scenario_plan


def generate_launch_description() -> LaunchDescription:
    return launch_description(Arguments, scenario_plan, scenario="straka")
