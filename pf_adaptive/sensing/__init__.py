"""Turns messages into readings: transforms, mounts and sonar sweeps.

It imports no ROS, so the node and the offline commands share it.
"""
