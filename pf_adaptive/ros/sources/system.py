"""The node of a paper's system: its observations and true states, each as a cloud of one point."""

import sys
from typing import NamedTuple

from sensor_msgs.msg import PointCloud2

from pf_adaptive.filtering.cloud import Cloud
from pf_adaptive.ros._conversions import cloud_message, header_message
from pf_adaptive.ros._node import reliable, run_node
from pf_adaptive.ros.sources._source import Source
from pf_adaptive.scenarios.node_parameters import SystemSettings
from pf_adaptive.scenarios.participants.system import find_system, trajectory


class _Step(NamedTuple):
    stamp: float
    truth: Cloud
    observation: Cloud


class SystemNode(Source[_Step]):
    """One step a second, from 1 s on."""

    def __init__(self) -> None:
        super().__init__("system", SystemSettings)
        options = self.settings(SystemSettings)
        states, observations = trajectory(options)
        names = find_system(options.system).model.names
        self._truth = self.create_publisher(PointCloud2, "ground_truth", reliable(100))
        self._observation = self.create_publisher(PointCloud2, "observation", reliable(100))
        steps = (
            _Step(index + 1.0, Cloud([states[index]], names=names), Cloud([observations[index]]))
            for index in range(len(states))
        )
        self.play(steps, len(states))

    def send(self, step: _Step) -> None:
        header = header_message(step.stamp, "map")
        self._truth.publish(cloud_message(header, step.truth))
        self._observation.publish(cloud_message(header, step.observation))


def main() -> int:
    return run_node(SystemNode)


if __name__ == "__main__":
    sys.exit(main())
