"""What a particle filter needs to know of a system."""

from typing import Any, Protocol

import numpy as np

from pf_adaptive._arrays import Floats


class Model(Protocol):
    """A state-space model. States are arrays of shape (N, d).

    Three more members are optional:

    - ``names``: one per dimension, as in ``Cloud``.
    - ``log_prior(states)``: log p(x₀), shape (N,).
    - ``log_transition(states, previous, control)``: log p(xₜ | xₜ₋₁, u), broadcast over all axes
      but the last.

    IM-APF uses the two densities. Without them it fits the predictive density to its draws.
    """

    def sample_prior(self, count: int, rng: np.random.Generator) -> Floats:
        """Draw ``count`` states from p(x₀)."""

    def sample_transition(self, states: Floats, control: Any, rng: np.random.Generator) -> Floats:
        """Draw one successor of each state from p(xₜ | xₜ₋₁, u), leaving ``states`` as it is."""

    def log_likelihood(self, states: Floats, observation: Any) -> Floats:
        """Return log p(z | x), shape (N,)."""
