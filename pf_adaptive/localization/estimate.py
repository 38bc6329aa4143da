"""What the Localizer gives for each reading."""

from dataclasses import dataclass, field

from pf_adaptive._arrays import Floats
from pf_adaptive.filtering.cloud import Cloud
from pf_adaptive.localization.pose import Pose


@dataclass(frozen=True, eq=False)
class Estimate:
    """What the Localizer believes after one reading.

    Attributes:
        pose: Matched to the scans if ``scan_matching`` is on; else the heaviest cluster's mean.
        covariance: Of ``pose``; shape (3, 3), for x, y and yaw.
        cloud: The weighted particles of the latest update, before resampling.
        updated: Whether this reading updated the cloud, which waits for the robot to move.
        update_ms: All the work for this reading.
        fit: The share of returns that the map explains, from 0 to 1; 0 without returns.
        state: ``searching``, ``ambiguous``, ``tracking`` or ``lost``.
        radius: Metres within which the true position lies 99% of the time while ``tracking``.
        relocations: How often the pose has moved by more than its radius.
        relocated_by: The metres of such a move at this reading; otherwise 0.
        odometry: The pose in the odometry frame that goes with ``pose``: the one given, or else
            the scans' own.
    """

    stamp: float
    pose: Pose
    covariance: Floats
    cloud: Cloud
    updated: bool
    update_ms: float
    fit: float
    state: str
    radius: float = 0.0
    relocations: int = 0
    relocated_by: float = 0.0
    odometry: Pose = field(default_factory=Pose)
