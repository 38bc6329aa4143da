"""Made-up runs whose divergences are known in closed form."""

import numpy as np

from pf_adaptive.evaluation.comparison.comparison import Comparison
from pf_adaptive.filtering import Cloud

POSE = ("x", "y", "yaw")
SIGMA = 0.2


def gaussian(rng, mean, count=400, names=POSE):
    return Cloud(rng.normal(mean, SIGMA, (count, len(names))), names=names)


def true_state(step, names=POSE):
    return np.array([1.0 + 0.25 * step, 2.0, *[0.3] * len(names)])[: len(names)]


def messages(shifts, steps=20, count=400, names=POSE, seed=0):
    """Calls by stream. A filter shifted by s along the first axis diverges by s² / 2σ²."""
    rng = np.random.default_rng(seed)
    streams = {name: [] for name in ("truth", "reference", *shifts)}
    for step in range(steps):
        stamp, state = 100.0 + step, true_state(step, names)
        streams["truth"].append(("add_truth", stamp, dict(zip(names, state, strict=True))))
        for name, shift in {"reference": 0.0, **shifts}.items():
            cloud = gaussian(rng, state + np.eye(len(names))[0] * shift, count, names)
            streams[name].append(("add_cloud", name, stamp, cloud))
    return streams


def fed(calls, comparison=None):
    comparison = comparison or Comparison()
    for method, *arguments in calls:
        getattr(comparison, method)(*arguments)
    comparison.finish()
    return comparison


def compared(shifts, **options):
    streams = messages(shifts, **options).values()
    return fed(call for calls in zip(*streams, strict=True) for call in calls)
