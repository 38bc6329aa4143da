"""The sample-size rule that a set of parameters asks for."""

from pf_adaptive.filtering.sample_size.im_apf import ImApf
from pf_adaptive.filtering.sample_size.rules import (
    FixedSize,
    KldSampling,
    LikelihoodRule,
    SampleSizeRule,
)
from pf_adaptive.localization.settings import Settings


def sample_size_rule(settings: Settings) -> SampleSizeRule:
    """Build the rule named by ``sample_size_rule``."""
    least, most = settings.min_particles, settings.max_particles
    if settings.sample_size_rule == "kld":
        return KldSampling(
            (settings.kld_bin_xy, settings.kld_bin_xy, settings.kld_bin_yaw),
            error=settings.pf_err,
            quantile=settings.pf_z,
            minimum=least,
            maximum=most,
        )
    if settings.sample_size_rule == "likelihood":
        return LikelihoodRule(settings.likelihood_threshold, minimum=least, maximum=most)
    if settings.sample_size_rule == "im_apf":
        return ImApf(
            bound=settings.im_apf_bound,
            confidence=settings.im_apf_confidence,
            pilot=least,
            maximum=most,
        )
    return FixedSize(most)
