title: "Fox: global localization on a slow processor"
parameters:
  max_published_particles: 10000
  # As in `pf-adaptive reproduce fox`.
  min_particles: 100
  sonar_sigma: 0.6
  sonar_exponent: 1.0
  # Each update lasts this long per particle on the simulated clock, and loses what comes meanwhile.
  seconds_per_particle: 0.00005
# Each rule at the setting with the least error in that study.
filters:
  kld:
    sample_size_rule: kld
    pf_err: 0.2
  im_apf:
    sample_size_rule: im_apf
    im_apf_bound: 0.4
  likelihood:
    sample_size_rule: likelihood
    likelihood_threshold: 30.0
  fixed:
    sample_size_rule: fixed
    max_particles: 50000
