"""New places for the hypotheses: beside one that is followed, or anywhere on the map."""

import math
from collections.abc import Sequence

import numpy as np

from pf_adaptive.localization.covariance import Covariance, offset
from pf_adaptive.localization.maps.grid import FREE, GridMap
from pf_adaptive.localization.maps.tables import per_map
from pf_adaptive.localization.matching.nearby import peaks_about
from pf_adaptive.localization.matching.patches import Patches
from pf_adaptive.localization.matching.scan_to_map import BASIN, Match
from pf_adaptive.localization.matching.search import peaks_anywhere
from pf_adaptive.localization.pose import Pose
from pf_adaptive.localization.tracking._evidence import view_evidence
from pf_adaptive.localization.tracking._hypotheses import IMPOSSIBLE, Hypotheses, Place
from pf_adaptive.localization.tracking._map_matcher import MapMatcher

# A pose that has strayed is about this far off (m, rad), and is sought twice as far.
_STRAY = Covariance.round(0.35, 0.12)
# Two poses are told apart from this many σ.
_APART = 3.0
# A building has about one look-alike of any view in this many square metres.
_AREA_PER_LOOK_ALIKE = 10.0
# The probability that a search overlooks the right place, and that a robot which none has found
# has just come onto the map.
_OVERLOOKED, _BACK_ON_THE_MAP = 0.2, 1e-3


def is_wide(covariance: Covariance, basins: float = 1.0) -> bool:
    """Whether a Gaussian is wider than so many times what one match is sure to search."""
    position = covariance.xx + covariance.yy
    return position > basins**2 * BASIN.xx or covariance.tt > basins**2 * BASIN.tt


def places_beside(
    matcher: MapMatcher,
    patches: Patches,
    expected: Place,
    matched: Place,
    strayed: float,
) -> list[Place]:
    """Return the places that one match from ``expected`` may have missed.

    Each is weighed against ``matched``, which that match found, by the whole view.

    Args:
        strayed: The odds that the robot is outside the Gaussian, though close by.
    """
    grid_map, mean, own = matcher.grid_map, expected.pose, expected.covariance

    def log_weight(found: Match | Place) -> float:
        """The prior's mass in the basin about a match, times its evidence; up to a constant."""
        away, core, tail = offset(found.pose, mean), own.plus(BASIN, 0.25), own.plus(_STRAY)
        density = math.exp(-core.squared_sigmas(away) / 2) / core.volume() + 1e-300
        # Student's t with two degrees of freedom: most strays are short, and some are long.
        density += strayed * (1 + tail.squared_sigmas(away) / 2) ** -2.5 / tail.volume()
        mass = density * found.covariance.plus(BASIN).volume()
        return math.log(mass) + view_evidence(grid_map, patches, found.pose)

    peaks = peaks_about(grid_map, patches, mean, own) if is_wide(own) else []
    matches = [matcher.match(patches, mean, own, peak) for peak in peaks]
    for peak in peaks_about(grid_map, patches, mean, own.plus(_STRAY, 2.0**2)) if strayed else []:
        # It has strayed just so, and is no less sure than before in other directions.
        spread = own.plus(BASIN).plus(Covariance.along(offset(peak, mean)), 2.0**2)
        matches.append(matcher.match(patches, mean, spread, peak))
    # A match that cannot rule out the one made already is the same place.
    matches = [
        match
        for match in matches
        if match.covariance.squared_sigmas(offset(matched.pose, match.pose)) > _APART**2
    ]
    constant = matched.log_weight - log_weight(matched) if matches else 0.0
    return [_place(match, constant + log_weight(match)) for match in matches]


def places_by_other_steps(
    matcher: MapMatcher, patches: Patches, matched: Place, steps: Sequence[tuple[Pose, float]]
) -> list[Place]:
    """Return where ``matched`` would be after a motion's ``rivals``, weighed by the whole view."""
    grid_map, spread = matcher.grid_map, matched.covariance.plus(BASIN)
    constant = matched.log_weight - view_evidence(grid_map, patches, matched.pose)
    places = []
    for step, log_odds in steps:
        match = matcher.match(patches, matched.pose.compose(step), spread)
        evidence = view_evidence(grid_map, patches, match.pose)
        places.append(_place(match, constant + log_odds + evidence))
    return places


def places_anywhere(
    matcher: MapMatcher, patches: Patches, hypotheses: Hypotheses, searches: int
) -> Hypotheses:
    """Add the places on the whole map that the view fits, each with a share of "elsewhere".

    Args:
        searches: How many have been made for the same doubt. A place that they passed over must
            not gain by the poor views that it was spared.
    """
    grid_map = matcher.grid_map
    matches = [matcher.match(patches, peak, BASIN) for peak in peaks_anywhere(grid_map, patches)]
    evidence = [view_evidence(grid_map, patches, match.pose) for match in matches]
    unseen = max(math.pow(_OVERLOOKED, min(searches, 100)), _BACK_ON_THE_MAP)
    log_prior = max(
        hypotheses.log_elsewhere - _log_look_alikes(grid_map) + math.log(unseen),
        # The unlisted place has been weighed by this view already.
        hypotheses.log_unlisted - max(evidence, default=0.0),
    )
    found = [_place(each, log_prior + gain) for each, gain in zip(matches, evidence, strict=True)]
    return Hypotheses(hypotheses.places + found, hypotheses.log_elsewhere, IMPOSSIBLE)


def _place(match: Match, log_weight: float) -> Place:
    return Place(match.pose, match.covariance, log_weight, match.scatter)


@per_map
def _log_look_alikes(grid_map: GridMap) -> float:
    area = np.count_nonzero(grid_map.cells == FREE) * grid_map.resolution**2
    return math.log(1 + area / _AREA_PER_LOOK_ALIKE)
