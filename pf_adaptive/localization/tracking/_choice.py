"""Which of the places to publish, and what may be said of it."""

import math

from pf_adaptive.localization.covariance import Covariance, offset
from pf_adaptive.localization.tracking._hypotheses import Hypotheses, Place
from pf_adaptive.localization.tracking.belief import LIKELY, SURE, Belief

# Poses this near (m, rad) count as one place, within which the published pose moves freely. Up to
# the third figure (m), a move corrects the pose, and does not take it to another room.
_NEAR, _NEAR_HEADING, _CORRECTION = 0.5, 0.3, 2.0
# It moves only to a pose that is this many times as likely, so that it does not flicker.
_LOG_PREFERRED = math.log(3.0)
# A map's error turns the heading over this distance (m): that of the nearest walls, indoors.
_LEVER = 1.5
# A map's errors have a long tail: 1% of them reach as far as a Gaussian's of this much variance.
_HEAVY_TAIL = 2.5


def choose(
    hypotheses: Hypotheses, radius: float, held: bool, may_correct: bool, may_leap: bool
) -> Hypotheses:
    """Put the place to publish first.

    Args:
        radius: That of the pose published so far, before this scan.
        held: The robot may be relying on that pose.
        may_correct, may_leap: It may move beyond that radius all the same: a little, and far.
    """
    published, *others = places = hypotheses.places
    best = max(others, key=lambda each: each.log_weight, default=published)
    if best.log_weight < published.log_weight + _LOG_PREFERRED:
        return hypotheses
    if held and not _is_near(best, published, max(radius, _NEAR)):
        # A wrong correction costs little, and a wrong leap much: the old place must be ruled out.
        ruled_out = _probability(_about(published, places)) < 1 - SURE
        on_the_map = math.exp(hypotheses.log_elsewhere) < 1 - LIKELY
        sure = may_leap and ruled_out and on_the_map and _probability(_about(best, places)) > 0.5
        if not (sure if is_leap(published, best) else may_correct):
            return hypotheses
    return Hypotheses([best, *(each for each in places if each is not best)], *hypotheses[1:])


def is_leap(start: Place, end: Place) -> bool:
    """Whether a move between two places is more than a correction."""
    return not _is_near(start, end, _CORRECTION)


def belief_in(hypotheses: Hypotheses, resolution: float) -> Belief:
    """Describe the first place, together with those near it."""
    places = hypotheses.places
    published = places[0]
    # No number of scans averages away the map's own error.
    error = math.sqrt(published.scatter**2 + resolution**2 / 12)
    floor = Covariance.round(error, error / _LEVER)
    covariance = floor.plus(published.covariance)
    radius, probability = (
        published.covariance.plus(floor, _HEAVY_TAIL).radius(),
        math.exp(published.log_weight),
    )
    rival = math.exp(hypotheses.log_elsewhere)
    if len(places) > 1:
        near = _about(published, places)
        covariance, radius = _pooled(near, floor)
        probability = _probability(near)
        rival = max(rival, math.exp(max(each.log_weight for each in places)))
    refuted = rival / (rival + probability)
    return Belief(published.pose, covariance, radius, probability, refuted, len(places) - 1)


def _about(centre: Place, places: list[Place]) -> list[Place]:
    return [each for each in places if _is_near(each, centre, _NEAR)]


def _probability(places: list[Place]) -> float:
    return sum(math.exp(each.log_weight) for each in places)


def _is_near(one: Place, other: Place, metres: float) -> bool:
    x, y, yaw = offset(one.pose, other.pose)
    return math.hypot(x, y) <= metres and abs(yaw) <= _NEAR_HEADING * metres / _NEAR


def _pooled(places: list[Place], floor: Covariance) -> tuple[Covariance, float]:
    """Return the second moment about the first place, and a radius that takes in the likely."""
    peak, centre = max(each.log_weight for each in places), places[0].pose
    weights = [math.exp(each.log_weight - peak) for each in places]
    moment, radius, total = floor, 0.0, sum(weights)
    for each, weight in zip(places, weights, strict=True):
        own = each.covariance.plus(Covariance.along(offset(each.pose, centre)))
        moment = moment.plus(own, weight / total)
        if weight / total > 1 - SURE:
            radius = max(
                radius,
                each.pose.distance(centre) + each.covariance.plus(floor, _HEAVY_TAIL).radius(),
            )
    return moment, max(radius, moment.radius())
