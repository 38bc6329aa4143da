"""A bounded choice of moments from a run of any length, for the report to draw."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from pf_adaptive.filtering.cloud import Cloud
from pf_adaptive.filtering.resampling import systematic

Dots = dict[str, NDArray[np.float32]]

MAX_DOTS = 1500
_NONE: Mapping[str, Dots] = {}
_MAX_DIMENSIONS = 12
_OPENING = 24  # Updates that are all kept: a search changes fastest at its start.
_WORST_PER_FILTER = 3
_WORST_APART = 10  # Updates. Nearer ones belong to the same episode.


@dataclass
class Frame:
    """The clouds of one moment, by filter. ``ordinal`` counts the reference's updates.

    ``missed`` holds the points that are marked as each filter's faults.
    """

    ordinal: int
    time: float
    clouds: dict[str, Dots] = field(default_factory=dict)
    missed: dict[str, Dots] = field(default_factory=dict)

    def add(self, clouds: Mapping[str, Cloud], missed: Mapping[str, Dots]) -> "Frame":
        """Take the filters that are not yet in this frame."""
        self.missed.update({n: part for n, part in missed.items() if n not in self.clouds})
        self.clouds.update({n: dots(cloud) for n, cloud in clouds.items() if n not in self.clouds})
        return self


class Snapshots:
    """Keeps at most ``capacity`` frames: the first, the last, and evenly spaced ones between."""

    def __init__(self, capacity: int = 200) -> None:
        self._capacity = capacity
        self._stride = 1
        self._frames: dict[int, Frame] = {}
        self._last: tuple[int, float, dict[str, Cloud], dict[str, Dots]] | None = None

    def add(
        self,
        ordinal: int,
        time: float,
        clouds: Mapping[str, Cloud],
        missed: Mapping[str, Dots] = _NONE,
    ) -> None:
        if self._last is None or ordinal > self._last[0]:
            self._last = ordinal, time, {}, {}
        if ordinal == self._last[0]:
            self._last[2].update(clouds)
            self._last[3].update(missed)
        self._frames.setdefault(self._slot(ordinal), Frame(ordinal, time)).add(clouds, missed)
        while len(self._frames) >= self._capacity:
            self._stride *= 2
            latest_first = sorted(self._frames.items(), reverse=True)
            self._frames = {self._slot(slot): each for slot, each in latest_first}

    def frames(self) -> list[Frame]:
        frames = [frame for _, frame in sorted(self._frames.items())]
        if self._last is not None and self._last[0] > frames[-1].ordinal:
            frames.append(Frame(*self._last[:2]).add(*self._last[2:]))
        return frames

    def _slot(self, ordinal: int) -> int:
        return ordinal - max(ordinal - _OPENING, 0) % self._stride


class WorstMoments:
    """Keeps each filter's few largest scores, one for each episode."""

    def __init__(self) -> None:
        self.by_filter: dict[str, list[tuple[float, Frame]]] = defaultdict(list)

    def add(
        self,
        name: str,
        score: float,
        ordinal: int,
        time: float,
        clouds: Mapping[str, Cloud],
        missed: Mapping[str, Dots] = _NONE,
    ) -> None:
        kept = self.by_filter[name]
        apart = [each for each in kept if abs(each[1].ordinal - ordinal) >= _WORST_APART]
        rivals = [each for each in kept if abs(each[1].ordinal - ordinal) < _WORST_APART]
        rivals = rivals or kept[_WORST_PER_FILTER - 1 :]
        if not np.isnan(score) and all(score > worst for worst, _ in rivals):
            apart.append((score, Frame(ordinal, time).add(clouds, missed)))
            self.by_filter[name] = sorted(apart, key=lambda each: -each[0])[:_WORST_PER_FILTER]


def dots(cloud: Cloud, count: int = MAX_DOTS) -> Dots:
    """Draw points by weight, in random order, so that any first few picture the belief."""
    rng = np.random.default_rng(0)
    chosen = rng.permutation(systematic(cloud.weights, min(count, len(cloud)), rng))
    columns = cloud.states[chosen].T.astype(np.float32)
    return dict(zip(cloud.names[:_MAX_DIMENSIONS], columns, strict=False))
