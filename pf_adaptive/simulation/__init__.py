"""A simulated office, and a robot with sonars, a lidar and drifting odometry that drives in it."""

from pf_adaptive.simulation.office import office_map
from pf_adaptive.simulation.robot import Frame, simulate

__all__ = ["Frame", "office_map", "simulate"]
