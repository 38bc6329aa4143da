"""Monte Carlo localization of a robot on a grid map."""

from pf_adaptive.localization.localizer import Estimate, Localizer
from pf_adaptive.localization.maps.grid import GridMap
from pf_adaptive.localization.pose import Pose
from pf_adaptive.localization.readings import Scan, SonarSweep
from pf_adaptive.localization.settings import Settings

__all__ = ["Estimate", "GridMap", "Localizer", "Pose", "Scan", "Settings", "SonarSweep"]
