"""What a report's player shows: clouds, paths and curves over time."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from pf_adaptive._arrays import Floats
from pf_adaptive.localization.maps.grid import GridMap
from pf_adaptive.reports.snapshots import Frame
from pf_adaptive.reports.time_series import Columns


@dataclass(frozen=True)
class Curve:
    """Values over time, with a band of ±``margins`` around them if given.

    Attributes:
        at_least: Nonzero where a value is only a lower bound.
    """

    name: str
    times: Floats
    values: Floats
    margins: Floats | None = None
    at_least: Floats | None = None

    @property
    def has_values(self) -> bool:
        return bool(np.isfinite(self.values).any())


@dataclass(frozen=True)
class Chart:
    """Curves on one axis. ``asinh`` is a log through zero; ``share`` spans at least 0.1."""

    title: str
    scale: Literal["linear", "log", "asinh", "share"]
    curves: Sequence[Curve]


@dataclass(frozen=True)
class Gallery:
    """A section of captioned moments. A click on one moves the slider there.

    Attributes:
        whole_map: Show all of the map, and not just the clouds' surroundings.
    """

    heading: str
    text: str
    moments: Sequence[tuple[str, Frame]]
    whole_map: bool = False


@dataclass(frozen=True)
class Shading:
    """Tints every chart from each of the ``times`` that is ``marked`` until the next."""

    name: str
    colour: str
    times: Floats
    marked: NDArray[np.bool_]


@dataclass(frozen=True)
class Jump:
    """A move of the estimate by ``distance`` metres, drawn as an arrow between x and y pairs."""

    time: float
    distance: float
    origin: tuple[float, float]
    target: tuple[float, float]


@dataclass(frozen=True)
class Scene:
    """What a player shows.

    Attributes:
        colours: Of clouds and curves, by name. The first cloud lies underneath, and the close-up
            follows it where there is no truth.
        paths: Estimates to draw as lines, by name.
        opening: The index of the frame that shows first.
        followed: The ``x``, ``y`` and maybe ``radius`` of the estimate that the close-up follows.
        missed_name: What the legend calls the frames' ``missed`` points.
    """

    frames: Sequence[Frame]
    colours: Mapping[str, str]
    charts: Sequence[Chart]
    grid_map: GridMap | None = None
    truth: Columns | None = None
    paths: Mapping[str, Columns] = field(default_factory=dict)
    galleries: Sequence[Gallery] = ()
    opening: int = -1
    followed: Columns | None = None
    shadings: Sequence[Shading] = ()
    jumps: Sequence[Jump] = ()
    missed_name: str = "missed"

    @property
    def start(self) -> float:
        return self.frames[0].time
