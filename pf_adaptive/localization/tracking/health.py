"""Whether the robot knows where it is."""

from pf_adaptive.localization.tracking.clusters import Cluster

SEARCHING = "searching"
AMBIGUOUS = "ambiguous"
TRACKING = "tracking"
LOST = "lost"

LOST_SCAN_FIT = 0.4
# Doubt (nat) with which a scan cannot confirm a place, and with which it counts as a poor one.
REAL_DOUBT, GRAVE_DOUBT = 2.0, 6.0
# The mean of a wide cloud may fit badly while the robot is still in it, so its bar is lower.
_LOST_SONAR_FIT, _LOST_WIDE_SONAR_FIT = 0.2, 0.05
_SONAR_SMOOTHING = 0.1
_POOR_UPDATES = 2
# One place holds this share of the weight, within this standard deviation (m), for so many updates.
_SETTLED_SHARE = 0.99
_SETTLED_SPREAD = 1.0
_SETTLED_UPDATES = 3


class Health:
    """Turns each update's cluster and fit into a state.

    Attributes:
        fit: The share of the last scan's returns, or of recent sonar echoes, that fit the map.
    """

    def __init__(self, searching: bool) -> None:
        self.state = SEARCHING if searching else TRACKING
        self.fit = 0.0
        self._sonar_fit: float | None = None
        self._settled_updates = 0 if searching else _SETTLED_UPDATES
        self._poor_updates = 0

    def observe_scan(
        self, cluster: Cluster, fit: float, doubt: float, relocated: bool, outdone: bool
    ) -> None:
        """Enter a scan.

        Args:
            doubt: How far its evidence fell below the usual, in nat.
            relocated: Whether the cloud was drawn anew, somewhere else.
            outdone: Whether a place far away explains the recent scans better.
        """
        self.fit = fit
        # One warning sign keeps a place from being confirmed; it takes both to unsettle a track.
        signs = (doubt > REAL_DOUBT, relocated)
        if all(signs) if self.state == TRACKING else any(signs):
            self._settled_updates = 0
        self._advance(cluster, fit < LOST_SCAN_FIT or doubt > GRAVE_DOUBT)
        if outdone:
            self.state, self._settled_updates = LOST, 0

    def observe_sweep(self, cluster: Cluster, fit: float | None) -> None:
        """One sweep has too few echoes to judge by, so its fit is smoothed."""
        if fit is not None:
            earlier = 0.5 if self._sonar_fit is None else self._sonar_fit
            self.fit = self._sonar_fit = earlier + _SONAR_SMOOTHING * (fit - earlier)
        least = _LOST_SONAR_FIT if _is_compact(cluster) else _LOST_WIDE_SONAR_FIT
        self._advance(cluster, self._sonar_fit is not None and self.fit < least)

    def _advance(self, cluster: Cluster, poor: bool) -> None:
        compact = _is_compact(cluster)
        self._poor_updates = self._poor_updates + 1 if poor else 0
        lost = self._poor_updates >= _POOR_UPDATES
        settled = compact and cluster.share >= _SETTLED_SHARE and not lost
        self._settled_updates = self._settled_updates + 1 if settled else 0
        if lost:
            self.state = LOST
        elif self._settled_updates >= _SETTLED_UPDATES:
            self.state = TRACKING
        elif self.state in (SEARCHING, LOST) and (settled or not compact):
            self.state = SEARCHING
        else:
            self.state = AMBIGUOUS


def _is_compact(cluster: Cluster) -> bool:
    return bool(cluster.covariance[0, 0] + cluster.covariance[1, 1] < _SETTLED_SPREAD**2)
