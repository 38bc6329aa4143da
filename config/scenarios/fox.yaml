title: "Fox: four sample-size rules in one global localization"
arguments:
  building: corridors
  steps: 300
parameters:
  max_published_particles: 10000
  # As in `pf-adaptive reproduce fox`.
  min_particles: 100
  sonar_sigma: 0.6
  sonar_exponent: 1.0
  # An update at about every second sweep.
  update_min_d: 0.5
  update_min_a: 1.0
# Each rule at a setting that loses the robot in at most 5% of that study's runs.
filters:
  kld:
    sample_size_rule: kld
    pf_err: 0.015
  im_apf:
    sample_size_rule: im_apf
    im_apf_bound: 0.1
  likelihood:
    sample_size_rule: likelihood
    likelihood_threshold: 1000.0
  fixed:
    sample_size_rule: fixed
    max_particles: 50000
