title: "Fox: four sample-size rules in one global localization"
parameters:
  max_published_particles: 10000
filters:
  kld:
    sample_size_rule: kld
  im_apf:
    sample_size_rule: im_apf
  likelihood:
    sample_size_rule: likelihood
    likelihood_threshold: 100.0
  fixed:
    sample_size_rule: fixed
    max_particles: 20000
