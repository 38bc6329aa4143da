"""Hypothesis strategies for ROS messages that are nearly right."""

import math

import numpy as np
from builtin_interfaces.msg import Time
from geometry_msgs.msg import (
    Point,
    PoseWithCovariance,
    Quaternion,
)
from geometry_msgs.msg import Pose as PoseMessage
from hypothesis import HealthCheck, Phase, settings
from hypothesis import strategies as st
from nav_msgs.msg import MapMetaData, OccupancyGrid
from std_msgs.msg import Header

# A failure cannot be shrunk on a node that has a history.
ON_A_LIVE_NODE = settings(
    max_examples=10, phases=[Phase.generate], suppress_health_check=list(HealthCheck)
)

_ODD = [0.0, -1.0, math.nan, math.inf, -math.inf, 1e-30, 1e8, 3e38, -3e38]


def mostly(usual, odd):
    """A message that is wrong in every field never gets past the first check."""
    return st.sampled_from([usual] * 3 + [odd]).flatmap(lambda chosen: chosen)


def near(value):
    return mostly(st.just(value), st.sampled_from(_ODD) | st.floats(width=32))


def headers(*frames):
    any_time = st.builds(
        Time,
        sec=st.sampled_from([0, -1, -(2**31), 2**31 - 1]),
        nanosec=st.sampled_from([0, 999_999_999, 2**32 - 1]),
    )
    names = mostly(st.sampled_from(frames), st.sampled_from(["", "/", "odom", "é\n%s"]))
    return st.builds(
        Header, stamp=mostly(st.builds(Time, nanosec=st.just(1)), any_time), frame_id=names
    )


TURNS = st.builds(Quaternion, x=near(0.0), z=near(0.6), w=near(0.8))
POSES = st.builds(
    PoseMessage, position=st.builds(Point, x=near(9.0), y=near(9.0)), orientation=TURNS
)
_COVARIANCES = st.tuples(near(0.1), near(0.0), near(0.1)).map(
    lambda v: np.array([v[0], v[1], *[0.0] * 4, v[1], v[0], *[0.0] * 27, v[2]])
)
UNCERTAIN = st.builds(PoseWithCovariance, pose=POSES, covariance=_COVARIANCES)
MAPS = st.builds(
    OccupancyGrid,
    header=headers("map"),
    info=st.builds(
        MapMetaData,
        resolution=near(0.5),
        width=mostly(st.just(4), st.sampled_from([0, 1, 2**32 - 1])),
        height=mostly(st.just(3), st.sampled_from([0, 12, 2**32 - 1])),
        origin=POSES,
    ),
    data=st.lists(st.sampled_from([0, 100, -1, -128]), min_size=12, max_size=12),
)
