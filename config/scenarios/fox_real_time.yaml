title: "Fox: global localization on a slow processor"
arguments:
  building: corridors
  steps: 300
parameters:
  max_published_particles: 10000
  # As in `pf-adaptive reproduce fox`.
  min_particles: 100
  sonar_sigma: 0.6
  sonar_exponent: 1.0
# Each rule at the setting that this study chooses, and at its cost for each particle. An update
# lasts that long on the simulated clock, and skips the sweeps that come meanwhile.
filters:
  kld:
    sample_size_rule: kld
    pf_err: 0.1
    seconds_per_particle: 0.000075
  im_apf:
    sample_size_rule: im_apf
    im_apf_bound: 0.4
    seconds_per_particle: 0.00012
  likelihood:
    sample_size_rule: likelihood
    likelihood_threshold: 300.0
    seconds_per_particle: 0.00008
  fixed:
    sample_size_rule: fixed
    max_particles: 100000
    seconds_per_particle: 0.00005
