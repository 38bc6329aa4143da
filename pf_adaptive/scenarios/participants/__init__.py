"""A scenario's source and filters: a robot's, or those of a paper's system."""
