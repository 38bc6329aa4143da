"""Sequential importance resampling with a sample size that a rule chooses."""

from typing import Any

import numpy as np

from pf_adaptive._errors import InputError, suggestion
from pf_adaptive.filtering._proposal import Proposal
from pf_adaptive.filtering.cloud import Cloud
from pf_adaptive.filtering.model import Model
from pf_adaptive.filtering.resampling import RESAMPLERS
from pf_adaptive.filtering.sample_size.rules import SampleSizeRule


class ParticleFilter:
    """A bootstrap particle filter on any model.

    Args:
        rule: ``FixedSize``, ``LikelihoodRule``, ``KldSampling`` or ``ImApf``.
        resampler: ``multinomial``, ``systematic``, ``stratified`` or ``residual``.

    Attributes:
        cloud: The latest posterior, before resampling; None before the first update. It and
            ``rule`` may be replaced between updates.
    """

    def __init__(
        self,
        model: Model,
        rule: SampleSizeRule,
        rng: np.random.Generator,
        resampler: str = "systematic",
    ) -> None:
        if resampler not in RESAMPLERS:
            raise InputError(f"Unknown resampler {resampler!r}.{suggestion(resampler, RESAMPLERS)}")
        self.rule = rule
        self.cloud: Cloud | None = None
        self._model = model
        self._rng = rng
        self._resampler = RESAMPLERS[resampler]

    def update(self, observation: Any, control: Any = None, *, resample: bool = True) -> Cloud:
        """Resample, move and weigh. The first update weighs draws from the prior, unmoved.

        Without ``resample`` every particle moves on with its weight, and the size stays.
        """
        previous = self.cloud
        if previous is None or resample:
            proposal = Proposal(
                self._model, previous, control, observation, self._resampler, self._rng
            )
            states, log_weights = self.rule._sample(proposal)
        else:
            states = self._model.sample_transition(previous.states, control, self._rng)
            log_weights = previous.log_weights + self._model.log_likelihood(states, observation)
        self.cloud = Cloud(states, log_weights, getattr(self._model, "names", None))
        return self.cloud
