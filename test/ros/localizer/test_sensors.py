"""Sensors, maps and clocks as robots have them, given to the node over DDS."""

import math
from array import array
from dataclasses import replace

import numpy as np
import pytest
from nav_msgs.msg import OccupancyGrid
from sensor_msgs.msg import LaserScan, Range
from support.localizer_node import (
    OFFICE,
    is_near,
    pose_of,
    range_message,
    route,
    scan_message,
    starting_at,
)

from pf_adaptive.localization import GridMap, Pose
from pf_adaptive.ros._conversions import header_message
from pf_adaptive.ros._node import best_effort, reliable
from pf_adaptive.simulation.sensors import SONAR_MOUNTS, lidar_scan, sonar_sweep

FRAMES = route()
START = starting_at(FRAMES[0].truth)
SONARS = {f"sonar_{row}": Pose(*mount) for row, mount in enumerate(SONAR_MOUNTS)}
# With no noise and no matching, the pose is dead reckoning from the start.
NOISELESS = {
    "robot_model_type": "nav2_amcl::OmniMotionModel",
    "scan_matching": False,
    **{f"alpha{index}": 0.0 for index in range(1, 6)},
}


def reckoned(frame):
    return FRAMES[0].truth.compose(frame.odometry)


def seen_from(mount, truth):
    return lidar_scan(OFFICE, truth.compose(mount), 0.0, np.random.default_rng(0))


def with_ranges(change):
    return lambda frame, stamp: scan_message(replace(frame.scan, ranges=change(frame)), stamp)


def send_sweep(robot, sweep, odometry):
    stamp = robot.next_stamp()
    robot.send_odometry(odometry, stamp)
    for row in range(len(SONARS)):
        robot.sonar.publish(range_message(sweep, row, stamp))
    return stamp


def test_any_mount_or_order_of_rays_gives_the_same_poses(robot):
    offset = Pose(0.3, -0.15, 2.0)
    mounts = {"laser": Pose(), "hung": Pose(), "back": Pose(yaw=math.pi), "offset": offset}
    robot.mount(mounts, upside_down=["hung"])

    def changed(frame, **fields):
        return replace(frame.scan, **fields)

    variants = [
        lambda f, stamp: scan_message(f.scan, stamp),
        lambda f, stamp: scan_message(f.scan, stamp, rays=slice(None, None, -1)),
        lambda f, stamp: scan_message(changed(f, ranges=f.scan.ranges[::-1]), stamp, "hung"),
        lambda f, stamp: scan_message(
            changed(f, bearings=f.scan.bearings - math.pi), stamp, "back"
        ),
        lambda f, stamp: scan_message(seen_from(offset, f.truth), stamp, "offset"),
    ]
    tracks = []
    for make_scan in variants:
        robot.start_over(START)
        tracks.append(robot.drive(FRAMES[:8], make_scan))
    for frame, (upright, *same_rays, off_centre) in zip(
        FRAMES, zip(*tracks, strict=True), strict=False
    ):
        assert all(is_near(pose_of(each), pose_of(upright), 0.01, 0.005) for each in same_rays)
        # This lidar sees other walls, so only the truth can be compared with.
        assert all(is_near(pose_of(each), frame.truth) for each in (upright, off_centre))


@pytest.mark.parametrize("rear_topic", ["scan", "rear_scan"])
def test_two_lidars_are_both_used_and_each_step_is_applied_once(robot, rear_topic):
    rear = Pose(-0.1, 0.0, math.pi)
    publisher = robot.probe.node.create_publisher(LaserScan, rear_topic, reliable())
    robot.mount({"laser": Pose(), "rear": rear})
    robot.start_over({**START, **NOISELESS, "update_min_d": 0.0, "extra_scan_topics": [rear_topic]})
    for frame in FRAMES[:5]:
        stamp = robot.send(frame)
        scan = seen_from(rear, frame.truth)
        publisher.publish(scan_message(scan, stamp, "rear", rays=slice(None, None, 3)))
        statuses = robot.answers(stamp, count=2)
        assert {each["sensor"] for each in statuses if each["updated"]} == {"laser", "rear"}
        assert all(is_near(pose_of(each), reckoned(frame), 1e-5, 1e-5) for each in statuses)
    robot.correction(stamp)
    sent = [(each.header.stamp.sec, each.header.stamp.nanosec) for each in robot.map_to_odom()]
    assert len(set(sent)) == len(sent) >= 5  # Listeners warn of a stamp that repeats.
    robot.probe.node.destroy_publisher(publisher)


def test_invalid_ranges_are_left_out_and_an_empty_scan_changes_nothing(robot):
    invalid = np.resize([np.nan, np.inf, -np.inf, 0.0], len(FRAMES[0].scan.ranges))
    holes = np.arange(len(invalid)) % 3 == 0
    robot.start_over(START)
    last = robot.drive(FRAMES[:5], with_ranges(lambda f: np.where(holes, invalid, f.scan.ranges)))
    assert is_near(pose_of(last[-1]), FRAMES[4].truth)
    assert last[-1]["fit"] > 0.9

    (empty,) = robot.drive(FRAMES[5:6], with_ranges(lambda f: invalid))
    carried = pose_of(last[-1]).compose(FRAMES[4].odometry.between(FRAMES[5].odometry))
    assert not empty["updated"]
    assert is_near(pose_of(empty), carried, 1e-6, 1e-6)


def test_a_scan_of_zeros_is_dropped_and_one_of_eight_rays_is_used(robot):
    robot.start_over({**START, "laser_model_type": "beam"})
    zeros = array("f", [0.0] * 360)
    (status,) = robot.drive(
        FRAMES[:1], lambda _, stamp: LaserScan(header=header_message(stamp, "laser"), ranges=zeros)
    )
    assert status["skipped"] == "malformed"
    assert "Dropped a scan message" in robot.log()
    few = robot.drive(FRAMES[:2], lambda f, stamp: scan_message(f.scan, stamp, rays=np.s_[::34]))
    assert all(each["updated"] for each in few)
    assert robot.health(lambda values: values["dropped_malformed"] == "1")


def test_a_range_at_its_maximum_or_beyond_is_no_echo(robot):
    robot.mount(SONARS)
    tracks = []
    for silence in (5.0, 7.5, math.inf):
        robot.start_over({**START, "sonar_count": 16})
        tracks.append([])
        for frame in FRAMES[:10]:
            ranges = np.where(frame.sonar.ranges < 5.0, frame.sonar.ranges, silence)
            stamp = send_sweep(robot, replace(frame.sonar, ranges=ranges), frame.odometry)
            tracks[-1].append(pose_of(robot.answers(stamp)[0]))
    assert any((frame.sonar.ranges == 5.0).any() for frame in FRAMES[:10])
    assert np.allclose(tracks[0], tracks[1:])
    assert is_near(tracks[0][-1], FRAMES[9].truth, 0.3, 0.1)


def test_sonars_on_many_topics_count_once_and_each_at_its_own_time(robot):
    """The robot spins on the spot, by a quarter turn while the ring fires once."""
    node, rng, centre = robot.probe.node, np.random.default_rng(0), FRAMES[0].truth
    publishers = [node.create_publisher(Range, name, reliable()) for name in SONARS]
    robot.mount(SONARS)
    robot.start_over({"sonar_topics": list(SONARS), "sonar_count": 16})
    robot.initial_pose.publish(robot.pose_request(centre, sigma=0.3))
    robot.probe.wait(lambda: "Starting at" in robot.log())

    def fire(row, sweep, turn):
        stamp = robot.next_stamp(0.02)
        robot.send_odometry(Pose(yaw=turn), stamp)
        publishers[row].publish(range_message(sweep, row, stamp))
        return stamp

    robot.send_odometry(Pose(), robot.next_stamp())
    for first in range(-15, 16 * 7, 16):  # The start pose holds at the end of the first sweep.
        turns = (first + np.arange(16)) * math.tau / 64
        sweeps = [sonar_sweep(OFFICE, centre.compose(Pose(yaw=each)), 0.0, rng) for each in turns]
        stamps = [fire(row, sweeps[row], turns[row]) for row in range(16)]
        (status,) = robot.answers(stamps[-1])
        assert status["updated"]
    assert is_near(pose_of(status), centre.compose(Pose(yaw=turns[-1])), 0.3, 0.1)

    # A driver that repeats its echoes under new stamps has heard nothing new.
    echoes = np.random.default_rng(1).uniform(1.0, 2.0, 16)
    stale = replace(sweeps[0], ranges=echoes)
    updated = []
    for turn in turns[-1] + np.array([0.5, 1.0]):
        stamps = [fire(row, stale, turn) for row in range(16)]
        updated.append(robot.answers(stamps[-1])[0]["updated"])
    assert updated == [True, False]
    for publisher in publishers:
        node.destroy_publisher(publisher)


def test_sonar_and_lidar_feed_one_filter(robot):
    robot.mount({"laser": Pose(), **SONARS})
    robot.start_over({**START, "sonar_count": 16, "update_min_d": 0.0})
    for frame in FRAMES[:8]:
        (sonar,) = robot.answers(send_sweep(robot, frame.sonar, frame.odometry))
        (lidar,) = robot.drive([frame])
        assert [each["sensor"] for each in (sonar, lidar) if each["updated"]] == ["sonar", "laser"]
        assert is_near(pose_of(sonar), frame.truth, 0.3, 0.1)
        assert is_near(pose_of(lidar), frame.truth)


def test_the_yaw_of_a_maps_origin_is_applied(robot):
    shift = Pose(3.0, -7.0, 0.8)
    turned = GridMap(OFFICE.cells, OFFICE.resolution, shift.compose(OFFICE.origin))
    robot.start_over(starting_at(shift.compose(FRAMES[0].truth)), turned)
    status = robot.drive(FRAMES[:10])[-1]
    assert is_near(pose_of(status), shift.compose(FRAMES[9].truth))
    assert status["fit"] > 0.9


@pytest.mark.parametrize("first_map_only", [False, True])
def test_a_smaller_map_arrives_during_updates(robot, first_map_only):
    robot.start_over({**START, "first_map_only": first_map_only, "scan_matching": False})
    stamps = [robot.send(frame) for frame in FRAMES[:4]]
    robot.send_map(GridMap(OFFICE.cells[:40, :50], OFFICE.resolution, OFFICE.origin))
    stamps += [robot.send(frame) for frame in FRAMES[4:8]]
    robot.answers(stamps[-1])
    if first_map_only:
        robot.health()
        assert robot.drive(FRAMES[8:9])[0]["fit"] > 0.7
        assert "50 × 40" not in robot.log()
    else:
        robot.probe.wait(lambda: "50 × 40 cells is ready" in robot.log())
        (status,) = robot.drive(FRAMES[8:9])
        assert status["fit"] == 0  # Every particle is off the map, and is kept.
        assert is_near(pose_of(status), FRAMES[8].truth, 1.0, 0.3)


def test_work_resumes_when_the_clock_jumps_back(robot):
    robot.start_over(START)
    robot.now += 100
    robot.drive(FRAMES[:6])
    orphan = robot.next_stamp()
    robot.scan.publish(scan_message(FRAMES[6].scan, orphan))
    robot.health(lambda values: "the transform from 'odom'" in values["waiting_for"])

    # Odometry starts anew, and the mount is not sent again.
    robot.now -= 50
    for frame in FRAMES[5:10]:
        restarted = replace(frame, odometry=FRAMES[5].odometry.between(frame.odometry))
        assert is_near(robot.located(restarted, robot.send(restarted)), frame.truth)
    assert robot.answers(orphan)[0]["skipped"] == "clock jump"
    assert robot.health(lambda values: values["clock_jumps"] == "1")


def test_a_qos_mismatch_is_logged(robot):
    robot.start_over()
    node = robot.probe.node
    for kind, topic, policy in [
        (LaserScan, "scan", "RELIABILITY"),
        (OccupancyGrid, "map", "DURABILITY"),
    ]:
        publisher = node.create_publisher(kind, topic, best_effort() if topic == "scan" else 1)
        robot.probe.wait(lambda found=policy: found in robot.log(), "the warning")
        node.destroy_publisher(publisher)


def test_a_leading_slash_is_ignored_and_a_prefix_is_kept(robot):
    robot.prefix = "/tb1/"
    robot.mount({"tb1/laser": Pose(), "/laser": Pose(yaw=1.0)})
    frames = {"odom_frame_id": "/tb1/odom", "base_frame_id": "tb1/base_footprint"}
    robot.start_over({**START, **frames, "global_frame_id": "/map"})
    for frame in FRAMES[:4]:
        stamp = robot.send(frame, lambda f, stamp: scan_message(f.scan, stamp, "/tb1/laser"))
        assert is_near(robot.located(frame, stamp), frame.truth)
    assert robot.map_to_odom()[-1].child_frame_id == "tb1/odom"


def test_scans_that_come_before_their_odometry_wait_in_a_bounded_queue(robot):
    robot.start_over({**START, "reliable_inputs": False, "queue_size": 3})
    robot.drive(FRAMES[:1])
    for frame in FRAMES[1:5]:
        stamp = robot.next_stamp()
        robot.scan.publish(scan_message(frame.scan, stamp))
        robot.probe.spin(0.03)
        assert robot.statuses[-1].header.stamp != stamp
        robot.send_odometry(frame.odometry, stamp)
        assert is_near(pose_of(robot.answers(stamp)[0]), frame.truth)

    stamps = [robot.next_stamp() for _ in range(5)]
    for stamp in stamps:
        robot.scan.publish(scan_message(frame.scan, stamp))
    assert [robot.answers(each)[0]["skipped"] for each in stamps[:2]] == ["queue full"] * 2
    robot.send_odometry(frame.odometry, stamps[-1])
    assert all("skipped" not in robot.answers(each)[0] for each in stamps[2:])


def test_particles_follow_a_backward_creep(robot):
    differential = {"robot_model_type": "nav2_amcl::DifferentialMotionModel"}
    robot.start_over({**START, **NOISELESS, **differential, "update_min_d": 0.0})
    odometry = Pose()
    for _ in range(20):
        frame = replace(FRAMES[0], odometry=odometry)
        (status,) = robot.drive([frame])
        assert status["updated"]
        assert is_near(pose_of(status), reckoned(frame), 1e-5, 1e-5)
        odometry = odometry.compose(Pose(-0.005, 0.0, 0.05))


def test_a_pose_without_covariance_waits_for_late_odometry(robot):
    robot.start_over()
    robot.initial_pose.publish(robot.pose_request(FRAMES[0].truth, robot.next_stamp(), sigma=0.0))
    for _ in range(20):
        robot.scan.publish(scan_message(FRAMES[0].scan, robot.next_stamp()))
    assert robot.health(lambda values: values["waiting_for"].startswith("odometry"))
    assert not robot.poses
    assert is_near(pose_of(robot.drive(FRAMES[:4])[-1]), FRAMES[3].truth)
    assert robot.probe.wait(lambda: robot.poses)


def test_people_in_a_third_of_the_beams_are_ridden_out(robot):
    rays = np.arange(len(FRAMES[0].scan.ranges))
    robot.start_over(START)
    crowd = with_ranges(lambda f: np.where((rays + 7 * f.stamp) % 50 < 15, 0.4, f.scan.ranges))
    for frame, status in zip(FRAMES, robot.drive(FRAMES[:20], crowd), strict=False):
        assert status["state"] != "lost"
        assert is_near(pose_of(status), frame.truth, 0.3, 0.1)
