"""The nodes that feed a run: the simulator, the player and the papers' systems."""
