"""The information-measure adaptive particle filter's rule (Straka and Šimandl, 2008)."""

import math
from dataclasses import dataclass
from statistics import NormalDist

import numpy as np

from pf_adaptive._arrays import Floats
from pf_adaptive._errors import InputError
from pf_adaptive.filtering._proposal import Proposal
from pf_adaptive.filtering.resampling import systematic
from pf_adaptive.filtering.sample_size._predictive import BatchDensity, predictive_density
from pf_adaptive.filtering.sample_size.rules import check_positive, check_sizes

_GEARY_HINKLEY_LIMIT = 0.39
# The predictive density is evaluated at so many states, times a batch's share of the sample.
_DENSITY_POINTS = 256
_LOG_NEGLIGIBLE = -30.0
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
        batches = [proposal.draw(self.pilot)]
        logs = [proposal.log_likelihood(batches[0])]
        moments, drawn = _Moments(proposal, batches[0]), self.pilot
        while drawn < self.maximum and (self.repeat or len(batches) == 1):
            moments.add(batches[-1], logs[-1])
            required = self._required_size(moments)
            if required <= drawn:
                break
            if self.repeat:
                required = max(required, _LEAST_GROWTH * drawn)
            batches.append(proposal.draw(math.ceil(min(required, self.maximum)) - drawn))
            logs.append(proposal.log_likelihood(batches[-1]))
            drawn += len(batches[-1])
        return np.concatenate(batches), np.concatenate(logs)

    def _required_size(self, moments: "_Moments") -> float:
        """N = t²·(σ_W²·r² − 2·cov(Y, W)·r + σ_Y²) / r², with Y = W·(L − H) and mean weight 1."""
        if moments.log_peak == -math.inf:
            return 10.0 * moments.count
        weight_variance, covariance, excess_variance = moments.central()
        r, t = self.bound, NormalDist().inv_cdf(self.confidence)
        size = t**2 * (weight_variance * r**2 - 2.0 * covariance * r + excess_variance) / r**2
        if weight_variance < _GEARY_HINKLEY_LIMIT**2 * max(size, moments.count):
            return size
        # Chebyshev's size is meant to be the looser one, but it falls to zero when a single
        # state holds all the weight.
        delta = 2.0 * (1.0 - self.confidence)
        return max(size, excess_variance / (r**2 * delta))


class _Moments:
    """The sums of W, W·L, W², W²·L and W²·L², where L = −log p, so that no state is read twice.

    W is relative to the highest weight so far, and L to that of the first batch's heaviest state.
    """

    def __init__(self, proposal: Proposal, pilot: Floats) -> None:
        self.count = 0
        self.log_peak = -math.inf
        self._proposal, self._pilot = proposal, pilot
        self._density: BatchDensity | None = None
        self._origin = 0.0
        self._sums = np.zeros((2, 3))

    def add(self, states: Floats, logs: Floats) -> None:
        """Enter the proposal's latest batch, with its log-likelihoods."""
        self.count += len(states)
        peak = float(logs.max())
        if not peak < math.inf:
            raise InputError("A cloud's weights must not be NaN or infinite.")
        if peak == -math.inf:
            return
        weights = np.exp(np.maximum(logs - peak, _LOG_NEGLIGIBLE))
        points = math.ceil(_DENSITY_POINTS * len(states) / self.count)
        if len(states) <= points:
            kept = np.flatnonzero(logs - peak > _LOG_NEGLIGIBLE)
            shares = weights[kept]
        else:  # States drawn by their weight stand for the batch, with equal shares of it.
            total = weights.sum()
            kept = systematic(weights / total, points, self._proposal.rng)
            shares = np.full(points, total / points)
        first = self._density is None
        self._density = self._density or predictive_density(self._proposal, self._pilot)
        surprise = -(logs[kept] + self._density(states[kept], kept))
        if first:
            self._origin = float(surprise.min())
        surprise -= self._origin
        sums = np.array([shares, shares * weights[kept]]) @ np.vander(surprise, 3, increasing=True)
        highest = max(peak, self.log_peak)
        old, new = math.exp(self.log_peak - highest), math.exp(peak - highest)
        self._sums = self._sums * [[old], [old**2]] + sums * [[new], [new**2]]
        self.log_peak = highest

    def central(self) -> tuple[float, float, float]:
        """Return σ_W², cov(Y, W) and σ_Y², for weights whose mean is 1."""
        (w, wl, _), (ww, wwl, wwll) = self._sums.tolist()
        entropy, scale = wl / w, self.count / w**2
        return (
            max(scale * ww - 1.0, 0.0),
            scale * (wwl - entropy * ww),
            max(scale * (wwll - 2.0 * entropy * wwl + entropy**2 * ww), 0.0),
        )
