"""Filters for any state space."""

from pf_adaptive.filtering.cloud import Cloud
from pf_adaptive.filtering.gaussian import Gaussian
from pf_adaptive.filtering.gaussian_filters import (
    ExtendedKalmanFilter,
    GaussianParticleFilter,
    KalmanFilter,
    UnscentedKalmanFilter,
)
from pf_adaptive.filtering.gaussian_model import GaussianModel, LinearModel
from pf_adaptive.filtering.model import Model
from pf_adaptive.filtering.particle_filter import ParticleFilter
from pf_adaptive.filtering.sample_size.im_apf import ImApf
from pf_adaptive.filtering.sample_size.rules import FixedSize, KldSampling, LikelihoodRule
from pf_adaptive.filtering.unknown_parameter import ArtificialDynamics, Marginalised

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
