"""No malformed message kills the node, or puts a number that is not finite on a topic."""

from array import array

import numpy as np
from geometry_msgs.msg import (
    PoseWithCovarianceStamped,
    Transform,
    TransformStamped,
    Vector3,
)
from hypothesis import given
from hypothesis import strategies as st
from nav_msgs.msg import Odometry
from sensor_msgs.msg import LaserScan, PointCloud2, Range
from std_srvs.srv import Empty
from support.localizer_node import (
    OFFICE,
    TFMessage,
    is_near,
    pose_of,
    route,
    scan_message,
    stamp_at,
    starting_at,
)
from support.message_strategies import MAPS, ON_A_LIVE_NODE, TURNS, UNCERTAIN, headers, near

from pf_adaptive.localization import GridMap, Pose
from pf_adaptive.sensing.messages import cloud_from_message

FRAMES = route()
START = starting_at(FRAMES[0].truth)

_TRANSFORMS = st.builds(
    TransformStamped,
    header=headers("odom", "base_footprint"),
    child_frame_id=st.sampled_from(["base_footprint", "laser", "odom", ""]),
    transform=st.builds(Transform, translation=st.builds(Vector3, x=near(0.1)), rotation=TURNS),
)
_MESSAGES = {
    "scan": st.builds(
        LaserScan,
        header=headers("laser", "stranger"),
        angle_min=near(-1.0),
        angle_increment=near(0.125),
        range_min=near(0.125),
        range_max=near(10.0),
        ranges=st.lists(near(2.0), max_size=12).map(lambda values: array("f", values)),
    ),
    "sonar": st.builds(
        Range,
        header=headers("laser", "stranger"),
        field_of_view=near(0.5),
        min_range=near(0.125),
        max_range=near(5.0),
        range=near(2.0),
    ),
    "odometry": st.lists(_TRANSFORMS, max_size=2).map(lambda each: TFMessage(transforms=each)),
    "wheels": st.builds(Odometry, header=headers("odom"), pose=UNCERTAIN),
    "initial_pose": st.builds(PoseWithCovarianceStamped, header=headers("map"), pose=UNCERTAIN),
    "map": MAPS,
}
_ANY_MESSAGE = st.one_of([st.tuples(st.just(name), each) for name, each in _MESSAGES.items()])


def assert_recovers(robot):
    """With a good map, pose and readings again, the node must track."""
    robot.send_map()
    robot.mount({"laser": Pose()})
    # Until their queues are empty, older messages may overtake these.
    robot.health()
    robot.probe.wait(lambda: "skipped" not in robot.drive(FRAMES[:1])[0], "a reading to be used")
    robot.initial_pose.publish(robot.pose_request(FRAMES[0].truth))
    robot.probe.wait(lambda: is_near(pose_of(robot.drive(FRAMES[:1])[0]), FRAMES[0].truth))
    assert is_near(pose_of(robot.drive(FRAMES[1:3])[-1]), FRAMES[2].truth)


def test_no_message_kills_the_node_or_spoils_its_output(robot):
    robot.wheels = robot.probe.node.create_publisher(Odometry, "odom", 100)
    clouds = robot.probe.listen(PointCloud2, "amcl/particles")
    robot.start_over({**START, "update_min_d": 0.0, "sonar_count": 1})

    @ON_A_LIVE_NODE
    @given(st.lists(_ANY_MESSAGE, min_size=30, max_size=30))
    def check(messages):
        for frame, (name, message) in zip(FRAMES, messages, strict=False):
            stamp = robot.send(frame)
            for each in getattr(message, "transforms", [message]):
                if each.header.stamp.nanosec == 1:
                    each.header.stamp = stamp
            getattr(robot, name).publish(message)
            robot.probe.spin(0.01)
        robot.assert_all_finite()
        assert "Traceback" not in robot.log()
        while clouds:
            cloud_from_message(clouds.pop())  # It refuses NaN and infinity.

    check()
    assert_recovers(robot)


def test_a_search_on_a_map_without_free_space_is_explained(robot):
    robot.start_over(grid_map=GridMap(np.full_like(OFFICE.cells, -1), OFFICE.resolution))
    robot.probe.call(Empty, "reinitialize_global_localization")
    first, second = robot.drive(FRAMES[:2])
    assert "The map has no free cell" in first["skipped"]
    assert second["skipped"] == "waiting for an initial pose"


def test_one_scan_from_the_future_does_not_make_the_others_impatient(robot):
    robot.start_over(START)
    robot.drive(FRAMES[:1])
    robot.scan.publish(scan_message(FRAMES[0].scan, stamp_at(1e6), "stranger"))
    stamp = robot.next_stamp()
    robot.scan.publish(scan_message(FRAMES[1].scan, stamp))
    robot.health()
    robot.send_odometry(FRAMES[1].odometry, stamp)
    assert "skipped" not in robot.answers(stamp)[0]
