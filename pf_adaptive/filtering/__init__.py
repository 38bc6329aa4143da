"""Filters for any state space."""

from pf_adaptive.filtering._cloud import Cloud
from pf_adaptive.filtering._gaussian import Gaussian
from pf_adaptive.filtering._gaussian_filters import (
    ExtendedKalmanFilter,
    GaussianParticleFilter,
    KalmanFilter,
    UnscentedKalmanFilter,
)
from pf_adaptive.filtering._gaussian_model import GaussianModel, LinearModel
from pf_adaptive.filtering._im_apf import ImApf
from pf_adaptive.filtering._model import Model
from pf_adaptive.filtering._particle_filter import ParticleFilter
from pf_adaptive.filtering._rules import FixedSize, KldSampling, LikelihoodRule
from pf_adaptive.filtering._unknown_parameter import ArtificialDynamics, Marginalised

__all__ = [
    "ArtificialDynamics",
    "Cloud",
    "ExtendedKalmanFilter",
    "FixedSize",
    "Gaussian",
    "GaussianModel",
    "GaussianParticleFilter",
    "ImApf",
    "KalmanFilter",
    "KldSampling",
    "LikelihoodRule",
    "LinearModel",
    "Marginalised",
    "Model",
    "ParticleFilter",
    "UnscentedKalmanFilter",
]
