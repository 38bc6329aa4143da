title: Global localization on sonar
parameters:
  # Keeps the bag small. The filters themselves hold up to 200,000 particles.
  max_published_particles: 10000
filters:
  kld:
    sample_size_rule: kld
  im_apf:
    sample_size_rule: im_apf
