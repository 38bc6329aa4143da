"""Scores filters against a reference, for the monitor node and ``evaluate``."""
