"""Reads ROS 1 and ROS 2 bags and writes MCAP, without ROS."""
