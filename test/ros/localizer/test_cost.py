"""What the node costs a robot with 10 Hz scans and 200 Hz TF, on the Intel lab's map."""

import os
import re
import time
from itertools import pairwise
from pathlib import Path

import numpy as np
import psutil
import pytest
from lifecycle_msgs.srv import GetState
from support.localizer_node import LOCALIZER, Robot, is_near, pose_of, scan_message, starting_at

from pf_adaptive.formats.maps import load_map
from pf_adaptive.localization import Pose
from pf_adaptive.simulation import simulate
from pf_adaptive.simulation.sensors import lidar_scan

SECONDS = int(os.environ.get("PF_ADAPTIVE_COST_SECONDS", 2))
TICK, TICKS_A_SCAN, TICKS_A_FRAME = 0.005, 20, 100


def partway(one, other, share):
    return one.compose(Pose(*(share * each for each in one.between(other))))


def ticks(grid_map):
    """Yield the true pose, odometry and, now and then, a scan."""
    rng = np.random.default_rng(0)
    for one, other in pairwise(simulate(grid_map, rng, steps=2 * SECONDS + 1)):
        for tick in range(TICKS_A_FRAME):
            truth = partway(one.truth, other.truth, tick / TICKS_A_FRAME)
            scan = None if tick % TICKS_A_SCAN else lidar_scan(grid_map, truth, 0.0, rng)
            yield truth, partway(one.odometry, other.odometry, tick / TICKS_A_FRAME), scan


@pytest.mark.usefixtures("interfaces")
def test_the_cost_of_the_node(probe, start_node, shared_data, monkeypatch):
    """Set PF_ADAPTIVE_COST_SECONDS=30 for the full run, and pass -s to see its figures."""
    monkeypatch.setenv("OPENBLAS_NUM_THREADS", "1")  # As the launch files do.
    map_file = shared_data / "buildings" / "intel" / "map.yaml"
    drive, robot = list(ticks(load_map(map_file))), Robot(probe)
    client = probe.node.create_client(GetState, "amcl/get_state")

    def send(odometry, scan, due):
        probe.spin(due - time.monotonic())
        stamp = robot.next_stamp(TICK)
        robot.send_odometry(odometry, stamp)
        if scan:
            robot.scan.publish(scan_message(scan, stamp))
        return stamp

    began, services, tick = time.monotonic(), None, 0
    parameters = {"autostart_node": True, "map_file": str(map_file), "random_seed": 1}
    node = start_node(LOCALIZER, {**parameters, **starting_at(drive[0][0])})
    while not robot.map_to_odom():
        assert node.process.poll() is None
        robot.tf.clear()
        send(drive[0][1], None if tick % TICKS_A_SCAN else drive[0][2], time.monotonic() + TICK)
        services = services or (client.service_is_ready() and time.monotonic() - began)
        tick += 1

    process, started = psutil.Process(node.process.pid), time.monotonic()
    before = sum(process.cpu_times()[:2])
    for tick, (truth, odometry, scan) in enumerate(drive):
        stamp = send(odometry, scan, started + tick * TICK)
        if scan:
            last = stamp, truth
    share = (sum(process.cpu_times()[:2]) - before) / (time.monotonic() - started)
    peak = int(re.search(r"VmHWM:\s*(\d+)", Path(f"/proc/{process.pid}/status").read_text())[1])
    print(
        f"Services after {services:.2f} s, map→odom after {started - began:.2f} s, "
        f"{share:.1%} of a core, {peak * 1024 / 1e6:.0f} MB."
    )
    assert is_near(pose_of(robot.answers(last[0])[0]), last[1])
    assert peak * 1024 < 150e6
