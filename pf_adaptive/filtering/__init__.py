"""Filters for any state space."""

from pf_adaptive.filtering._cloud import Cloud

__all__ = ["Cloud"]
