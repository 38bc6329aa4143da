"""Drives through the hall with sensors that take time, see in 3-D, and may be faulty.

Ranges come from geometry. Entries are (time, topic, message), as ``write_bag`` takes them.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.spatial.transform import Rotation
from support.bags import EPOCH, transform
from support.evaluation_bags import header, make
from support.rooms import HALL, box

from pf_adaptive.localization import Pose
from pf_adaptive.sensing.assembler import ReadingAssembler
from pf_adaptive.sensing.input_settings import InputSettings

CEILING, TABLE_TOP = 2.5, 0.75
TABLES = [(2.5, 0.2, 4.1, 0.9), (1.0, 4.0, 2.6, 4.8), (7.5, 4.5, 8.3, 6.1), (9.0, 0.3, 10.6, 1.0)]
_LEGS = [
    side
    for left, bottom, right, top in TABLES
    for x in (left, right)
    for y in (bottom, top)
    for side in box(x - 0.02, y - 0.02, x + 0.02, y + 0.02)
]
_TICK = 0.005
_DATATYPES = {"i1": 1, "u1": 2, "i2": 3, "u2": 4, "i4": 5, "u4": 6, "f4": 7, "f8": 8}


def slalom(t):
    """Metres and radians a second, both changing."""
    return 0.4 + 0.3 * np.sin(1.3 * t), 1.0 * np.cos(2.0 * t)


def straight(t):
    return 0.5 + 0 * t, 0 * t


def spin(t):
    return 0 * t, 1.5 + 0 * t


def _integrate(start, speeds, rates):
    yaws = start.yaw + _TICK * (np.cumsum(rates) - rates[0] / 2 - rates / 2)
    steps = speeds * np.exp(1j * yaws)
    places = complex(*start[:2]) + _TICK * (np.cumsum(steps) - steps[0] / 2 - steps / 2)
    return np.array([places.real, places.imag, yaws])


class Drive:
    """``controls`` gives the true speed and rate of turn at seconds from the start."""

    def __init__(self, controls=slalom, seconds=4.0, start=Pose(1.5, 1.8), seed=0):  # noqa: B008
        self.seconds, self.rng = seconds, np.random.default_rng(seed)
        self._times = np.arange(0.0, seconds + 0.5, _TICK)
        self._controls = controls(self._times)
        self._path = _integrate(start, *self._controls)

    def poses(self, times):
        return np.array([np.interp(times, self._times, each) for each in self._path])

    def pose(self, stamp):
        return Pose(*self.poses(stamp - EPOCH).tolist())

    def odometry(self, scale=1.0, turn_scale=1.0, noise=0.0):
        """The scales are those that would mend it. ``noise`` is per √s, in metres and radians."""
        slips = self.rng.normal(0.0, noise / math.sqrt(_TICK), (2, len(self._times)))
        speeds, rates = self._controls + slips
        path = _integrate(Pose(3.0, -2.0, 1.0), speeds / scale, rates / turn_scale)
        return [
            (EPOCH + time, "/tf", transform(EPOCH + time, "odom", "base_link", pose))
            for time, pose in zip(self._times[::8], path.T[::8], strict=True)
        ]

    def scans(self, lidar, period=0.125):
        """What a ``Lidar`` publishes, after its mount."""
        angles = np.linspace(-math.pi, math.pi, lidar.rays, endpoint=False)
        rays = np.column_stack([np.cos(angles), np.sin(angles), 0 * angles])
        delays = np.arange(lidar.rays) * lidar.sweep / lidar.rays
        entries = [lidar.mount_entry()]
        for time in np.arange(0.25, self.seconds, period):
            ranges = self._ranges(lidar, rays, time + delays[:: lidar.order])
            if lidar.post:
                ranges[(angles > lidar.post[0]) & (angles < lidar.post[1])] = 0.25
            pace = lidar.sweep / lidar.rays if lidar.claimed_pace is None else lidar.claimed_pace
            layout = angles[0], angles[-1], math.tau / lidar.rays, pace, period, 0.05, 30.0
            stamped = header(EPOCH + time - lidar.time_offset, lidar.frame)
            arrays = ranges.astype(np.float32), np.empty(0, np.float32)
            message = make("sensor_msgs/LaserScan", stamped, *layout, *arrays)
            entries.append((EPOCH + time + lidar.sweep, lidar.topic, message))
        return entries

    def cloud(self, lidar, time, rings=16):
        """Return the points (n, 3) of one turn of a 3-D lidar, and their seconds after ``time``."""
        turn, lift = np.meshgrid(
            np.linspace(0, -math.tau, lidar.rays, endpoint=False),
            np.radians(np.linspace(-22.5, 22.5, rings)),
        )
        turn, lift = turn.ravel(), lift.ravel()
        rays = np.column_stack([np.cos(turn), np.sin(turn), np.tan(lift)]) * np.cos(lift)[:, None]
        delays = -turn / math.tau * lidar.sweep
        return rays * self._ranges(lidar, rays, time + delays)[:, None], delays

    def clouds(self, lidar, period=0.125):
        """What a Velodyne publishes, after its mount."""
        entries = [lidar.mount_entry()]
        for time in np.arange(0.25, self.seconds, period):
            points, delays = self.cloud(lidar, time)
            message = point_cloud(EPOCH + time, points, {"time": delays.astype("f4")})
            entries.append((EPOCH + time + lidar.sweep, "/points", message))
        return entries

    def _ranges(self, lidar, rays, times):
        x, y, yaw = self.poses(times)
        mount = np.array(lidar.mount) + lidar.mount_error
        turned = Rotation.from_euler("xyz", [lidar.roll, lidar.pitch, mount[2]]).apply(rays)
        origins = x + 1j * y + complex(*mount[:2]) * np.exp(1j * yaw)
        headings = (turned[:, 0] + 1j * turned[:, 1]) * np.exp(1j * yaw)
        ranges = _cast(origins, headings, lidar.height, turned[:, 2], lidar.tables)
        return ranges + self.rng.normal(0.0, lidar.noise, len(ranges))


@dataclass(frozen=True)
class Lidar:
    """``mount`` is what TF states; ``mount_error`` and ``time_offset`` are what would mend it."""

    frame: str = "laser"
    topic: str = "/scan"
    mount: tuple = (0.2, -0.1, 0.5)
    height: float = 0.4
    roll: float = 0.0
    pitch: float = 0.0
    rays: int = 360
    sweep: float = 0.12
    order: int = 1
    claimed_pace: float | None = None
    noise: float = 0.0
    tables: bool = False
    mount_error: tuple = (0.0, 0.0, 0.0)
    time_offset: float = 0.0
    post: tuple = ()

    def mount_entry(self):
        message = transform(0.0, "base_link", self.frame, self.mount, self.roll, self.pitch)
        message.transforms[0].transform.translation.z = self.height
        return EPOCH, "/tf_static", message


def _cast(origins, headings, height, rises, tables):
    def to_sides(sides):
        start, end = (np.array(sides, dtype=float) @ [1, 1j]).T
        offsets, along = start - origins[:, None], end - start
        across = (headings[:, None].conj() * along).imag
        ranges = (offsets.conj() * along).imag / across
        share = (offsets.conj() * headings[:, None]).imag / across
        return np.where((ranges > 0) & (share >= 0) & (share <= 1), ranges, np.inf).min(axis=1)

    with np.errstate(divide="ignore", invalid="ignore"):
        hits = [to_sides(HALL), np.abs(np.where(rises > 0, CEILING - height, height) / rises)]
        if tables:
            legs, tops = to_sides(_LEGS), (TABLE_TOP - height) / rises
            hits.append(np.where(height + legs * rises < TABLE_TOP, legs, np.inf))
            x, y = (origins + tops * headings).real, (origins + tops * headings).imag
            for left, bottom, right, top in TABLES:
                on_it = (tops > 0) & (x > left) & (x < right) & (y > bottom) & (y < top)
                hits.append(np.where(on_it, tops, np.inf))
    return np.min(hits, axis=0)


def point_cloud(stamp, points, extra=(), kind="<f4", height=1, gap=0, row_gap=0, frame="laser"):
    """``extra`` holds more columns. ``gap`` bytes follow each field, and ``row_gap`` each row."""
    columns = {**dict(extra), **dict(zip("xyz", np.transpose(points).astype(kind), strict=True))}
    kinds = [each.dtype.newbyteorder(kind[0]) for each in columns.values()]
    offsets = np.cumsum([0] + [each.itemsize + gap for each in kinds]).tolist()
    layout = {"names": [*columns], "formats": kinds, "offsets": offsets[:-1]}
    records = np.zeros(len(points), np.dtype({**layout, "itemsize": offsets[-1]}))
    for name, values in columns.items():
        records[name] = values
    width = len(points) // height
    rows = np.pad(records.view(np.uint8).reshape(height, -1), [(0, 0), (0, row_gap)])
    fields = [
        make("sensor_msgs/PointField", name, offset, _DATATYPES[each.str[1:]], 1)
        for name, offset, each in zip(columns, offsets, kinds, strict=False)
    ]
    shape = height, width, fields, kind[0] == ">", offsets[-1], rows.shape[1]
    return make("sensor_msgs/PointCloud2", header(stamp, frame), *shape, rows.ravel(), False)


def assembled(entries, **inputs):
    """Feed entries in order of time to an assembler. Return it, and its readings with odometry."""
    assembler = ReadingAssembler(InputSettings(base_frame_id="base_link", **inputs))
    readings = []
    for _, topic, message in sorted(entries, key=lambda entry: entry[0]):
        if topic.startswith("/tf"):
            assembler.add_tf(message, static=topic == "/tf_static")
        else:
            (assembler.add_cloud if topic == "/points" else assembler.add_scan)(message)
        readings += assembler.drain()
    return assembler, readings + list(assembler.finish())


def wall_distances(points):
    start, end = np.array(HALL, dtype=float).transpose(1, 0, 2)
    offsets, along = points[:, None] - start, end - start
    share = np.clip((offsets * along).sum(axis=2) / (along**2).sum(axis=1), 0, 1)
    return np.linalg.norm(offsets - share[..., None] * along, axis=2).min(axis=1)


def gaps_to_walls(scan, pose):
    """The distance from each return to the nearest wall, with the base at ``pose``."""
    ends = (complex(*scan.origin) + scan.ranges * np.exp(1j * scan.bearings))[scan.ranges < 30]
    ends = complex(*pose[:2]) + ends * np.exp(1j * pose.yaw)
    return wall_distances(np.column_stack([ends.real, ends.imag]))
