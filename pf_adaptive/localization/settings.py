"""The Localizer's parameters. Those that Nav2's AMCL has keep its name and meaning."""

import logging
from dataclasses import dataclass, replace
from functools import cache

from pf_adaptive._limits import MAX_PARTICLES, MAX_RAYS
from pf_adaptive._parameters import ParameterSet, parameter

ROBUST_MOTION = "pf_adaptive::RobustMotionModel"
DIFFERENTIAL_MOTION = "nav2_amcl::DifferentialMotionModel"
OMNI_MOTION = "nav2_amcl::OmniMotionModel"
TEMPERED_FIELD = "tempered_field"


def _count(default: int, description: str) -> int:
    return parameter(default, description, minimum=1, maximum=MAX_PARTICLES)


def _share(default: float, description: str) -> float:
    return parameter(default, description, minimum=0.0, maximum=1.0)


def _amount(default: float, description: str) -> float:
    return parameter(default, description, minimum=0.0, maximum=1e6)


def _positive(default: float, description: str) -> float:
    return parameter(default, description, minimum=1e-6, maximum=1e6)


def _chance(default: float, event: str) -> float:
    return parameter(
        default, f"Likelihood, beside a hit's 1, of {event}.", minimum=1e-6, maximum=1.0
    )


@dataclass(frozen=True)
class Settings(ParameterSet):
    """Every parameter of the filter, checked on creation. See docs/parameters.md."""

    # Sample size
    sample_size_rule: str = parameter(
        "kld",
        "How many particles each update draws. `fixed` draws `max_particles`.",
        choices=("fixed", "likelihood", "kld", "im_apf"),
    )
    min_particles: int = _count(500, "Fewest particles.")
    max_particles: int = _count(
        100_000, "Most particles, and the number at every start. Raised to `min_particles`."
    )
    pf_err: float = _positive(0.05, "KLD-sampling's bound ε on the divergence (nat).")
    pf_z: float = parameter(
        0.99,
        "KLD-sampling's normal quantile z: 0.99 is 84% confidence, and 2.326 is 99%.",
        minimum=0.0,
        maximum=10.0,
    )
    kld_bin_xy: float = parameter(0.5, "KLD-sampling's bin side (m).", minimum=1e-3, maximum=1e3)
    kld_bin_yaw: float = parameter(
        0.17453292519943295, "KLD-sampling's bin width in heading (rad).", minimum=1e-3, maximum=7.0
    )
    likelihood_threshold: float = parameter(
        100.0, "The likelihood rule samples until the weights sum to this.", above=0.0
    )
    im_apf_bound: float = _positive(0.05, "IM-APF's bound r on inaccuracy minus entropy (nat).")
    im_apf_confidence: float = parameter(0.99, "IM-APF's 1 − δ/2.", minimum=0.501, maximum=0.999999)
    resampler: str = parameter(
        "systematic",
        "How ancestors are drawn.",
        choices=("multinomial", "systematic", "stratified", "residual"),
    )
    resample_interval: int = parameter(1, "Updates per resampling.", minimum=1)
    threads: int = parameter(
        1, "Threads that weigh a large cloud. Results do not depend on it.", minimum=1, maximum=256
    )

    # Motion
    update_min_d: float = _amount(0.25, "Update once odometry's x or y has changed by more (m).")
    update_min_a: float = _amount(0.2, "Update once odometry's yaw has changed by more (rad).")
    robot_model_type: str = parameter(
        ROBUST_MOTION,
        "The motion model. The robust one needs no tuning and ignores the alphas.",
        choices=(ROBUST_MOTION, DIFFERENTIAL_MOTION, OMNI_MOTION),
    )
    alpha1: float = _amount(0.2, "AMCL's models: rotation variance per squared rotation.")
    alpha2: float = _amount(0.2, "AMCL's models: rotation variance per squared distance.")
    alpha3: float = _amount(0.2, "AMCL's models: distance variance per squared distance.")
    alpha4: float = _amount(0.2, "AMCL's models: distance variance per squared rotation.")
    alpha5: float = _amount(0.2, "AMCL's omni model: sideways variance per squared distance.")

    # Lidar
    laser_model_type: str = parameter(
        TEMPERED_FIELD,
        "The lidar model. All but `tempered_field` are AMCL's.",
        choices=(TEMPERED_FIELD, "likelihood_field", "likelihood_field_prob", "beam"),
    )
    max_beams: int = parameter(
        60, "Beams used of each scan. Below 2, scans weigh nothing.", minimum=0, maximum=MAX_RAYS
    )
    laser_min_range: float = parameter(-1.0, "Tightens the scan's minimum range if above 0 (m).")
    laser_max_range: float = parameter(100.0, "Tightens the scan's maximum range if above 0 (m).")
    laser_likelihood_max_dist: float = _positive(
        2.0, "AMCL's field models: cap on the distance to an obstacle (m)."
    )
    sigma_hit: float = _positive(0.2, "AMCL's models: standard deviation of a hit (m).")
    z_hit: float = _amount(0.5, "AMCL's models: weight of a hit.")
    z_rand: float = _amount(0.5, "AMCL's models: weight of a random reading.")
    z_short: float = _amount(0.05, "`beam`: weight of a short reading.")
    z_max: float = _amount(0.05, "`beam`: weight of a reading at the maximum range.")
    lambda_short: float = _amount(0.1, "`beam`: decay rate of short readings (1/m).")
    do_beamskip: bool = parameter(
        False, "`likelihood_field_prob`: drop beams that few particles explain."
    )
    beam_skip_distance: float = _amount(0.5, "A beam that ends this near an obstacle fits (m).")
    beam_skip_threshold: float = _share(0.3, "Keep a beam that fits more than this share.")
    beam_skip_error_threshold: float = _share(0.9, "Use all beams if this share would be dropped.")

    # Sonar
    sonar_sigma: float = _positive(0.15, "Standard deviation of an echo's range (m).")
    sonar_short: float = _chance(0.08, "an echo before the mapped obstacle: people, cross-talk")
    sonar_long: float = _chance(0.2, "an echo from behind the mapped obstacle: a bounce")
    sonar_miss: float = _chance(0.6, "no echo from an obstacle in range: a glancing hit")
    sonar_exponent: float = parameter(
        0.3, "Tempers the product over transducers, which err together.", above=0.0, maximum=1.0
    )

    # Search and recovery
    scan_matching: bool = parameter(
        True,
        "Match lidar scans to each other and to the map: refine the pose, carry it where the map "
        "fails, and find it after a global start or kidnapping. Off, this is the papers' filter.",
    )
    sonar_recovery: bool = parameter(
        True,
        "Without lidar, check a given start and a lost track against a filter that starts "
        "everywhere. Off, this is the papers' filter.",
    )
    recovery_alpha_slow: float = _share(0.0, "AMCL's random injection: slow rate; 0 disables.")
    recovery_alpha_fast: float = _share(0.0, "AMCL's random injection: fast rate; 0 disables.")
    relocalization: bool = parameter(
        True,
        "Move the pose to a place that is far likelier. Off, scans are still matched and `lost` is "
        "still reported, but the pose never moves far unasked.",
    )


def reference_settings(settings: Settings, particles: int) -> Settings:
    """Return the settings of a fixed-size reference with the same models, so the same target."""
    return replace(
        settings,
        sample_size_rule="fixed",
        min_particles=particles,
        max_particles=particles,
    )


def _idle_parameters(settings: Settings) -> list[str]:
    """Return AMCL's parameters that were changed although the chosen models do not read them."""
    idle: list[str] = []
    if settings.robot_model_type == ROBUST_MOTION:
        idle += ["alpha1", "alpha2", "alpha3", "alpha4", "alpha5"]
    if settings.laser_model_type == TEMPERED_FIELD:
        idle += ["sigma_hit", "z_hit", "z_rand", "laser_likelihood_max_dist", "do_beamskip"]
    return [name for name in idle if getattr(settings, name) != getattr(Settings, name)]


def in_force(settings: Settings) -> Settings:
    """Raise the most particles to the fewest, as AMCL does, and warn of idle parameters."""
    if idle := _idle_parameters(settings):
        _warn_of_idle(", ".join(idle))
    if settings.min_particles > settings.max_particles:
        return replace(settings, max_particles=settings.min_particles)
    return settings


@cache
def _warn_of_idle(names: str) -> None:
    logging.getLogger("pf_adaptive").warning(
        f"The default models need no tuning and ignore {names}. "
        "Set robot_model_type or laser_model_type to one of AMCL's to use them."
    )
