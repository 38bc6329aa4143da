"""Finds the motion between two scans of one lidar, and says how well they join up."""

import cmath
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pf_adaptive._arrays import Floats, Indices, Points, wrap_angle
from pf_adaptive._compiled import kernel
from pf_adaptive.localization.covariance import Covariance
from pf_adaptive.localization.matching._descent import Pairs, Schedule, descend
from pf_adaptive.localization.matching.patches import Patches, View, bearing_keys
from pf_adaptive.localization.pose import Pose, make

# Two scans put one surface within this distance (m) of itself.
_SURFACE_SIGMA = 0.015
# The robust loss's least and greatest width (m), and the range (m) at which a turn is judged.
_NARROW, _WIDEST, _LEVER = 0.04, 0.5, 3.0
_WIDE_SIGMAS, _ITERATIONS_PER_HALVING = 1.5, 1.0
# Normals that differ by more than 45° belong to different surfaces.
_ALIKE = 0.7
# A patch joins another within this distance (m), and stands in the way of a ray beyond that.
_JOINED, _SLACK = 0.08, 0.15
# A patch this long (m) rests on one ray. It may be a post in a row, which other rays pass by.
_SPARSE = 0.3
_UNPAIRED = 1e3
_BESIDE = np.array([-2, -1, 0, 1])


class Joint(NamedTuple):
    """The later scan's pose in the frame of the earlier one, with its covariance.

    Attributes:
        joined: Metres of surface that the other scan shows too, summed over both scans.
        contradicted: Metres of surface that the other scan looked through.
    """

    pose: Pose
    covariance: Covariance
    joined: float
    contradicted: float

    @property
    def conflict(self) -> float:
        """The contradicted share of all that can be compared."""
        return self.contradicted / (self.joined + self.contradicted + 1e-9)


def match_to_scan(earlier: Patches, later: Patches, guess: Pose, covariance: Covariance) -> Joint:
    """Correct a Gaussian guess at the motion. A direction that the scans leave open keeps it."""
    spread = math.sqrt(covariance.xx + covariance.yy + _LEVER**2 * covariance.tt)
    wide = min(max(_WIDE_SIGMAS * spread, _NARROW), _WIDEST)
    iterations = 1 + round(_ITERATIONS_PER_HALVING * math.log2(wide / _NARROW))
    schedule = Schedule(wide, _NARROW, iterations, later.worth, _SURFACE_SIGMA)
    (x, y, yaw), posterior, joined, contradicted = _match(
        earlier.rows, earlier.view, later.rows, later.view, guess, covariance, schedule
    )
    pose = make(Pose, (x, y, wrap_angle(yaw)))
    return make(Joint, (pose, make(Covariance, posterior), joined, contradicted))


def _placed(rows: Floats, pose: Floats) -> tuple[Points, Points]:
    turn = cmath.exp(1j * pose[2])
    centres = complex(pose[0], pose[1]) + turn * (rows[:, 0] + 1j * rows[:, 1])
    return centres, turn * (rows[:, 2] + 1j * rows[:, 3])


def _beside(target: Floats, view: View, centres: Points) -> Indices:
    """Return the target's four patches that are nearest in bearing to each centre."""
    keys = bearing_keys(centres.real - view[0], centres.imag - view[1])
    return np.asarray((np.searchsorted(target[:, 5], keys)[:, None] + _BESIDE) % len(target))


def _paired(
    target: Floats, view: View, centres: Points, normals: Points
) -> tuple[Points, Floats, Floats]:
    """Return each patch's normal with its partner's, the residual along it, and their distance."""
    near = target[_beside(target, view, centres)]
    offsets = centres[:, None] - (near[..., 0] + 1j * near[..., 1])
    alike = normals.real[:, None] * near[..., 2] + normals.imag[:, None] * near[..., 3] > _ALIKE
    best = np.arange(len(centres)), np.where(alike, np.abs(offsets), math.inf).argmin(axis=1)
    theirs, lengths = near[best][:, 2] + 1j * near[best][:, 3], near[best][:, 4]
    # The mean of the two normals is exact on a circle.
    shared = (normals + theirs) / (np.abs(normals + theirs) + 1e-9)
    local = offsets[best] * shared.conj()
    gaps = np.hypot(local.real, np.maximum(np.abs(local.imag) - lengths, 0.0))
    return shared, local.real, np.where(alike[best], gaps, _UNPAIRED)


def _overlap(target: Floats, view: View, rows: Floats, pose: Floats) -> Floats:
    """Return the metres of ``rows`` that ``target`` shows too, and those that it looked through."""
    centres, normals = _placed(rows, pose)
    joined = _paired(target, view, centres, normals)[2] < _JOINED
    rays, near = centres - complex(*view[:2]), target[_beside(target, view, centres)]
    ranges = np.abs(rays) + 1e-9
    others = (near[..., 0] + 1j * near[..., 1] - complex(*view[:2])) * (rays / ranges).conj()[
        :, None
    ]
    in_the_way = (others.real > 0) & (others.real < ranges[:, None] + _SLACK)
    hidden = (in_the_way & (np.abs(others.imag) < near[..., 4] + _SLACK)).any(axis=1)
    in_view = (rays.real * view[2] + rays.imag * view[3] >= view[4] * ranges) & (
        ranges < view[5] - _SLACK
    )
    # Seen from behind, a surface is hidden by its own thickness.
    facing = (normals.conj() * rays).real < 0
    contradicted = ~joined & ~hidden & in_view & facing & (rows[:, 4] < _SPARSE)
    return np.asarray(np.array([joined, contradicted]) @ rows[:, 4])


@kernel
def _match(
    earlier: Floats,
    earlier_view: View,
    later: Floats,
    later_view: View,
    guess: Pose,
    prior: Covariance,
    schedule: Schedule,
) -> tuple[Sequence[float], Sequence[float], float, float]:
    if len(earlier) == 0 or len(later) == 0:
        return guess, prior, 0.0, 0.0

    def pair(pose: Floats) -> Pairs:
        centres, normals = _placed(later, pose)
        shared, residuals, gaps = _paired(earlier, earlier_view, centres, normals)
        return centres - complex(pose[0], pose[1]), shared, residuals, gaps

    pose, covariance = descend(pair, guess, guess, prior, schedule)
    back = np.array(Pose(*pose).inverse())
    sums = _overlap(earlier, earlier_view, later, pose) + _overlap(later, later_view, earlier, back)
    return pose.tolist(), covariance, float(sums[0]), float(sums[1])
