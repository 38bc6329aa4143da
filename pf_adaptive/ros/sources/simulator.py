"""The simulator node: a robot that runs errands in a built-in building, or on any map."""

import sys
from collections.abc import Iterator

import numpy as np

from pf_adaptive.formats.maps import load_map
from pf_adaptive.ros._node import run_node
from pf_adaptive.ros.sources._robot_source import RobotSource
from pf_adaptive.scenarios.node_parameters import SimulatorSettings
from pf_adaptive.scenarios.sensor_layout import Moment, SensorLayout, simulated_sensors
from pf_adaptive.sensing.sonar_sweeps import Ping
from pf_adaptive.simulation.buildings import BUILDINGS
from pf_adaptive.simulation.robot import Frame, simulate


class Simulator(RobotSource):
    def __init__(self) -> None:
        super().__init__("simulator", SimulatorSettings)
        options = self.settings(SimulatorSettings)
        grid_map = load_map(options.map_file) if options.map_file else BUILDINGS[options.building]()
        rng = np.random.default_rng(options.seed)
        frames = simulate(grid_map, rng, options.steps, options.lidar)
        sensors, count = simulated_sensors(options.lidar), options.steps * (1 + options.lidar)
        self.drive(grid_map, sensors, _moments(frames, sensors), count)


def _moments(frames: Iterator[Frame], sensors: SensorLayout) -> Iterator[Moment]:
    for frame in frames:
        moment, sweep = Moment(frame.stamp, frame.odometry, frame.truth), frame.sonar
        values = (sweep.ranges, sweep.range_min, sweep.range_max, sweep.field_of_view)
        rows = zip(sensors.sonars, *values, strict=True)
        yield moment._replace(pings=[Ping(name, frame.stamp, *row) for name, *row in rows])
        if frame.scan:
            yield moment._replace(scan=frame.scan)


def main() -> int:
    return run_node(Simulator)


if __name__ == "__main__":
    sys.exit(main())
