"""Vemula, Bugallo and Djurić (2007): comparing Gaussian filters with the posterior."""
