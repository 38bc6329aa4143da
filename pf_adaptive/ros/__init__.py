"""The ROS 2 nodes, and what they share. It has no Python interface."""

__all__: list[str] = []
