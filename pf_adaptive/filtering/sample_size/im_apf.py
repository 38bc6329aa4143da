"""The information-measure adaptive particle filter's rule (Straka and Šimandl, 2008)."""

import math
from dataclasses import dataclass
from statistics import NormalDist

import numpy as np

from pf_adaptive._arrays import Floats
from pf_adaptive._errors import InputError
from pf_adaptive.filtering._proposal import Proposal
from pf_adaptive.filtering.cloud import Cloud
from pf_adaptive.filtering.resampling import thin_weights
from pf_adaptive.filtering.sample_size.rules import check_positive, check_sizes

_GEARY_HINKLEY_LIMIT = 0.39
_DENSITY_POINTS = 1_000
_NEGLIGIBLE_WEIGHT = 1e-9
# Each round grows the sample by at least this factor, so that there are few rounds.
_LEAST_GROWTH = 1.1


@dataclass(frozen=True, kw_only=True)
class ImApf:
    """Draw until the inaccuracy K is within ``bound`` of the entropy H of the posterior.

    Args:
        bound: The quantile r of K − H, in nat.
        confidence: 1 − δ/2.
        pilot: The first draw, and so the smallest size.
        repeat: Estimate the size again after each top-up. The paper's single pilot is too
            optimistic when it misses the likelihood's peak.
    """

    bound: float = 1.0
    confidence: float = 0.99
    pilot: int = 100
    maximum: int = 100_000
    repeat: bool = True

    def __post_init__(self) -> None:
        check_sizes(self.pilot, self.maximum)
        check_positive("bound", self.bound)
        if not 0.5 < self.confidence < 1:
            raise InputError(f"confidence must lie between 0.5 and 1, not {self.confidence}.")

    def _sample(self, proposal: Proposal) -> tuple[Floats, Floats]:
        states = proposal.draw(self.pilot)
        logs = proposal.log_likelihood(states)
        while len(states) < self.maximum:
            required = self._required_size(proposal, states, logs)
            if required <= len(states):
                break
            if self.repeat:
                required = max(required, _LEAST_GROWTH * len(states))
            more = proposal.draw(math.ceil(min(required, self.maximum)) - len(states))
            states = np.concatenate([states, more])
            logs = np.concatenate([logs, proposal.log_likelihood(more)])
            if not self.repeat:
                break
        return states, logs

    def _required_size(self, proposal: Proposal, states: Floats, logs: Floats) -> float:
        """N = t²·(σ_W²·r² − 2·cov(Y, W)·r + σ_Y²) / r², with Y = W·(L − H) and mean weight 1."""
        count = len(states)
        if logs.max() == -math.inf:
            return 10.0 * count
        weights = Cloud(states, logs).weights
        weights[weights < _NEGLIGIBLE_WEIGHT / count] = 0.0
        kept, shares = thin_weights(weights, _DENSITY_POINTS, proposal.rng)
        shares = shares / shares.sum()
        surprise = -(logs[kept] + proposal.log_predictive(states, kept))
        excess = surprise - shares @ surprise
        squared_weights = count * shares * weights[kept]

        weight_variance = max(count * float(np.square(weights).sum()) - 1.0, 0.0)
        covariance = float(squared_weights @ excess)
        excess_variance = float(squared_weights @ excess**2)
        r, t = self.bound, NormalDist().inv_cdf(self.confidence)
        size = t**2 * (weight_variance * r**2 - 2.0 * covariance * r + excess_variance) / r**2
        if weight_variance < _GEARY_HINKLEY_LIMIT**2 * max(size, count):
            return size
        # Chebyshev's size is meant to be the looser one, but it falls to zero when a single
        # state holds all the weight.
        delta = 2.0 * (1.0 - self.confidence)
        return max(size, excess_variance / (r**2 * delta))
