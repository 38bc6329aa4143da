title: "Fox: four sample-size rules in one global localization"
parameters:
  max_published_particles: 10000
  # As in `pf-adaptive reproduce fox`.
  min_particles: 100
  sonar_sigma: 0.6
  sonar_exponent: 1.0
# Each rule at a setting that finds the robot on at least 15 of that study's 16 routes.
filters:
  kld:
    sample_size_rule: kld
    pf_err: 0.015
  im_apf:
    sample_size_rule: im_apf
    im_apf_bound: 0.1
  likelihood:
    sample_size_rule: likelihood
    likelihood_threshold: 10000.0
  fixed:
    sample_size_rule: fixed
    max_particles: 50000
