"""A recording as the player presents it. This module imports no ROS."""

import math
from collections import defaultdict
from collections.abc import Iterator
from itertools import islice

import numpy as np

from pf_adaptive._errors import InputError
from pf_adaptive.formats.maps import load_map
from pf_adaptive.formats.recordings import open_recording
from pf_adaptive.formats.trajectories import read_tum
from pf_adaptive.localization.pose import POSE_NAMES, Pose
from pf_adaptive.localization.readings import Reading, Scan
from pf_adaptive.reports.time_series import interpolated
from pf_adaptive.scenarios.node_parameters import PlayerSettings
from pf_adaptive.scenarios.sensor_layout import Moment, SensorLayout
from pf_adaptive.sensing.even_rays import evenly_spaced
from pf_adaptive.sensing.input_settings import InputSettings
from pf_adaptive.sensing.sensors import PlacedSweep

# The localizers are told the mounts when they start, so the sensors must be known by then.
_READINGS_FOR_SENSORS = 300


class Playback:
    """Opens and checks everything that the player needs.

    Attributes:
        count: About how many moments there are, or None if only a part is played.
    """

    def __init__(self, options: PlayerSettings, inputs: InputSettings) -> None:
        if not options.recording:
            raise InputError("Parameter recording must name a bag or a CARMEN log.")
        self._options = options
        self._recording = open_recording(options.recording, inputs)
        grid_map = load_map(options.map_file) if options.map_file else self._recording.grid_map()
        if grid_map is None:
            raise InputError(f"{options.recording} holds no map. Add map:=MAP.yaml.")
        self.grid_map = grid_map
        self.count = None if options.start or options.duration else self._recording.count
        self._truth = None
        if options.truth_file:
            stamps, poses = read_tum(options.truth_file)
            self._truth = {"time": stamps, **dict(zip(POSE_NAMES, poses.T, strict=True))}
        self.sensors = self._first_sensors()

    def moments(self) -> Iterator[Moment]:
        """Stream the readings of the sensors found at the start."""
        for reading, odometry in self._readings():
            moment = Moment(reading.stamp, odometry, self._truth_at(reading.stamp))
            if isinstance(reading, PlacedSweep):
                moment = self._with_sweep(moment, reading)
            elif isinstance(reading, Scan) and self._is_known(reading.sensor, self.sensors.lidars):
                moment = moment._replace(scan=evenly_spaced(reading))
            if moment.scan or moment.pings:
                yield moment

    def _readings(self) -> Iterator[tuple[Reading, Pose | None]]:
        return self._recording.readings(self._options.start, self._options.duration or None)

    def _first_sensors(self) -> SensorLayout:
        origins, sonars = defaultdict(list), {}
        for reading, _ in islice(self._readings(), _READINGS_FOR_SENSORS):
            if isinstance(reading, Scan):
                origins[reading.sensor].append(reading.origin)
            elif isinstance(reading, PlacedSweep):
                sonars.update({ping.frame: mount for ping, mount in reading.pings})
        # A mount wobbles where TF joins the lidar to the base through the odometry frame.
        lidars = {name: Pose(*np.median(each, axis=0).tolist()) for name, each in origins.items()}
        return SensorLayout(lidars, sonars, self._recording.inputs.wheel_odometry)

    def _is_known(self, frame: str, mounts: dict[str, Pose]) -> bool:
        if frame not in mounts:
            self._recording.notes.add(
                f"Sensor {frame!r} is left out, as it is silent during the first "
                f"{_READINGS_FOR_SENSORS} readings. A later start:= would include it."
            )
        return frame in mounts

    def _with_sweep(self, moment: Moment, sweep: PlacedSweep) -> Moment:
        """Silent transducers send NaN, so that the sweep is complete without a wait."""
        fired, odometry = {}, {}
        for (ping, mount), distance, place in zip(
            sweep.pings, sweep.ranges, sweep.mounts, strict=True
        ):
            if self._is_known(ping.frame, self.sensors.sonars):
                fired[ping.frame] = ping._replace(range=float(distance))
                if ping.stamp < sweep.stamp and moment.odometry:
                    base = Pose(*place).compose(mount.inverse())
                    odometry[ping.stamp] = moment.odometry.compose(base)
        if not fired:
            return moment
        silent = next(iter(fired.values()))._replace(stamp=sweep.stamp, range=math.nan)
        pings = [fired.get(frame, silent._replace(frame=frame)) for frame in self.sensors.sonars]
        pings.sort(key=lambda ping: ping.stamp)
        return moment._replace(pings=pings, earlier_odometry=sorted(odometry.items()))

    def _truth_at(self, stamp: float) -> Pose | None:
        if self._truth is None:
            return None
        found = interpolated(self._truth, np.array([stamp]))
        pose = Pose(*(float(found[name][0]) for name in POSE_NAMES))
        return None if math.isnan(pose.x) else pose
