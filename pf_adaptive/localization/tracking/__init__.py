"""Decides where the robot is, and whether it knows."""
