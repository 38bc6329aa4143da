"""Measures filters. The commands and the monitor node are its interface."""

__all__: list[str] = []
