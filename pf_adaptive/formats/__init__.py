"""Maps, recordings, clouds and trajectories as files."""
