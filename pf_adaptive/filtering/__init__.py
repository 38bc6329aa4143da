"""Filters for any state space."""

from pf_adaptive.filtering._cloud import Cloud
from pf_adaptive.filtering._im_apf import ImApf
from pf_adaptive.filtering._model import Model
from pf_adaptive.filtering._particle_filter import ParticleFilter
from pf_adaptive.filtering._rules import FixedSize, KldSampling, LikelihoodRule

__all__ = [
    "Cloud",
    "FixedSize",
    "ImApf",
    "KldSampling",
    "LikelihoodRule",
    "Model",
    "ParticleFilter",
]
