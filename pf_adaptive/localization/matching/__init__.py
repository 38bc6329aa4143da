"""Fits scans: against the map near a pose, or anywhere on it."""
