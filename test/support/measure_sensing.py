"""Usage: PYTHONPATH=test python -m support.measure_sensing [DATA]

Prints the figures of "Sensors" and "Calibration" in docs/benchmarks.md. They need the tests'
simulated sensors, so they are not part of ``pf-adaptive bench``.
"""

import sys
import time
from dataclasses import asdict, replace
from pathlib import Path

import numpy as np
from scipy.spatial.transform import Rotation
from support.bags import EPOCH
from support.calibrations import REAL_BAGS, simulated, without_faults
from support.drives import Drive, Lidar, assembled, point_cloud
from support.faulty_bags import ALL_FAULTS, Faults
from support.rooms import started

LIDAR = Lidar(noise=0.02, tables=True, sweep=0.1)


def cloud_speed():
    drive, lidar = Drive(seconds=0.5), replace(LIDAR, height=1.0, rays=1016)
    points, delays = drive.cloud(lidar, 0.25, rings=128)
    extra = {"intensity": delays.astype("f4"), "t": (delays * 1e9).astype("u4"), "spare": delays}
    message = point_cloud(EPOCH + 0.25, points, extra, height=128)
    assembler, _ = assembled([lidar.mount_entry(), *drive.odometry()])
    turn = Rotation.from_rotvec([0.1, 0.2, 0.3]).as_matrix()
    singles, single_turn = points.astype("f4"), turn.astype("f4")
    jobs = {
        "reading": lambda: (assembler.add_cloud(message), assembler.pop()),
        "rotation in float64": lambda: points @ turn.T,
        "rotation in float32": lambda: singles @ single_turn.T,
    }
    times = {name: [] for name in jobs}
    for _ in range(300):
        for name, job in jobs.items():
            began = time.thread_time()
            job()
            times[name].append(time.thread_time() - began)
    for name, each in times.items():
        print(f"{len(points):,} points, {name}: {1e3 * np.median(each):.2f} ms")


def tracking():
    sensors = {
        "level 2-D lidar": lambda drive: drive.scans(LIDAR),
        "tilted by 15°": lambda drive: drive.scans(replace(LIDAR, pitch=np.radians(15))),
        "3-D lidar": lambda drive: drive.clouds(replace(LIDAR, height=1.0, rays=900)),
    }
    for name, sense in sensors.items():
        errors = []
        for drive in (Drive(seconds=10.0, seed=seed) for seed in range(5)):
            _, readings = assembled(drive.odometry(noise=0.005) + sense(drive))
            localizer = started(drive.pose(readings[0][0].stamp))
            errors += [localizer.update(*r).pose.distance(drive.pose(r[0].stamp)) for r in readings]
        rms = np.sqrt(np.mean(np.square(errors)))
        print(f"{name}: RMS {1e3 * rms:.1f} mm, largest {1e3 * max(errors):.1f} mm")


def coverage():
    found, scores = zip(*(simulated(seed, 20.0) for seed in range(100, 160)), strict=True)
    print(f"Sound robots called sound: {sum(each.is_sound for each in found[::2])} of 30")
    for errors in (1, 2, 3):
        print(f"Within {errors} standard errors: {np.mean(np.abs(scores) < errors):.1%}")


def injected_faults(data):
    up = asdict(ALL_FAULTS)
    down = {name: 2 * value - up[name] for name, value in asdict(Faults()).items()}
    cases = [up, down, *({name: each[name]} for each in (up, down) for name in up)]
    for bag in REAL_BAGS:
        own = without_faults(data, *bag, Faults())
        misses = [without_faults(data, *bag, Faults(**case)) - own for case in cases]
        worst = np.abs(misses).max(axis=0) * [1e3, 100, 100, np.degrees(1), 100, 100]
        print(bag[0], "{:.1f} ms, {:.2f} and {:.2f} cm, {:.2f}°, {:.2f} and {:.2f}%".format(*worst))


if __name__ == "__main__":
    cloud_speed()
    tracking()
    coverage()
    if len(sys.argv) > 1:
        injected_faults(Path(sys.argv[1]))
