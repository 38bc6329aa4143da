"""The topics that belong to a comparison, live or in a bag."""

from typing import Any

from pf_adaptive.sensing.messages import POINT_CLOUD, cloud_from_message, pose_from_message

STATUS_TYPE = "diagnostic_msgs/msg/DiagnosticArray"
ESTIMATE_TYPE = "geometry_msgs/msg/PoseWithCovarianceStamped"
TRUTH_TYPES = ("geometry_msgs/msg/PoseStamped", "nav_msgs/msg/Odometry", ESTIMATE_TYPE, POINT_CLOUD)


def companions(cloud_topic: str) -> dict[str, str]:
    """Return the topics, with their types, on which a cloud's filter may report its readings.

    Ours has a status. AMCL and Beluga have a pose, which carries the stamp that their clouds lack.
    """
    folder, slash, leaf = cloud_topic.rpartition("/")
    if leaf == "particles":
        return {f"{folder}{slash}status": STATUS_TYPE}
    return {f"{folder}{slash}{pose}": ESTIMATE_TYPE for pose in ("amcl_pose", "pose")}


def truth_from_message(message: Any) -> dict[str, float]:
    """Read a pose, or a cloud of one point for any other state."""
    if not hasattr(message, "fields"):
        return pose_from_message(message)._asdict()
    cloud = cloud_from_message(message)
    return dict(zip(cloud.names, cloud.mean(), strict=True))
