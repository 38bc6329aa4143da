"""Commissioning a robot and a site from one recording: ``calibrate`` and ``remap``."""
