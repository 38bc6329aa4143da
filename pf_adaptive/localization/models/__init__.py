"""How the robot moves, and how likely a lidar or sonar reading is at a pose."""
