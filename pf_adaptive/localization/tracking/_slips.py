"""Follows the robot while odometry is wrong, by a Viterbi search over matched poses.

One scan often fits several places nearby, as along a corridor. The runners-up are therefore kept,
and later scans can still choose them.
"""

from typing import NamedTuple

import numpy as np

from pf_adaptive._arrays import Floats, wrap_angle
from pf_adaptive.localization.maps.grid import GridMap
from pf_adaptive.localization.matching.scan_to_map import Match, distinct_matches
from pf_adaptive.localization.matching.search import peaks_near
from pf_adaptive.localization.models.lidar import Beams
from pf_adaptive.localization.models.motion import widest_noise
from pf_adaptive.localization.pose import Pose
from pf_adaptive.localization.tracking._evidence import scan_evidence

# Costs in nat: a slip, one right after another, the extra for a slip of no usual kind, and what a
# runner-up pays at each scan, so that it must keep explaining them better.
_FIRST_SLIP, _NEXT_SLIP, _UNUSUAL, _TOLL = 3.0, 0.3, 1.0, 0.5
# Standard deviations (m, rad): about where a usual fault leads, and about the last pose otherwise.
_USUAL_SPREAD, _UNUSUAL_SPREAD = (0.3, 0.4), (1.2, 1.0)
_SEARCH_RADIUS = 2.5
_RUNNERS_UP, _LEAST_LOG_ODDS, _ABANDONED_LOG_ODDS = 4, -8.0, -4.0


class _Path(NamedTuple):
    """A path's end, its last step, whether that defied odometry, and its odds against the track."""

    pose: Pose
    step: Pose = Pose()
    slipped: bool = False
    log_odds: float = 0.0


class Slips:
    """The track's last step, and the paths that might yet replace it."""

    def __init__(self, grid_map: GridMap) -> None:
        self._grid_map = grid_map
        self._track = _Path(Pose())
        self._runners_up: list[_Path] = []

    @property
    def slipping(self) -> bool:
        """Whether the track's last step defied odometry."""
        return self._track.slipped

    def review(
        self, match: Match, last: Pose, step: Pose, beams: Beams, doubted: bool, least_fit: float
    ) -> Match:
        """Return ``match``, or a likelier one that fits at least ``least_fit``.

        Args:
            match: Where the particle filter puts the robot.
            last: The pose at the last update.
            step: What odometry reports since then.
            doubted: Whether the scan speaks against ``match``.
        """
        parents = [self._track._replace(pose=last, log_odds=0.0), *self._runners_up]
        searching = doubted or self.slipping
        if not (searching or self._runners_up):
            self._track = _Path(match.pose, last.between(match.pose))
            return match
        starts = [parent.pose.compose(step) for parent in self._runners_up]
        if searching:
            starts += self._guesses(parents, step, beams)
        matches = [match, *distinct_matches(self._grid_map, beams, starts, [match]).values()]
        paths = self._extend(parents, step, beams, [each.pose for each in matches])
        eligible = [i for i, each in enumerate(matches) if i == 0 or each.fit >= least_fit]
        best = max(eligible, key=lambda index: paths[index].log_odds)
        self._track = paths.pop(best)
        self._keep(paths, self._track.log_odds)
        return matches[best]

    def leave(self, pose: Pose) -> None:
        """Move the track far away, but keep the way back open in case that was a mistake."""
        self._runners_up = [self._track._replace(log_odds=_ABANDONED_LOG_ODDS)]
        self._track = _Path(pose)

    def _guesses(self, parents: list[_Path], step: Pose, beams: Beams) -> list[Pose]:
        guesses = [each.pose.compose(move) for each in parents for move in _faults(each, step)]
        searched: list[Pose] = []
        for parent in parents:
            if all(parent.pose.distance(centre) > _SEARCH_RADIUS / 2 for centre in searched):
                searched.append(parent.pose)
                guesses += peaks_near(self._grid_map, beams, parent.pose, _SEARCH_RADIUS)
        return guesses

    def _extend(
        self, parents: list[_Path], step: Pose, beams: Beams, poses: list[Pose]
    ) -> list[_Path]:
        """Return the likeliest path to each pose. The first pose continues the track."""
        ends = np.array(poses)
        # Shape (parents, 2, poses): by odometry, and by a slip.
        odds = np.array([_log_priors(parent, step, ends) + parent.log_odds for parent in parents])
        odds[1:] -= _TOLL
        odds[0, 0, 0] = 0.0
        evidence = scan_evidence(self._grid_map, beams, ends)
        paths = []
        for index, pose in enumerate(poses):
            parent, slipped = divmod(int(odds[:, :, index].argmax()), 2)
            log_odds = float(odds[parent, slipped, index] + evidence[index])
            paths.append(_Path(pose, parents[parent].pose.between(pose), bool(slipped), log_odds))
        return paths

    def _keep(self, paths: list[_Path], track_log_odds: float) -> None:
        ranked = sorted(paths, key=lambda path: -path.log_odds)[:_RUNNERS_UP]
        self._runners_up = [
            path._replace(log_odds=min(path.log_odds - track_log_odds, 0.0))
            for path in ranked
            if path.log_odds - track_log_odds > _LEAST_LOG_ODDS
        ]


def _faults(path: _Path, step: Pose) -> list[Pose]:
    """Return the true steps under usual faults: no news from odometry, or a wrong sign in it."""
    return [path.step, Pose(-step.x, -step.y, step.yaw), Pose(step.x, -step.y, -step.yaw)]


def _log_priors(parent: _Path, step: Pose, poses: Floats) -> Floats:
    """Return the log-odds (2, N) of reaching poses (N, 3): as odometry says, and by a slip."""

    def about(move: Pose, spread: tuple[float, float]) -> Floats:
        x, y, yaw = (poses - parent.pose.compose(move)).T
        return np.asarray(
            -0.5 * ((x**2 + y**2) / spread[0] ** 2 + (wrap_angle(yaw) / spread[1]) ** 2)
        )

    usual = [about(move, _USUAL_SPREAD) for move in _faults(parent, step)]
    slipped = np.max([*usual, about(Pose(), _UNUSUAL_SPREAD) - _UNUSUAL], axis=0)
    cost = _NEXT_SLIP if parent.slipped else _FIRST_SLIP
    return np.array([about(step, widest_noise(step)), slipped - cost])
