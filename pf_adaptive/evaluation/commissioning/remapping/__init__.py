"""Updating a map from a drive: trusted views, their votes on each cell, and the changes."""
