"""What an interval says of a claim."""

import math
from enum import Enum

# Fewer independent runs give an interval, above all a bootstrap's, that is too narrow.
LEAST_RUNS = 10


class Verdict(Enum):
    """From worst to best, so that a claim of several parts gets the first of theirs."""

    FAILS = 0
    TOO_FEW_RUNS = 1
    UNDECIDED = 2
    HOLDS = 3

    @property
    def label(self) -> str:
        return {Verdict.HOLDS: "holds", Verdict.FAILS: "does not hold"}.get(self, "undecided")


def judge(
    interval: tuple[float, float],
    runs: int,
    *,
    above: float = -math.inf,
    at_most: float = math.inf,
    least_runs: int = LEAST_RUNS,
) -> Verdict:
    """Judge the claim that a figure lies in (``above``, ``at_most``].

    It holds if the whole interval lies there, and fails if none of it does.
    """
    low, high = interval
    if runs < least_runs:
        return Verdict.TOO_FEW_RUNS
    if (above < low or above == -math.inf) and high <= at_most:
        return Verdict.HOLDS
    return Verdict.FAILS if high <= above or low > at_most else Verdict.UNDECIDED


def all_of(*parts: Verdict) -> Verdict:
    return min(parts, key=lambda verdict: verdict.value)
