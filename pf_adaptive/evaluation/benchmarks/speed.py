"""Time and memory of the work that must keep up with a robot, on the simulated office."""

import resource
import statistics
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from contextlib import nullcontext
from functools import partial
from multiprocessing import get_context
from typing import NamedTuple

import numpy as np

from pf_adaptive._compiled import all_compiled, numpy_kernels
from pf_adaptive.divergence.knn import knn_divergence
from pf_adaptive.filtering.cloud import Cloud
from pf_adaptive.localization.localizer import Localizer
from pf_adaptive.localization.maps.grid import GridMap
from pf_adaptive.localization.pose import POSE_NAMES
from pf_adaptive.localization.settings import Settings, reference_settings
from pf_adaptive.simulation import Frame, office_map, simulate

_LARGE_MAP = (4_000, 12_000)
_DIVERGENCE_SIZES = (20_000, 5_000)


class Figure(NamedTuple):
    name: str
    value: float
    unit: str


def speed_figures(quick: bool) -> Iterator[Figure]:
    """Measure one figure after another. ``quick`` leaves out the largest cloud and map."""
    office = office_map()
    frames = list(simulate(office, np.random.default_rng(0), 12 if quick else 100, lidar=True))
    update_ms = partial(_update_ms, office, frames)
    path = "compiled" if all_compiled() else "NumPy"
    for particles in (2_000, 20_000, 200_000) + (() if quick else (2_000_000,)):
        elapsed = update_ms(particles)
        yield Figure(f"Lidar update, {particles:,} particles, {path}", elapsed, "ms")
        yield Figure(
            f"Lidar update, {particles:,} particles, each", 1e6 * elapsed / particles, "ns"
        )
        if particles == 20_000 and all_compiled():
            plain = update_ms(particles, numpy_only=True)
            yield Figure("Lidar update, 20,000 particles, NumPy", plain, "ms")
            yield Figure("Lidar update, 20,000 particles, speed-up", plain / elapsed, "times")
    yield Figure(
        "Lidar update, 200,000 particles, two threads", update_ms(200_000, threads=2), "ms"
    )
    yield Figure("Sonar update, 200,000 particles, tracking", update_ms(200_000, sonar=True), "ms")
    searching = _update_ms(office, frames[:6], 200_000, sonar=True, globally=True)
    yield Figure("Sonar update, 200,000 particles, global start", searching, "ms")
    yield Figure("Divergence of 20,000 and 5,000 points", _divergence_ms(), "ms")
    if not quick:
        # A process of its own, so that its peak memory is the map's alone.
        with ProcessPoolExecutor(1, get_context("spawn")) as pool:
            yield from pool.submit(_large_map_figures, frames[0]).result()


def _update_ms(
    grid_map: GridMap,
    frames: Sequence[Frame],
    particles: int,
    *,
    sonar: bool = False,
    globally: bool = False,
    numpy_only: bool = False,
    threads: int = 1,
) -> float:
    """Return the median time of whole updates with the default models and 60 beams."""
    settings = Settings(update_min_d=0.0, update_min_a=0.0, threads=threads)
    localizer = Localizer(
        grid_map, reference_settings(settings, particles), np.random.default_rng(0)
    )
    if globally:
        localizer.start_global()
    else:
        localizer.start_at(frames[0].truth)
    times = []
    with numpy_kernels() if numpy_only else nullcontext():
        for frame in frames[: max(20_000_000 // particles, 10)]:
            reading = frame.scan if frame.scan and not sonar else frame.sonar
            localizer.request_update()
            times.append(_seconds(partial(localizer.update, reading, frame.odometry), threads))
    return 1e3 * statistics.median(times[1:])


def _divergence_ms() -> float:
    rng = np.random.default_rng(0)
    reference, other = (
        Cloud(rng.normal(0, (0.3, 0.2, 0.1), (size, 3)), rng.normal(size=size), POSE_NAMES)
        for size in _DIVERGENCE_SIZES
    )
    compare = partial(knn_divergence, reference, other)
    return 1e3 * statistics.median(_seconds(compare) for _ in range(15))


def _large_map_figures(frame: Frame) -> list[Figure]:
    assert frame.scan is not None
    office = office_map()
    rows, columns = _LARGE_MAP
    tiles = [-(-size // part) for size, part in zip(_LARGE_MAP, office.cells.shape, strict=True)]
    grid_map = GridMap(np.tile(office.cells, tiles)[:rows, :columns], office.resolution)
    localizer = Localizer(grid_map, rng=np.random.default_rng(0))
    ready = _seconds(localizer.prepare)
    localizer.start_global()
    search = _seconds(partial(localizer.update, frame.scan, frame.odometry))
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e6
    name = f"Map of {rows:,} × {columns:,} cells"
    return [
        Figure(f"{name}, ready", ready, "s"),
        Figure(f"{name}, global search", search, "s"),
        Figure(f"{name}, peak memory", peak, "MB"),
    ]


def _seconds(work: Callable[[], object], threads: int = 1) -> float:
    """Processor time, which other programs disturb less; wall time where threads share the work."""
    clock = time.thread_time if threads == 1 else time.perf_counter
    began = clock()
    work()
    return clock() - began
