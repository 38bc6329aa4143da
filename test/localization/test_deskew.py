import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.linalg import expm

from pf_adaptive.localization import Pose, Scan
from pf_adaptive.localization.deskew import deskewed, travelled, velocity_between

VELOCITIES = st.builds(Pose, *[st.floats(-3, 3)] * 3)


def motion(velocity, seconds):
    x, y, yaw = velocity
    return expm(seconds * np.array([[0, -yaw, x], [yaw, 0, y], [0, 0, 0]]))


@given(VELOCITIES)
def test_an_arc_is_the_exponential_of_its_velocity(velocity):
    end = travelled(velocity, 0.7)
    assert end[:2] == pytest.approx(motion(velocity, 0.7)[:2, 2], abs=1e-9)
    start = Pose(1.0, 2.0, 3.0)
    assert velocity_between(start, start.compose(end), 0.7) == pytest.approx(velocity, abs=1e-9)


@given(VELOCITIES)
def test_a_return_moves_with_the_base_and_other_rays_keep_their_meaning(velocity):
    ranges, bearings = np.array([2.0, np.inf, np.nan, 0.0, 10.0]), np.arange(1.0, 6.0)
    scan = deskewed(
        Scan(0.0, ranges, bearings, 0.1, 10.0, (0.3, -0.2), "a", 0.1 + 0 * bearings), velocity
    )
    expected = motion(velocity, 0.1) @ [0.3 + 2 * np.cos(1.0), -0.2 + 2 * np.sin(1.0), 1.0]
    end = complex(*scan.origin) + scan.ranges[0] * np.exp(1j * scan.bearings[0])
    assert (end.real, end.imag) == pytest.approx(expected[:2], abs=1e-5)
    assert np.array_equal(scan.ranges[1:], ranges[1:], equal_nan=True)
    assert scan.times is None
