"""What the sensors report, in the robot's base frame."""

from dataclasses import dataclass

from pf_adaptive._arrays import Floats


@dataclass(frozen=True, eq=False)
class Scan:
    """One lidar scan. Ranges are as the driver gave them, and are read by REP-117.

    Attributes:
        stamp: Seconds.
        ranges: Metres, shape (n,).
        bearings: Radians in the base frame, shape (n,), with the mount's rotation applied.
        range_min, range_max: Metres; the limits of a valid reading.
        origin: The lidar's x and y in the base frame, metres.
        sensor: Tells the lidars of one robot apart.
        times: Seconds after ``stamp`` at which each ray fired, shape (n,). None if all rays hold
            at ``stamp``, as they do once the robot's motion has been allowed for.
    """

    stamp: float
    ranges: Floats
    bearings: Floats
    range_min: float
    range_max: float
    origin: tuple[float, float] = (0.0, 0.0)
    sensor: str = "scan"
    times: Floats | None = None


@dataclass(frozen=True, eq=False)
class SonarSweep:
    """Fresh readings of k transducers. A range at or above its maximum means no echo.

    Attributes:
        stamp: Seconds, of the last reading.
        ranges: Metres, shape (k,).
        mounts: Shape (k, 3): x, y and yaw of each transducer *when it fired*, in the base frame
            at ``stamp``.
        range_min, range_max: Metres, shape (k,).
        field_of_view: The full cone in radians, shape (k,).
        sensor: Tells the sweep apart from the robot's lidars.
    """

    stamp: float
    ranges: Floats
    mounts: Floats
    range_min: Floats
    range_max: Floats
    field_of_view: Floats
    sensor: str = "sonar"


Reading = Scan | SonarSweep
