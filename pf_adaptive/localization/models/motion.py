"""Odometry motion models: AMCL's two, and one that needs no tuning."""

import math
from typing import NamedTuple

import numpy as np

from pf_adaptive._arrays import Floats, Singles, wrap_angle
from pf_adaptive._compiled import kernel
from pf_adaptive.localization.pose import Pose
from pf_adaptive.localization.settings import DIFFERENTIAL_MOTION, OMNI_MOTION, Settings

# The robust model's standard deviations: at rest, per metre and per radian.
_POSITION_NOISE = (0.01, 0.06, 0.05)
_HEADING_NOISE = (0.005, 0.06, 0.1)
# One particle in ten gets this many times the noise.
_TAIL_SCALE = 3.0
_TAIL_QUANTILE = 1.2816
# Below this distance (m), the direction of travel says nothing about how much the robot turned.
_CREEP = 0.01


class _Move(NamedTuple):
    """A step and its standard deviations. ``bearing`` is relative to the robot's heading."""

    bearing: float
    distance: float
    rotation: float
    bearing_noise: float
    distance_noise: float
    sideways_noise: float
    rotation_noise: float
    tail_scale: float = 1.0


def sample_motion(
    poses: Floats, step: Pose, settings: Settings, rng: np.random.Generator
) -> Floats:
    """Move poses (N, 3) by the odometry ``step``, given in the robot's frame, with noise."""
    return _apply(np.ascontiguousarray(poses), _plan(step, settings), int(rng.random() * 2**53))


def _plan(step: Pose, settings: Settings) -> _Move:
    bearing, distance = math.atan2(step.y, step.x), math.hypot(step.x, step.y)
    path = (bearing, distance, float(step.yaw))

    if settings.robot_model_type == DIFFERENTIAL_MOTION:
        first_turn = bearing if distance >= _CREEP else 0.0
        first, second = _off_axis(first_turn), _off_axis(step.yaw - first_turn)
        return _Move(
            *path,
            bearing_noise=_deviation(distance, settings.alpha2, settings.alpha1, first),
            distance_noise=_deviation(
                distance, settings.alpha3, settings.alpha4, math.hypot(first, second)
            ),
            sideways_noise=0.0,
            rotation_noise=_deviation(distance, settings.alpha2, settings.alpha1, second),
        )
    if settings.robot_model_type == OMNI_MOTION:
        return _Move(
            *path,
            bearing_noise=0.0,
            distance_noise=_deviation(distance, settings.alpha3, settings.alpha4, step.yaw),
            sideways_noise=_deviation(distance, settings.alpha5, settings.alpha4, step.yaw),
            rotation_noise=_deviation(distance, settings.alpha2, settings.alpha1, step.yaw),
        )
    position, heading = _robust_noise(step)
    return _Move(*path, 0.0, position, position, heading, _TAIL_SCALE)


def _deviation(distance: float, per_distance: float, per_rotation: float, rotation: float) -> float:
    return math.sqrt(per_distance * distance**2 + per_rotation * rotation**2)


def _robust_noise(step: Pose) -> tuple[float, float]:
    way, turn = math.hypot(step.x, step.y), abs(step.yaw)
    (a, b, c), (d, e, f) = _POSITION_NOISE, _HEADING_NOISE
    return a + b * way + c * turn, d + e * way + f * turn


def _off_axis(turn: float) -> float:
    """Return the angle to the nearer of 0 and π, so that reversing adds no noise."""
    angle = abs(wrap_angle(turn))
    return min(angle, math.pi - angle)


def _standard_normals(seed: int, count: int) -> Singles:
    """Return shape (4, count): the words of a SplitMix64 counter, put through Box–Muller.

    Unlike NumPy's generators, that can be done in vector arithmetic.
    """
    word = (np.arange(2 * count, dtype=np.uint64) + np.uint64(seed)) * np.uint64(0x9E3779B97F4A7C15)
    word = (word ^ (word >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    word = (word ^ (word >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    word ^= word >> np.uint64(31)
    uniform = ((word >> np.uint64(33)).astype(np.float32) + 0.5) * 2.0**-31
    angle = word.astype(np.int32).astype(np.float32) * (math.tau * 2.0**-32)
    radius = np.sqrt(-2.0 * np.log(uniform))
    return np.array([radius * np.cos(angle), radius * np.sin(angle)]).reshape(4, count)


@kernel
def _apply(poses: Floats, plan: _Move, seed: int) -> Floats:
    """Return the poses after the move, with the noise that ``seed`` gives."""
    x, y, yaw = poses.T
    noise = _standard_normals(seed, len(poses))
    across, along, turn = noise[:3] * np.where(noise[3] > _TAIL_QUANTILE, plan.tail_scale, 1.0)
    yaw = yaw + plan.bearing_noise * across
    cos, sin = np.cos(yaw + plan.bearing), np.sin(yaw + plan.bearing)
    forward, left = plan.distance + plan.distance_noise * along, plan.sideways_noise * across
    yaw = wrap_angle(yaw + plan.rotation + plan.rotation_noise * turn)
    return np.column_stack([x + cos * forward - sin * left, y + sin * forward + cos * left, yaw])
