# A Pioneer 3-DX with the p2os driver, localized on its eight front sonars alone.
/**:
  ros__parameters:
    scan_topic: ""
    sonar_topics: [sonar]
    base_frame_id: base_link
    # The nominal mounts, from left to right: x (m), y (m) and yaw (rad) of each.
    mount_frames: [sonar_0, sonar_1, sonar_2, sonar_3, sonar_4, sonar_5, sonar_6, sonar_7]
    mounts: [
      0.069,  0.136,  1.5708,
      0.114,  0.119,  0.8727,
      0.148,  0.078,  0.5236,
      0.166,  0.027,  0.1745,
      0.166, -0.027, -0.1745,
      0.148, -0.078, -0.5236,
      0.114, -0.119, -0.8727,
      0.069, -0.136, -1.5708]
