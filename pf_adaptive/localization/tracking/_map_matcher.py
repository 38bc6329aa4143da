"""Matches places to one map, and learns where in their cells its surfaces stand."""

from pf_adaptive.localization.covariance import Covariance
from pf_adaptive.localization.maps.grid import GridMap
from pf_adaptive.localization.matching.patches import Patches
from pf_adaptive.localization.matching.scan_to_map import Match, match_to_map
from pf_adaptive.localization.pose import Pose

_REMEMBERED_MATCHES = 20


class MapMatcher:
    """SLAM puts a wall through the centres of its cells, and a drawing puts it on their edges."""

    def __init__(self, grid_map: GridMap) -> None:
        self.grid_map = grid_map
        self._face = self._matches = 0.0

    def match(
        self,
        patches: Patches,
        mean: Pose,
        covariance: Covariance,
        start: Pose | None = None,
        weight: float = 1.0,
        new: float = 1.0,
    ) -> Match:
        """As ``match_to_map``."""
        grid_map, face = self.grid_map, self._face
        return match_to_map(grid_map, patches, mean, covariance, start, weight, new, face)

    def learn(self, match: Match, weight: float) -> None:
        """Enter a match at the right place. Opposite walls that both stand off show the face."""
        self._matches = min(self._matches + weight, _REMEMBERED_MATCHES)
        face = self._face + match.standoff * weight / self._matches
        self._face = min(max(face, 0.0), self.grid_map.resolution / 2)
