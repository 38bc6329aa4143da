"""Seeded lidar drives through sites that differ from their maps, for benchmarks and tests.

The world is exact line segments. Only the map is a grid, so no scan comes from the map.
"""
