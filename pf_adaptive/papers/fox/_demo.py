"""The demo's two filters in the demo's office: do they find the robot, and then shrink?"""

from dataclasses import replace
from functools import cache
from typing import NamedTuple

import numpy as np

from pf_adaptive.localization.localizer import Localizer
from pf_adaptive.papers._study import Table
from pf_adaptive.papers.fox._curves import IM_APF, KLD
from pf_adaptive.simulation.filter_settings import OFFICE_SETTINGS
from pf_adaptive.simulation.office import office_map
from pf_adaptive.simulation.robot import simulate
from pf_adaptive.sweeps.sweep import Sweep

_RULES = (KLD, IM_APF)
_FOUND_WITHIN = 0.5

_office = cache(office_map)


class _Ending(NamedTuple):
    error: float
    size: int
    peak_size: int


def demo_table(sweep: Sweep, seeds: range, steps: int) -> Table:
    routes = sweep.run(_run, [(seed, steps) for seed in seeds], "Fox: the demo's filters")
    rows = []
    for rule, endings in zip(_RULES, zip(*routes, strict=True), strict=True):
        errors, sizes, peaks = np.transpose(endings)
        found = errors <= _FOUND_WITHIN
        rows.append(
            {
                "rule": rule.name,
                "runs": len(endings),
                "found": int(found.sum()),
                "found_with_a_tenth_of_the_peak": int((found & (10 * sizes <= peaks)).sum()),
                "largest_final_error": float(errors.max()),
                "median_final_size": round(np.median(sizes)),
            }
        )
    caption = f"The demo's filters in its office: runs that end within {_FOUND_WITHIN:g} m"
    return Table("demo", caption, rows)


def _run(seed: int, steps: int) -> list[_Ending]:
    frames, endings = list(simulate(_office(), np.random.default_rng(seed), steps)), []
    for rule in _RULES:
        settings = replace(OFFICE_SETTINGS, sample_size_rule=rule.key)
        localizer = Localizer(_office(), settings, np.random.default_rng([seed, 1]))
        localizer.start_global()
        peak = 0
        for frame in frames:
            estimate = localizer.update(frame.sonar, frame.odometry)
            peak = max(peak, len(estimate.cloud))
        endings.append(_Ending(estimate.pose.distance(frame.truth), len(estimate.cloud), peak))
    return endings
