"""Compare filters and sample-size rules on a model of your own.

Run it with ``python examples/compare_filters.py``, then replace ``MODEL`` and ``BIN_SIZE``.
"""

import numpy as np

from pf_adaptive.divergence import knn_divergence
from pf_adaptive.filtering import (
    ExtendedKalmanFilter,
    FixedSize,
    Gaussian,
    GaussianModel,
    GaussianParticleFilter,
    ImApf,
    KldSampling,
    LikelihoodRule,
    ParticleFilter,
    UnscentedKalmanFilter,
)

# A boat drifts east past a buoy at the origin, and measures only its range to it. Ranges cannot
# tell north from south, so the posterior is first an arc and then has two modes.
MODEL = GaussianModel(
    prior=Gaussian([-6.0, 0.5], [1.0, 9.0], names=["x", "y"]),
    transition=lambda states, control: states + control,
    process_noise=0.2**2,
    measurement=lambda states: np.hypot(states[:, 0], states[:, 1]),
    measurement_noise=0.3**2,
)
CONTROL = np.array([1.0, 0.0])
BIN_SIZE = 0.25
RUNS, STEPS = 4, 12


def make_filters(rng):
    return {
        "second reference": ParticleFilter(MODEL, FixedSize(10_000), rng),
        "fixed size": ParticleFilter(MODEL, FixedSize(200), rng),
        "likelihood rule": ParticleFilter(MODEL, LikelihoodRule(500.0), rng),
        "KLD-sampling": ParticleFilter(MODEL, KldSampling(BIN_SIZE, error=0.1), rng),
        "IM-APF": ParticleFilter(MODEL, ImApf(bound=0.1), rng),
        "EKF": ExtendedKalmanFilter(MODEL),
        "UKF": UnscentedKalmanFilter(MODEL),
        "GPF": GaussianParticleFilter(MODEL, 2_000, rng),
    }


def compare(rng):
    """Yield each filter's name, divergence and sample size at each step of one simulated run."""
    reference, filters = ParticleFilter(MODEL, FixedSize(10_000), rng), make_filters(rng)
    state = MODEL.sample_prior(1, rng)
    for _ in range(STEPS):
        observation = MODEL.sample_observation(state, rng)[0]
        posterior = reference.update(observation, CONTROL)
        for name, each in filters.items():
            belief = each.update(observation, CONTROL)
            if isinstance(belief, Gaussian):
                yield name, knn_divergence(posterior, belief.cloud(2_000, rng)).kld, np.nan
            else:
                yield name, knn_divergence(posterior, belief).kld, len(belief)
        state = MODEL.sample_transition(state, CONTROL, rng)


def main():
    scores = {}
    for seed in range(RUNS):
        for name, kld, size in compare(np.random.default_rng(seed)):
            scores.setdefault(name, []).append((kld, size))
    print(f"{'filter':<18}{'KLD (nat)':>10}{'particles':>11}")
    for name, rows in scores.items():
        kld, size = np.mean(rows, axis=0)
        print(f"{name:<18}{kld:>10.2f}{'-' if np.isnan(size) else round(size):>11}")


if __name__ == "__main__":
    main()
