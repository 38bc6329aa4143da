"""Follows the places where the robot may be through the scans."""

import math

from pf_adaptive.localization.covariance import extent
from pf_adaptive.localization.maps.grid import GridMap
from pf_adaptive.localization.matching.patches import Patches
from pf_adaptive.localization.matching.scan_odometry import Motion
from pf_adaptive.localization.pose import Pose
from pf_adaptive.localization.tracking._candidates import (
    is_wide,
    places_anywhere,
    places_beside,
    places_by_other_steps,
)
from pf_adaptive.localization.tracking._choice import belief_in, choose, is_leap
from pf_adaptive.localization.tracking._evidence import Ground, view_evidence
from pf_adaptive.localization.tracking._hypotheses import IMPOSSIBLE, Hypotheses, Place
from pf_adaptive.localization.tracking._map_matcher import MapMatcher
from pf_adaptive.localization.tracking.belief import LOST, SURE, TRACKING, UNNOTICED, Belief, Status

# Scans also fail to join up when something large passes, so a break says no more than this.
_CARRIED_AT_A_BREAK = 0.5
# The probability that a slip has taken the pose far astray.
_MISLED_BY_A_SLIP = 1e-3
# Probabilities that the pose is slightly off: where the fit is poor, after a slip or a start, and
# if it is wrong at all.
_STRAYED, _STRAYED_IN_A_SLIP, _NEARBY = 1e-2, 0.1, 0.5
# Matches this far apart (m and rad) have independent noise, and so long a way shows a new view.
_INDEPENDENT_WAY, _WAY_PER_VIEW = 0.25, 5.0
# Searches wait for this share of a new view, since the same view finds the same places. So does
# the weighing of a lone place, unless its fit is poor.
_NEW_ENOUGH = 0.5
# While the fit is poor, a look is taken beside the place after every such way (m and rad).
_WAY_PER_LOOK = 0.5
# A doubt is settled below this probability.
_SETTLED = 1e-4
# Where much has changed, a look-alike leads by luck as often as not. So against a held pose, it
# must fit each view this much better (nat).
_TOLL = math.log(5.0)
# A fit is poor below this share of the surfaces, or this far below what has been usual.
_GOOD_FIT, _FIT_DROP = 0.8, 0.1


class Tracker:
    """Decides by odds alone. It draws no random number, so a reference decides as its filter does.

    Args:
        path: The pose on the robot's own path at which ``start`` holds.
        doubt: The probability that the robot is elsewhere.
    """

    def __init__(self, grid_map: GridMap, path: Pose, start: Belief, doubt: float) -> None:
        log_weight = math.log1p(-doubt) if doubt < 1 else IMPOSSIBLE
        place = Place(start.pose, start.covariance, log_weight)
        self._hypotheses, self._path = Hypotheses([place], math.log(doubt)), path
        self._before_break = self._hypotheses, path
        self._usual_fit, self._has_leapt = _GOOD_FIT, False
        self.set_map(grid_map)

    @property
    def places(self) -> list[Place]:
        """The published place, and then its rivals."""
        return self._hypotheses.places

    def set_map(self, grid_map: GridMap) -> None:
        self._matcher = MapMatcher(grid_map)
        self._forget_ground()

    def observe(
        self, patches: Patches, path: Pose, motion: Motion, status: Status, relocalize: bool
    ) -> Belief:
        """Enter a scan, taken at this pose of the robot's own path."""
        if motion.rejoined:
            self._hypotheses, self._path = self._before_break
        if motion.broken:
            self._before_break = self._hypotheses, self._path
            self._forget_ground()
        step, self._path = self._path.between(path), path
        doubt = min(motion.carried + motion.slipped * _MISLED_BY_A_SLIP, _CARRIED_AT_A_BREAK)
        hypotheses = self._hypotheses.moved(step, motion.covariance, doubt)
        radius = hypotheses.places[0].covariance.radius()
        # The place that a leap has reached is only the best guess until it has been tracked.
        self._has_leapt &= relocalize and status.state != TRACKING
        held = status.held and not self._has_leapt
        if len(patches):
            hypotheses = self._corrected(
                hypotheses, patches, motion, extent(step), held, status.sure
            )
        if len(hypotheses.places) > 1:
            # A scan that does not join up may be a bad one, and `lost` comes before any leap.
            may_correct = relocalize and not motion.broken
            may_leap = may_correct and status.state == LOST
            published = hypotheses.places[0]
            hypotheses = choose(hypotheses.tidied(), radius, held, may_correct, may_leap)
            self._has_leapt |= is_leap(published, hypotheses.places[0])
        self._hypotheses = hypotheses
        return belief_in(hypotheses, self._matcher.grid_map.resolution)

    def _forget_ground(self) -> None:
        self._ground, self._unweighed, self._searches = Ground(), 0.0, 0
        self._since_search = self._since_look = self._since_slip = math.inf

    def _corrected(
        self,
        hypotheses: Hypotheses,
        patches: Patches,
        motion: Motion,
        way: float,
        held: bool,
        sure: float,
    ) -> Hypotheses:
        """Match every place to the map, and at a new view weigh them and look for more."""
        fresh, expected = self._ground.empty, hypotheses.places
        new = self._ground.enter(patches, self._path) if motion.new_view or fresh else 0.0
        way = max(way, new * _INDEPENDENT_WAY)
        if not way and not motion.rivals:
            return hypotheses
        weight = min(way / _INDEPENDENT_WAY, 1.0) or 1.0
        by_chance = max(new, weight * _INDEPENDENT_WAY / _WAY_PER_VIEW)
        places, best, fit = [], 0, 0.0
        for index, each in enumerate(expected):
            match = self._matcher.match(
                patches, each.pose, each.covariance, None, weight, by_chance
            )
            scatter = each.scatter + weight * (match.scatter - each.scatter)
            places.append(Place(match.pose, match.covariance, each.log_weight, scatter))
            if each.log_weight >= expected[best].log_weight:
                best, fit = index, match.fit
            if each.log_weight > math.log(0.5):
                self._matcher.learn(match, weight)
        hypotheses = Hypotheses(places, hypotheses.log_elsewhere, hypotheses.log_unlisted)
        self._unweighed += new
        self._since_search += new
        self._since_look += way
        self._since_slip = 0.0 if motion.slipped else self._since_slip + new
        dropped = fit < self._usual_fit - _FIT_DROP
        poor = dropped or fit < _GOOD_FIT
        # What passed for a slip may have been a move to a place that began alike.
        suspect = motion.broken or (dropped and self._since_slip < 1)
        self._usual_fit += (fit - self._usual_fit) * min(way / _WAY_PER_VIEW, 1.0)
        if motion.rivals:
            more = places_by_other_steps(self._matcher, patches, places[best], motion.rivals)
            hypotheses = Hypotheses(places + more, *hypotheses[1:])
        if not (motion.new_view or fresh):
            return hypotheses

        in_doubt = len(places) > 1 or poor or hypotheses.unexplained > 1 - SURE
        if self._unweighed and (in_doubt or self._unweighed >= _NEW_ENOUGH):
            hypotheses = self._weighed(hypotheses, patches, held)
        strayed = self._odds_of_straying(hypotheses, best, motion.slipped or fresh, poor)
        # A good fit within two basins is the right one.
        missed = is_wide(expected[best].covariance, 1.0 if poor else 2.0)
        if (strayed or missed) and places[best].log_weight > IMPOSSIBLE:
            matched = hypotheses.places[best]
            more = places_beside(self._matcher, patches, expected[best], matched, strayed)
            hypotheses = Hypotheses(hypotheses.places + more, *hypotheses[1:]).tidied()
        if motion.slipped or hypotheses.unexplained < _SETTLED:
            self._searches = 0
        if suspect or hypotheses.unexplained > 1 - sure:
            return self._searched(hypotheses, patches)
        return hypotheses

    def _searched(self, hypotheses: Hypotheses, patches: Patches) -> Hypotheses:
        """Search the whole map, unless it has been searched for much the same view."""
        if self._since_search < _NEW_ENOUGH:
            return hypotheses
        self._since_search, self._searches = 0.0, self._searches + 1
        return places_anywhere(self._matcher, patches, hypotheses, self._searches - 1)

    def _weighed(self, hypotheses: Hypotheses, patches: Patches, held: bool) -> Hypotheses:
        """Weigh each place by the view, for as much of it as is new."""
        grid_map, new, self._unweighed = self._matcher.grid_map, min(self._unweighed, 1.0), 0.0
        published = hypotheses.places[0]
        evidence = [
            new
            * (
                view_evidence(grid_map, patches, each.pose)
                - _TOLL * (held and is_leap(published, each))
            )
            for each in hypotheses.places
        ]
        return hypotheses.weighed(evidence, UNNOTICED * new)

    def _odds_of_straying(
        self, hypotheses: Hypotheses, best: int, slipped: bool, poor: bool
    ) -> float:
        """Return the odds that the robot is beside a place; 0 while it is not time to look."""
        if not slipped and not (poor and self._since_look >= _WAY_PER_LOOK):
            return 0.0
        self._since_look = 0.0
        wrong = math.exp(min(hypotheses.log_elsewhere - hypotheses.places[best].log_weight, 0.0))
        return (_STRAYED_IN_A_SLIP if slipped else _STRAYED) + _NEARBY * wrong
