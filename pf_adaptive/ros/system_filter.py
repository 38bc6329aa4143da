"""The node of one filter of a paper's system. It reports as the localizer does."""

import logging
import sys
import time

import numpy as np
from diagnostic_msgs.msg import DiagnosticArray
from sensor_msgs.msg import PointCloud2

from pf_adaptive._errors import InputError
from pf_adaptive.filtering.resampling import thin
from pf_adaptive.ros._conversions import cloud_message, diagnostics_message
from pf_adaptive.ros._node import BaseNode, reliable, run_node
from pf_adaptive.ros._readiness import Readiness
from pf_adaptive.scenarios.node_parameters import SystemFilterSettings, SystemSettings
from pf_adaptive.scenarios.participants.system import find_filter, trajectory
from pf_adaptive.sensing.messages import cloud_from_message

_log = logging.getLogger("pf_adaptive")


class SystemFilter(BaseNode):
    def __init__(self) -> None:
        super().__init__("system_filter", SystemFilterSettings)
        options = self.settings(SystemFilterSettings)
        # Thinning has its own generator, so that the cap does not change the filter's results.
        rng, self._thinning = map(np.random.default_rng, [[options.seed, 0], [options.seed, 1]])
        start = find_filter(options.system, options.filter)
        self._update = start(rng)
        # A rehearsal imports what the filter needs, which would otherwise count as update time.
        rehearsal = start(self._thinning)
        for observation in trajectory(SystemSettings(options.system, steps=2))[1]:
            rehearsal(observation)
        self._width = len(observation)
        self._particles = self.create_publisher(PointCloud2, "~/particles", reliable())
        self._status = self.create_publisher(DiagnosticArray, "~/status", reliable(100))
        # A Gaussian filter counts its steps, so it must miss none, in lock-step or not.
        self.create_subscription(PointCloud2, "observation", self._on_observation, reliable(10_000))
        Readiness(self, [options.source])

    def _on_observation(self, message: PointCloud2) -> None:
        values: dict[str, object] = {"updated": False}
        try:
            observation = cloud_from_message(message).states
            if observation.shape != (1, self._width):
                raise InputError(f"It must be one point of {self._width} dimensions.")
            began = time.perf_counter()
            cloud = self._update(observation[0])
        except InputError as error:
            _log.warning("Dropped an observation. %s", error)
        else:
            update_ms = 1e3 * (time.perf_counter() - began)
            values = {"updated": True, "particles": len(cloud), "update_ms": update_ms}
            most = self.settings(SystemFilterSettings).max_published_particles
            self._particles.publish(
                cloud_message(message.header, thin(cloud, most, self._thinning))
            )
        self._status.publish(diagnostics_message(message.header.stamp, self.get_name(), "", values))


def main() -> int:
    return run_node(SystemFilter)


if __name__ == "__main__":
    sys.exit(main())
