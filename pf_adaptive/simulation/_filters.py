"""The filters that localize the simulated robot, in the default scenario and in Fox's study."""

from pf_adaptive.localization._settings import Settings

REFERENCE_PARTICLES = 200_000

# The paper's plain filter, bins, cap and 99% confidence, with an update at every reading.
OFFICE_SETTINGS = Settings(
    scan_matching=False,
    update_min_d=0.0,
    update_min_a=0.0,
    min_particles=100,
    max_particles=100_000,
    pf_err=0.015,
    pf_z=2.326,
    im_apf_bound=0.05,
)
