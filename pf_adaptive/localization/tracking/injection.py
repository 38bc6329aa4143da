"""AMCL's recovery: random poses when the likelihood falls below its long-run average."""

import math

import numpy as np


class Injection:
    """Averages the mean likelihood at two rates. Unlike AMCL's, it does not scale with 1/N."""

    def __init__(self) -> None:
        self._log_averages: tuple[float, float] | None = None

    def observe(self, log_likelihood: float, slow_rate: float, fast_rate: float) -> None:
        """Enter the logarithm of one update's mean likelihood."""
        slow, fast = self._log_averages or (log_likelihood, log_likelihood)
        self._log_averages = (
            _blend(slow, log_likelihood, slow_rate),
            _blend(fast, log_likelihood, fast_rate),
        )

    def take_share(self) -> float:
        """Return max(0, 1 − fast/slow). Once that is above zero, both averages start afresh."""
        if self._log_averages is None:
            return 0.0
        slow, fast = self._log_averages
        if fast >= slow - 1e-9:
            return 0.0
        self._log_averages = None
        return -math.expm1(fast - slow)


def _blend(log_average: float, log_value: float, rate: float) -> float:
    with np.errstate(divide="ignore"):
        return float(np.logaddexp(log_average + np.log1p(-rate), log_value + np.log(rate)))
