"""Comparing filters with a reference, sweeps and reports. The commands are its interface."""

__all__: list[str] = []
