"""Messages as robots send them must give readings that geometry confirms."""

import math
import os

import numpy as np
import pytest
from support.bags import (
    EPOCH,
    ODOMETRY,
    PERIOD,
    STAMPS,
    TRUTH,
    laser_scan,
    lidar,
    motion,
    ranges_from,
    sonar_range,
    sonars,
    transform,
    wheel_odometry,
    write_bag,
)
from support.drives import Drive, Lidar, gaps_to_walls, wall_distances
from support.evaluation_bags import cloud_message, map_message
from support.rooms import HALL, draw

from pf_adaptive._errors import InputError
from pf_adaptive.filtering import Cloud
from pf_adaptive.formats.recordings import open_recording
from pf_adaptive.localization import Pose, Scan
from pf_adaptive.sensing.input_settings import InputSettings

MOUNT = Pose(0.2, -0.1, 2.0)


@pytest.fixture
def recorded(tmp_path):
    def open_bag_of(entries, **inputs):
        path = write_bag(tmp_path / f"bag{len(os.listdir(tmp_path))}", entries)
        return open_recording(path, InputSettings(**inputs))

    return open_bag_of


def assert_true_to_the_hall(recording, count=None):
    """Every ray, carried by the reading's odometry, ends on a wall."""
    readings = list(recording.readings())
    assert len(readings) == (count or len(TRUTH))
    for reading, odometry in readings:
        rays = (
            [(*reading.origin, bearing) for bearing in reading.bearings]
            if isinstance(reading, Scan)
            else reading.mounts
        )
        base = TRUTH[0].compose(odometry)
        ends = [
            base.compose(Pose(*ray)).compose(Pose(length))[:2]
            for ray, length in zip(rays, reading.ranges, strict=True)
        ]
        assert wall_distances(np.array(ends)).max() < 1e-3
    return [reading for reading, _ in readings]


def scans(ranges_at, frame="laser", **layout):
    pairs = zip(STAMPS, TRUTH, strict=True)
    return [(t, "/scan", laser_scan(t, frame, ranges_at(pose), **layout)) for t, pose in pairs]


def mirrored(pose):
    return np.roll(ranges_from(pose.compose(MOUNT))[::-1], 1)


@pytest.mark.parametrize("mount", [Pose(), Pose(0, 0, math.pi), MOUNT])
def test_a_lidar_may_face_any_way_and_sit_off_centre(recorded, mount):
    assert_true_to_the_hall(recorded(motion() + lidar(mount=mount)))


def test_a_lidar_may_hang_upside_down_by_tf_or_by_parameter(recorded):
    rolled = (EPOCH, "/tf_static", transform(0.0, "base_link", "laser", MOUNT, roll=math.pi))
    assert_true_to_the_hall(recorded([rolled, *motion(), *scans(mirrored)]))
    mount = {"mount_frames": ["laser"], "mounts": MOUNT, "upside_down_frames": ["laser"]}
    assert_true_to_the_hall(recorded(motion() + scans(mirrored), **mount))


def test_a_scan_may_run_clockwise(recorded):
    clockwise = scans(mirrored, start=math.pi, step=-math.tau / 90)
    assert_true_to_the_hall(recorded(motion() + lidar(mount=MOUNT)[:1] + clockwise))


@pytest.mark.parametrize(
    ("topic", "inputs"), [("/scan", {}), ("/rear/rays", {"extra_scan_topics": ["rear/rays"]})]
)
def test_two_lidars_with_different_ray_counts_are_both_used(recorded, topic, inputs):
    entries = motion() + lidar("front") + lidar("rear", MOUNT, topic, rays=8)
    readings = assert_true_to_the_hall(recorded(entries, **inputs), 2 * len(TRUTH))
    assert {(each.sensor, len(each.ranges)) for each in readings} == {("front", 90), ("rear", 8)}


def test_a_scan_of_zeros_is_dropped_with_a_warning(recorded, caplog):
    zeros = (STAMPS[3], "/scan", laser_scan(STAMPS[3], "laser", np.zeros(90), 0, 0, (0, 0)))
    recording = recorded([*motion(), *lidar(), zeros])
    assert_true_to_the_hall(recording)
    assert "no usable angle_min" in caplog.text
    assert recording.notes == ["Messages dropped: 1 (malformed)."]


def test_slashes_are_ignored_and_a_robots_prefix_is_kept(recorded):
    entries = motion("/one/odom", "one/base_link") + motion("two/odom", "two/base_link")
    recording = recorded(entries + lidar("/one/laser", MOUNT, "/one/scan", base="/one/base_link"))
    assert {each.sensor for each in assert_true_to_the_hall(recording)} == {"one/laser"}
    inputs = recording.inputs
    assert (inputs.odom_frame_id, inputs.base_frame_id) == ("one/odom", "one/base_link")


@pytest.mark.parametrize("delay", [0.03, 8.0])
def test_scans_wait_for_late_odometry(recorded, delay):
    assert_true_to_the_hall(recorded(motion(delay=delay) + lidar()))


def test_one_stamp_from_the_far_future_does_no_lasting_harm(recorded):
    wild = (EPOCH - 1, "/scan", laser_scan(EPOCH + 1e8, "base_link", np.ones(4)))
    assert_true_to_the_hall(recorded([wild, *motion(delay=0.03), *lidar()]))


def test_a_mount_that_was_recorded_late_is_used(recorded):
    (_, *mount), *rest = lidar(mount=MOUNT)
    idle = [(EPOCH + t, "/tf", transform(EPOCH + t, "base_link", "arm", Pose())) for t in range(12)]
    assert_true_to_the_hall(recorded([(EPOCH + 10, *mount), *rest, *idle, *motion()]))


def test_odometry_may_come_from_a_topic_and_is_interpolated(recorded):
    wheels = [
        (stamp, "/wheels", wheel_odometry(stamp + side * 0.05, pose.compose(Pose(side * 0.1))))
        for stamp, pose in zip(STAMPS, ODOMETRY, strict=True)
        for side in (-1, 1)
    ]
    assert_true_to_the_hall(recorded(wheels + lidar(mount=MOUNT)))


def test_after_the_clock_jumps_back_work_resumes_and_odometry_stays_continuous(recorded):
    lap = motion() + lidar(mount=MOUNT)
    again = [(time + 10, topic, message) for time, topic, message in lap if topic != "/tf_static"]
    recording = recorded(lap + again)
    readings, odometry = zip(*recording.readings(), strict=True)
    assert [each.stamp for each in readings] == pytest.approx(STAMPS * 2, abs=1e-6)
    assert readings[-1].origin == pytest.approx(MOUNT[:2])
    assert odometry[-1] == pytest.approx(ODOMETRY[-1].compose(ODOMETRY[-1]))
    assert len(list(recording.readings(start=len(STAMPS) * PERIOD))) == len(STAMPS) - 1


@pytest.mark.parametrize("topic", ["/sonar", "/range/{}"])
def test_ranges_on_one_topic_or_many_become_sweeps(recorded, topic):
    sweeps = assert_true_to_the_hall(recorded(motion() + sonars(topic)))
    assert {len(each.ranges) for each in sweeps} == {4}


def test_sonar_and_a_late_lidar_come_together_in_order_of_time(recorded):
    recording = recorded(motion() + sonars() + lidar(delay=3.0))
    stamps = [each.stamp for each in assert_true_to_the_hall(recording, 2 * len(TRUTH))]
    assert stamps == sorted(stamps)


def test_sonars_that_fire_in_turn_count_once_each_from_where_they_fired(recorded):
    ring = sonars()
    mounts = [each for each in ring if each[1] == "/tf_static"]
    in_turn = [
        (time, topic, ping)
        for time, topic, ping in ring
        if topic == "/sonar" and ping.header.frame_id == f"sonar_{STAMPS.index(time) % 4}"
    ]
    sweeps = assert_true_to_the_hall(recorded(motion() + mounts + in_turn), len(TRUTH) // 4)
    assert [each.stamp for each in sweeps] == pytest.approx(STAMPS[3::4], abs=1e-6)


def test_a_stale_echo_counts_once_and_no_echo_is_never_an_obstacle(recorded):
    values = [2.0, 2.0, 2.0, 2.5, 2.5, 5.0, 7.0, math.inf]
    pings = [
        (t, "/sonar", sonar_range(t, "base_link", v)) for t, v in zip(STAMPS, values, strict=False)
    ]
    sweeps = [sweep for sweep, _ in recorded(motion() + pings).readings()]
    assert [each.ranges[0] for each in sweeps if each.ranges[0] < each.range_max[0]] == [2.0, 2.5]


def test_a_window_counts_from_the_first_reading(recorded):
    recording = recorded(motion() + lidar())
    stamps = [reading.stamp for reading, _ in recording.readings(start=1.0, duration=0.4)]
    assert stamps == pytest.approx(STAMPS[5:8], abs=1e-6)
    with pytest.raises(InputError, match=r"past the end.*span 3\.8 s"):
        list(recording.readings(start=4.0))
    with pytest.raises(InputError, match=r"the next is at 1\.2 s"):
        list(recording.readings(start=1.05, duration=0.1))


def test_the_bags_map_is_found_and_its_costmap_is_not(recorded):
    hall = draw(HALL, Pose(1.0, 2.0, 0.5))
    costs = (EPOCH, "/global_costmap/costmap", map_message(draw(HALL)))
    found = recorded(
        [costs, (EPOCH + 1, "/map", map_message(hall)), *motion(), *lidar()]
    ).grid_map()
    assert np.array_equal(found.cells, hall.cells)
    assert (found.resolution, *found.origin) == pytest.approx((hall.resolution, *hall.origin))


def test_a_bags_only_cloud_is_found_among_a_filters_clouds(recorded):
    drive = Drive(seconds=0.6)
    particles = (EPOCH, "/particles", cloud_message(EPOCH, Cloud(np.zeros((2, 3)), names="xyt")))
    clouds = drive.clouds(Lidar(rays=90))
    recording = recorded([particles, *drive.odometry(), *clouds])
    assert recording.inputs.cloud_topics == ("/points",)
    assert len(list(recording.readings())) == recording.count == 3
    assert recorded(drive.odometry() + clouds + lidar()).inputs.lidar_topics == ("/scan",)
    with pytest.raises(InputError, match="-p cloud_topics:=NAME from: /depth, /points"):
        recorded([*drive.odometry(), *clouds, (EPOCH, "/depth", clouds[1][2])])


@pytest.mark.parametrize(
    ("others", "inputs", "note"),
    [
        ([], {}, "The scans' own motion stands in."),
        (sonars(), {}, "The scans' own motion stands in."),
        (motion("world"), {}, "choose with -p odom_frame_id:=world."),
        ([(EPOCH, "/truth", wheel_odometry(EPOCH, Pose()))], {}, "with -p odom_topic:=/truth."),
        (motion(), {"wheel_odometry": False}, ""),
    ],
)
def test_without_odometry_the_scans_motion_stands_in(recorded, others, inputs, note):
    recording = recorded(others + lidar(mount=MOUNT, rays=360), **inputs)
    assert " ".join(recording.notes).endswith(note)
    assert len(recording.notes) == bool(note)
    assert recording.inputs.base_frame_id == "base_link"
    assert [odometry for _, odometry in recording.readings()] == [None] * len(TRUTH)
    *_, (_, last) = recording.readings_with_odometry()
    assert last == pytest.approx(ODOMETRY[-1], abs=0.05)


@pytest.mark.parametrize("seed", range(3))
def test_the_scans_motion_is_steady_although_it_places_their_rays(recorded, seed):
    drive = Drive(seconds=5.0, seed=seed)
    readings = list(recorded(drive.scans(Lidar(noise=0.005))).readings_with_odometry())[4:]
    first, origin = readings[0]
    for scan, odometry in readings:
        truth = drive.pose(scan.stamp)
        assert origin.between(odometry) == pytest.approx(
            drive.pose(first.stamp).between(truth), abs=0.08
        )
        assert np.median(gaps_to_walls(scan, truth)) < 0.03


def wheels_on(*topics):
    return [(EPOCH, topic, wheel_odometry(EPOCH, Pose())) for topic in topics]


@pytest.mark.parametrize(
    ("entries", "inputs", "message"),
    [
        (lidar(topic="/a") + lidar(topic="/b"), {}, "-p scan_topic:=NAME from: /a, /b"),
        (motion() + lidar(), {"scan_topic": "scna"}, "no LaserScan topic 'scna'.* from: /scan"),
        (lidar() + wheels_on("/a", "/b"), {}, "-p odom_topic:=NAME from: /a, /b"),
        (lidar(), {"odom_frame_id": "wheels"}, "has no odometry.*frames are base_link, laser"),
        (sonars(), {}, "has no odometry"),
        (motion() + sonars(), {"wheel_odometry": False}, "Sonars need odometry"),
        (motion(), {}, "no LaserScan, PointCloud2, Range or SonarArray messages, only /tf"),
        (motion() + lidar(), {"base_frame_id": "base"}, "base_frame_id.*base_link"),
        (motion() + sonars()[1:20], {}, r"where the sonars are \(sonar_0\)"),
        (motion() + lidar("a")[1:] + lidar("b")[1:], {}, "where the lidars a, b are"),
        (motion()[:1] + lidar()[:1] + lidar()[5:], {}, "no usable reading: it lacks the transform"),
    ],
)
def test_doubt_is_answered_with_the_candidates_and_the_flag(recorded, entries, inputs, message):
    with pytest.raises(InputError, match=message):
        list(recorded(entries, **inputs).readings())


def test_a_pipe_is_refused_rather_than_waited_on(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    with pytest.raises(InputError, match="cannot be a pipe"):
        open_recording(tmp_path / "pipe")
