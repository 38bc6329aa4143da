"""ROS 2 nodes and the plans that start them. It has no Python interface."""

__all__: list[str] = []
