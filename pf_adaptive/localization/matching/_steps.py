"""Chooses the step between two scans where the guess may be wrong."""

import math
from collections.abc import Callable
from typing import NamedTuple

from pf_adaptive.localization.covariance import Covariance, extent, offset
from pf_adaptive.localization.matching._breaks import Breaks
from pf_adaptive.localization.matching.nearby import LONGEST_STEP, likely_steps
from pf_adaptive.localization.matching.patches import Patches
from pf_adaptive.localization.matching.scan_to_scan import Joint, match_to_scan
from pf_adaptive.localization.pose import Pose

# Short of a slip, wheels err by up to three σ.
AT_WORST = 3.0**2
# A start for a match is known to about this much (m, rad).
ANYWHERE_NEAR = Covariance.round(0.2, 0.1)
# Wheels slip in one step of a hundred, and in every other one right after.
_SLIP_COST, _NEXT_SLIP_COST = -math.log(1e-2), -math.log(0.5)
# A step this much less likely than the best is dropped.
_HOPELESS = math.log(1e4)
# Another match, and a search, are worth their time where a step could be so much likelier (nat).
_WORTH_A_MATCH, _WORTH_A_SEARCH = math.log(3), math.log(20)
# What is this near (m) may travel with the robot: its body, its load, or people who walk along.
_ESCORT = 1.6
# A step falls short of the wheels' by this much (m and rad) beyond this share of it.
_SHORTFALL, _USUAL_SHORTFALL = 0.02, 0.15
# Distant surfaces bear that out if this much more of them (m) then joins up.
_BORNE_OUT = 1.0


class Expectation(NamedTuple):
    """Where the robot should be, in the frame of the earlier scan.

    Attributes:
        guess, spread: By the wheels, or without any by the last velocity.
        coast: Gives it by the last velocity.
        reach: How far (m) from there the robot can be.
        slipping: The wheels have just been wrong.
    """

    guess: Pose
    spread: Covariance
    coast: Callable[[], Pose]
    reach: float
    slipping: bool


class Step(NamedTuple):
    """A joint, its cost and its ``Breaks.log_ratio`` in nat, and whether it defies the guess."""

    cost: float
    joint: Joint
    log_ratio: float
    slipped: bool


def likeliest_steps(
    earlier: Patches, later: Patches, expected: Expectation, breaks: Breaks
) -> list[Step]:
    """Match from the guess; if that leaves a conflict, try other steps too. The best come first."""
    guess, spread, coast, reach, slipping = expected
    joint, length = match_to_scan(earlier, later, guess, spread), min(earlier.length, later.length)
    slip_cost, ratio = _NEXT_SLIP_COST if slipping else _SLIP_COST, breaks.log_ratio(joint)
    # A step that does not join up is no better than a break.
    steps = [Step(min(ratio, slip_cost), joint, ratio, False)]
    if not slipping and ratio - breaks.usual_log_ratio(joint, length) < _WORTH_A_MATCH:
        return steps
    coasted = coast()

    def try_from(starts: list[Pose]) -> None:
        # The best of several looks better than it is.
        choice = math.log(2 + len(starts))
        for start in starts:
            joint = match_to_scan(earlier, later, start, ANYWHERE_NEAR)
            ratio = breaks.log_ratio(joint)
            surprise = spread.squared_sigmas(offset(joint.pose, guess)) / AT_WORST / 2
            cost = ratio + min(surprise, slip_cost) + choice
            if joint.pose.distance(coasted) < reach:
                steps.append(Step(cost, joint, ratio, surprise > slip_cost))
        steps.sort(key=lambda step: step.cost)

    try_from([coasted])
    # Between scans in quick succession, the robot is all but sure to have coasted.
    worthwhile = _WORTH_A_MATCH if reach > LONGEST_STEP else _WORTH_A_SEARCH
    if steps[0].log_ratio - breaks.usual_log_ratio(steps[0].joint, length) > worthwhile:
        try_from(likely_steps(earlier, later))
    return [step for step in steps if step.cost < steps[0].cost + _HOPELESS]


def without_escort(earlier: Patches, later: Patches, expected: Expectation, step: Step) -> Step:
    """Return the wheels' step in place of a shorter one that only near surfaces speak for."""
    guess, spread, *_ = expected
    if extent(step.joint.pose) > (1 - _USUAL_SHORTFALL) * extent(guess) - _SHORTFALL:
        return step
    distant = later.beyond(_ESCORT)
    by_wheels = match_to_scan(earlier, distant, guess, spread)
    by_scans = match_to_scan(earlier, distant, step.joint.pose, spread)
    # Plain walls join up best if the robot stands, since the same rays then meet them.
    gap = offset(by_wheels.pose, by_scans.pose)
    is_open = by_scans.covariance.squared_sigmas(gap) < 2 * spread.squared_sigmas(gap)
    if not is_open and by_scans.joined > by_wheels.joined + _BORNE_OUT:
        return step
    joint = step.joint._replace(pose=by_wheels.pose, covariance=by_wheels.covariance)
    return step._replace(joint=joint, slipped=False)
