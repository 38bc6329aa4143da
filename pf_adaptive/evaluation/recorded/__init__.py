"""Feeds the clouds recorded in a bag to a comparison, for ``evaluate``."""
