"""The occupancy grid, and the tables computed from it."""
