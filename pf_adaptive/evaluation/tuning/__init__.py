"""Finds the cheapest settings that keep within a divergence, for ``tune``."""
