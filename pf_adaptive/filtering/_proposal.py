"""The predictive distribution of one update, as the sample-size rules see it."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from pf_adaptive._arrays import Floats, Indices
from pf_adaptive._errors import InputError
from pf_adaptive.filtering.cloud import Cloud, angular_axes
from pf_adaptive.filtering.model import Model
from pf_adaptive.filtering.resampling import Resampler, take_rows


@dataclass
class Proposal:
    """Draws from p(xₜ | z₁…zₜ₋₁), or from the prior where there is no ``previous`` cloud."""

    model: Model
    previous: Cloud | None
    control: Any
    observation: Any
    resampler: Resampler
    rng: np.random.Generator

    def __post_init__(self) -> None:
        # The index in ``previous`` of each state of the latest draw.
        self.ancestors: Indices = np.zeros(0, dtype=np.int64)

    def angular(self, dimension: int) -> tuple[bool, ...]:
        """Return whether each dimension is an angle."""
        names = getattr(self.model, "names", None)
        return angular_axes(tuple(names)) if names else (False,) * dimension

    def draw(self, count: int, shuffled: bool = False) -> Floats:
        """Return ``count`` more states (N, d). Ask for ``shuffled`` to use only a prefix."""
        if self.previous is None:
            states = self.model.sample_prior(count, self.rng)
        else:
            ancestors = self.resampler(self.previous.weights, count, self.rng)
            if shuffled:
                self.rng.shuffle(ancestors)
            self.ancestors = ancestors
            parents = take_rows(self.previous.states, ancestors)
            states = self.model.sample_transition(parents, self.control, self.rng)
        states = np.asarray(states, dtype=np.float64)
        if states.ndim != 2 or len(states) != count:
            raise InputError(f"The model gave states of shape {states.shape}, not ({count}, d).")
        return states

    def log_likelihood(self, states: Floats) -> Floats:
        """Return log p(z | x), shape (N,)."""
        values = np.asarray(self.model.log_likelihood(states, self.observation))
        if values.shape != (len(states),):
            raise InputError(
                f"The model gave log-likelihoods of shape {values.shape}, not ({len(states)},)."
            )
        return values
