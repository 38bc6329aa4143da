"""Chou, Boers, Podt and Geist's system; ``scenario:=chou_parameter`` for their unknown offset."""

from launch import LaunchDescription

from pf_adaptive.ros.launch_actions import launch_description
from pf_adaptive.scenarios.scenario import Arguments
from pf_adaptive.scenarios.scenario_plan import scenario_plan


def generate_launch_description() -> LaunchDescription:
    return launch_description(Arguments, scenario_plan, scenario="chou")
