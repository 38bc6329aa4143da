"""Monte Carlo localization of a robot on a grid map."""

from pf_adaptive.localization._grid_map import GridMap
from pf_adaptive.localization._localizer import Estimate, Localizer
from pf_adaptive.localization._pose import Pose
from pf_adaptive.localization._readings import Scan, SonarSweep
from pf_adaptive.localization._settings import Settings

__all__ = ["Estimate", "GridMap", "Localizer", "Pose", "Scan", "Settings", "SonarSweep"]
