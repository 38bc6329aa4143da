"""Sample-size rules: fixed, likelihood-based and KLD-sampling (Fox, 2001)."""

import math
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Protocol

import numpy as np

from pf_adaptive._arrays import Floats
from pf_adaptive._errors import InputError
from pf_adaptive._limits import MAX_PARTICLES
from pf_adaptive.filtering._proposal import Proposal
from pf_adaptive.filtering.sample_size._bins import BinCounter


class SampleSizeRule(Protocol):
    """Decides how many states one update draws."""

    def _sample(self, proposal: Proposal) -> tuple[Floats, Floats]:
        """Return the states (N, d) and their log-likelihoods (N,)."""


@dataclass(frozen=True)
class FixedSize:
    """Always draw ``size`` states."""

    size: int

    def __post_init__(self) -> None:
        check_sizes(self.size, self.size)

    def _sample(self, proposal: Proposal) -> tuple[Floats, Floats]:
        states = proposal.draw(self.size)
        return states, proposal.log_likelihood(states)


@dataclass(frozen=True)
class LikelihoodRule:
    """Draw until the unnormalised weights, Σ p(z | xᵢ), reach ``threshold``."""

    threshold: float
    _: KW_ONLY
    minimum: int = 100
    maximum: int = 100_000

    def __post_init__(self) -> None:
        check_sizes(self.minimum, self.maximum)
        check_positive("threshold", self.threshold)

    def _sample(self, proposal: Proposal) -> tuple[Floats, Floats]:
        batches, log_likelihoods = [], []
        drawn, reached = 0, 0.0
        size = self.minimum
        while size > 0:
            states = proposal.draw(size, shuffled=drawn > 0)
            logs = proposal.log_likelihood(states)
            shares = np.exp(np.minimum(logs - math.log(self.threshold), 0.0))
            running = reached + np.cumsum(shares)
            used = min(int(np.searchsorted(running, 1.0)) + 1, size) if drawn else size
            batches.append(states[:used])
            log_likelihoods.append(logs[:used])
            drawn, reached = drawn + used, float(running[used - 1])
            if reached >= 1.0:
                break
            expected_total = 1.1 * drawn / max(reached, 0.1)
            size = min(math.ceil(expected_total), self.maximum) - drawn
        return np.concatenate(batches), np.concatenate(log_likelihoods)


@dataclass(frozen=True)
class KldSampling:
    """Draw until the sample is within ``error`` nat of the binned proposal.

    Args:
        bin_size: One width for all dimensions, or one each.
        error: The bound ε.
        quantile: The normal quantile z₁₋δ of the confidence; 2.326 is 99%.
    """

    bin_size: float | Sequence[float]
    _: KW_ONLY
    error: float = 0.05
    quantile: float = 2.326
    minimum: int = 100
    maximum: int = 100_000

    def __post_init__(self) -> None:
        check_sizes(self.minimum, self.maximum)
        check_positive("error", self.error)
        for width in np.ravel(self.bin_size):
            check_positive("bin_size", width)
        if not 0 <= self.quantile < math.inf:
            raise InputError(f"quantile must be 0 or more, not {self.quantile}.")

    def required_size(self, bins: int) -> int:
        """Return n = (k−1)/(2ε) · (1 − b + z√b)³ with b = 2/(9(k−1)), within the size limits."""
        if bins < 2:
            return self.minimum
        b = 2.0 / (9.0 * (bins - 1))
        size = (bins - 1) / (2.0 * self.error) * (1.0 - b + self.quantile * math.sqrt(b)) ** 3
        return max(math.ceil(min(size, self.maximum)), self.minimum)

    def _sample(self, proposal: Proposal) -> tuple[Floats, Floats]:
        # The bound only grows with the bins, so the paper's one-by-one loop cannot stop short of
        # the present bound. A batch up to it is therefore used whole, and needs no shuffling.
        batches = [proposal.draw(self.minimum)]
        drawn = self.minimum
        counter = BinCounter(self.bin_size, proposal.angular(batches[0].shape[1]))
        while drawn < self.maximum:
            required = self.required_size(counter.add(batches[-1]))
            if required <= drawn:
                break
            batches.append(proposal.draw(required - drawn))
            drawn = required
        states = batches[0] if len(batches) == 1 else np.concatenate(batches)
        return states, proposal.log_likelihood(states)


def check_sizes(minimum: int, maximum: int) -> None:
    """Refuse sample sizes that are out of order, fractional or beyond the limit."""
    for size in (minimum, maximum):
        if not isinstance(size, int | np.integer) or not 1 <= size <= MAX_PARTICLES:
            raise InputError(
                f"A sample size must be a whole number from 1 to {MAX_PARTICLES:,}, not {size!r}."
            )
    if minimum > maximum:
        raise InputError(f"The smallest sample size, {minimum}, exceeds the largest, {maximum}.")


def check_positive(name: str, value: float) -> None:
    """Refuse a value that is not a finite number above zero."""
    if not 0 < value < math.inf:
        raise InputError(f"{name} must be above 0, not {value}.")
