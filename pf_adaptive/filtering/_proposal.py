"""The predictive distribution of one update, as the sample-size rules see it."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from pf_adaptive._arrays import Floats, Indices
from pf_adaptive._errors import InputError
from pf_adaptive.filtering.cloud import Cloud, angular_axes
from pf_adaptive.filtering.model import Model
from pf_adaptive.filtering.resampling import Resampler, systematic

_MIXTURE_ANCESTORS = 64
_TREE_POINTS = 4_000
# The noise of the log-density, about 1/k in variance, adds to the size that IM-APF asks for.
_NEIGHBOURS = 32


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
        self._ancestors: list[Indices] = []

    def angular(self, dimension: int) -> tuple[bool, ...]:
        """Return whether each dimension is an angle."""
        names = getattr(self.model, "names", None)
        return angular_axes(names) if names else (False,) * dimension

    def draw(self, count: int, shuffled: bool = False) -> Floats:
        """Return ``count`` more states (N, d). Ask for ``shuffled`` to use only a prefix."""
        if self.previous is None:
            states = self.model.sample_prior(count, self.rng)
        else:
            ancestors = self.resampler(self.previous.weights, count, self.rng)
            if shuffled:
                self.rng.shuffle(ancestors)
            self._ancestors.append(ancestors)
            parents = self.previous.states.take(ancestors, axis=0)
            states = self.model.sample_transition(parents, self.control, self.rng)
        if np.ndim(states) != 2 or len(states) != count:
            raise InputError(
                f"The model gave states of shape {np.shape(states)}, not ({count}, d)."
            )
        return np.asarray(states, dtype=np.float64)

    def log_likelihood(self, states: Floats) -> Floats:
        """Return log p(z | x), shape (N,)."""
        values = self.model.log_likelihood(states, self.observation)
        if np.shape(values) != (len(states),):
            raise InputError(
                f"The model gave log-likelihoods of shape {np.shape(values)}, not ({len(states)},)."
            )
        return values

    def log_predictive(self, drawn: Floats, wanted: Indices) -> Floats:
        """Estimate the log-density, up to a constant, at ``drawn[wanted]``.

        ``drawn`` holds all the states drawn so far, in order.
        """
        if self.previous is None and hasattr(self.model, "log_prior"):
            return np.asarray(self.model.log_prior(drawn[wanted]))
        if self.previous is None or not hasattr(self.model, "log_transition"):
            return self._log_neighbour_density(drawn, wanted)

        # A state's own ancestor joins the sampled ones, so that its density is never zero.
        sampled = systematic(self.previous.weights, _MIXTURE_ANCESTORS, self.rng)
        own = np.concatenate(self._ancestors)[wanted]
        ancestors = np.column_stack([own, np.tile(sampled, (len(wanted), 1))])
        terms = self.model.log_transition(
            drawn[wanted, None, :], self.previous.states[ancestors], self.control
        )
        peaks = terms.max(axis=1)
        return np.asarray(peaks + np.log(np.exp(terms - peaks[:, None]).sum(axis=1)))

    def _log_neighbour_density(self, drawn: Floats, wanted: Indices) -> Floats:
        """log p(x) = −d·log(distance to the k-th neighbour) + constant."""
        from scipy.spatial import cKDTree  # Slow to import, and only IM-APF needs it.

        stride = math.ceil(len(drawn) / _TREE_POINTS)
        points, queries = drawn[::stride], drawn[wanted]
        spread = Cloud(points, names=getattr(self.model, "names", None)).covariance().diagonal()
        varying = np.ptp(points, axis=0) > 0
        if not varying.any():
            return np.zeros(len(wanted))
        scale = np.sqrt(spread[varying])
        periods = np.array(self.angular(drawn.shape[1]))[varying] * math.tau / scale

        def scaled(states: Floats) -> Floats:
            values = states[:, varying] / scale
            # Twice, because a tiny negative value wraps to the period itself.
            for _ in range(2):
                np.mod(values, periods, out=values, where=periods > 0)
            return values

        distinct = scaled(points)
        if len(np.unique(distinct[:, 0])) < len(distinct):  # Comparing whole rows is slow.
            distinct = np.unique(distinct, axis=0)
        tree = cKDTree(distinct, boxsize=periods, balanced_tree=False)
        rank = min(_NEIGHBOURS + 1, tree.n)
        distances, _ = tree.query(scaled(queries), k=[rank])
        return np.asarray(-len(scale) * np.log(distances[:, 0]))
