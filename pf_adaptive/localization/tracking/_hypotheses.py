"""The places where the robot may be, with their odds."""

import math
from typing import NamedTuple

from pf_adaptive._arrays import wrap_angle
from pf_adaptive.localization.covariance import Covariance
from pf_adaptive.localization.pose import Pose

# Matches this near (m, rad) lie in one basin, and so are one place.
_SAME_POSITION, _SAME_HEADING = 0.15, 0.1
_MOST_PLACES = 32
# A place this unlikely is no longer followed. A search can bring it back.
_LOG_NEGLIGIBLE = math.log(1e-7)
IMPOSSIBLE = -500.0


class Place(NamedTuple):
    """A Gaussian about one pose.

    Attributes:
        log_weight: The logarithm of its probability.
        scatter: RMS metres between the surfaces that fit and the map's.
    """

    pose: Pose
    covariance: Covariance
    log_weight: float
    scatter: float = 0.0

    def weighing(self, log_weight: float) -> "Place":
        return Place(self.pose, self.covariance, log_weight, self.scatter)


class Hypotheses(NamedTuple):
    """Places and two remainders, whose probabilities sum to 1.

    Attributes:
        places: The published one first.
        log_elsewhere: That the robot is at no place that a search has offered.
        log_unlisted: That it is at the best place for which there was no room in ``places``.
    """

    places: list[Place]
    log_elsewhere: float
    log_unlisted: float = IMPOSSIBLE

    @property
    def unexplained(self) -> float:
        """The probability that the robot is at none of the places."""
        return math.exp(self.log_elsewhere) + math.exp(self.log_unlisted)

    def moved(self, step: Pose, noise: Covariance, doubt: float) -> "Hypotheses":
        """Take a step, after which the robot is anywhere with the probability ``doubt``."""
        kept, places = math.log1p(-doubt), []
        for start, covariance, log_weight, scatter in self.places:
            end = start.compose(step)
            covariance = covariance.moved(start, end, noise)
            places.append(Place(end, covariance, log_weight + kept, scatter))
        return Hypotheses(places, self._log_elsewhere(doubt), self.log_unlisted + kept)

    def weighed(self, evidence: list[float], doubt: float) -> "Hypotheses":
        """Add a small ``doubt``, and then each place's evidence against "elsewhere", in nat."""
        places = [
            each.weighing(each.log_weight + gain)
            for each, gain in zip(self.places, evidence, strict=True)
        ]
        # A place for which there was no room may well be the twin of the best.
        return _scaled(places, self._log_elsewhere(doubt), self.log_unlisted + max(evidence))

    def tidied(self) -> "Hypotheses":
        """Join the places that have met, drop the unlikely ones, and scale the weights."""
        (published, *others), elsewhere, unlisted = _scaled(_distinct(self.places), *self[1:])
        others = [each for each in others if each.log_weight > _LOG_NEGLIGIBLE]
        unlisted = max([unlisted, *(each.log_weight for each in others[_MOST_PLACES:])])
        return Hypotheses([published, *others[:_MOST_PLACES]], elsewhere, unlisted)

    def _log_elsewhere(self, doubt: float) -> float:
        return math.log(doubt + (1 - doubt) * math.exp(self.log_elsewhere))


def _scaled(places: list[Place], log_elsewhere: float, log_unlisted: float) -> Hypotheses:
    logs = [log_elsewhere, log_unlisted, *(each.log_weight for each in places)]
    peak = max(logs)
    total = peak + math.log(sum([math.exp(value - peak) for value in logs]))
    elsewhere, unlisted, *logs = (max(value - total, IMPOSSIBLE) for value in logs)
    return Hypotheses(list(map(Place.weighing, places, logs)), elsewhere, unlisted)


def _distinct(places: list[Place]) -> list[Place]:
    """Keep the likeliest of each group that is one place: the first's, then the rest by weight."""
    kept: list[Place] = []
    first = 0
    for place in sorted(places, key=lambda each: -each.log_weight):
        index = next((i for i, each in enumerate(kept) if _are_same(place, each)), len(kept))
        if index == len(kept):
            kept.append(place)
        if place is places[0]:
            first = index
    return [kept.pop(first), *kept]


def _are_same(one: Place, other: Place) -> bool:
    return (
        abs(one.pose.x - other.pose.x) < _SAME_POSITION
        and one.pose.distance(other.pose) < _SAME_POSITION
        and abs(wrap_angle(one.pose.yaw - other.pose.yaw)) < _SAME_HEADING
    )
