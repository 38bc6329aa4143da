"""The filters that localize the simulated robot, in the scenarios and in Fox's study."""

from dataclasses import replace

from pf_adaptive.localization.settings import DIFFERENTIAL_MOTION, Settings

REFERENCE_PARTICLES = 200_000

# Every setting that a sonar run reads is spelt out, so that the papers' results do not follow the
# defaults for real robots.
OFFICE_SETTINGS = Settings(
    # The plain filter: an update at every reading, and no aid.
    update_min_d=0.0,
    update_min_a=0.0,
    resampler="systematic",
    resample_interval=1,
    scan_matching=False,
    sonar_recovery=False,
    recovery_alpha_slow=0.0,
    recovery_alpha_fast=0.0,
    # Fox's cap, bins, confidence of 99% and tightest bound.
    sample_size_rule="kld",
    min_particles=500,
    max_particles=100_000,
    kld_bin_xy=0.5,
    kld_bin_yaw=0.17453292519943295,
    pf_z=2.326,
    pf_err=0.015,
    likelihood_threshold=300.0,
    im_apf_bound=0.05,
    im_apf_confidence=0.99,
    robot_model_type=DIFFERENTIAL_MOTION,
    alpha1=0.02,
    alpha2=0.02,
    alpha3=0.02,
    alpha4=0.02,
    # A soft likelihood keeps look-alike places alive until the robot has seen enough.
    sonar_sigma=0.25,
    sonar_short=0.08,
    sonar_long=0.05,
    sonar_miss=0.3,
    sonar_exponent=0.2,
)

# Fox weighs a sample by the plain product of its readings' likelihoods. The wide σ takes the place
# of tempering, in keeping a peak broad enough for 100,000 samples to find.
FOX_SETTINGS = replace(OFFICE_SETTINGS, min_particles=100, sonar_sigma=0.6, sonar_exponent=1.0)
