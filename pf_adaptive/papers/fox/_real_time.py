"""The second experiment: sweeps that arrive during an update are skipped."""

import time
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pf_adaptive.localization.settings import Settings
from pf_adaptive.localization.tracking.clusters import heaviest_cluster
from pf_adaptive.papers.fox._filter import PlainFilter, Route, Run, Sounding, has_lost, prepared
from pf_adaptive.simulation.virtual_clock import VirtualClock

_STREAM = 4  # Apart from the first experiment's.


class Cost(NamedTuple):
    """The seconds that an update takes on the virtual clock."""

    per_update: float
    per_particle: float


# In the paper an update of 100,000 samples took several seconds, hence the fixed filter's cost.
# The others add their own work, as timed beside a fixed-size update of the same cloud and size.
COSTS = {
    "fixed": Cost(0.0, 50e-6),
    "likelihood": Cost(0.05, 80e-6),
    "kld": Cost(0.06, 75e-6),
    "im_apf": Cost(0.6, 120e-6),
}


def run_in_real_time(
    route: Route, filters: Sequence[Settings], streams: int, measured: bool
) -> list[list[Run]]:
    """Return runs by stream and filter. An update's time is ``measured``, or its rule's cost."""
    sweeps = prepared(route.frames(), filters[0])
    if measured:  # No filter should pay for what is loaded on first use.
        for settings in filters:
            _run(sweeps[:2], settings, route.rng(_STREAM), measured)
    return [
        [_run(sweeps, settings, route.rng(_STREAM, stream), measured) for settings in filters]
        for stream in range(streams)
    ]


def _run(
    sweeps: Sequence[Sounding], settings: Settings, rng: np.random.Generator, measured: bool
) -> Run:
    running, clock = PlainFilter(settings, rng), VirtualClock()
    cost = COSTS[settings.sample_size_rule]
    sizes, errors, carried = [], [], []
    for sweep in sweeps:
        frame = sweep.frame
        if not clock.is_busy(frame.stamp):
            began = time.perf_counter()
            cloud, truth = running.update(sweep), frame.truth
            pose = heaviest_cluster(cloud).pose
            modelled = cost.per_update + cost.per_particle * len(cloud)
            clock.charge(frame.stamp, time.perf_counter() - began if measured else modelled)
            odometry_frame = pose.compose(frame.odometry.inverse())
            sizes.append(len(cloud))
            errors.append(pose.distance(truth))
        carried.append(odometry_frame.compose(frame.odometry).distance(frame.truth))
    return Run(
        has_lost(cloud, truth),
        float(np.mean(sizes)),
        error=float(np.mean(errors)),
        carried_error=float(np.mean(carried)),
    )
