"""Plans of which nodes to start, with their parameters. It imports no ROS."""
