"""Fits the RViz layout to a run's filters and extent. This module imports no ROS."""

import atexit
import os
import shutil
import tempfile
from collections.abc import Sequence
from copy import deepcopy
from itertools import cycle
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import yaml

from pf_adaptive._arrays import Floats
from pf_adaptive.formats.yaml_files import load_yaml
from pf_adaptive.localization.maps.grid import GridMap
from pf_adaptive.reports.html import COLOURS, REFERENCE_COLOUR
from pf_adaptive.scenarios.config_folder import config_folder

_PIXELS = (1100, 600)  # Of the layout's window that the scene may fill, below the text.
_LETTER_PIXELS = 18
_TRUTH_COLOUR = "70; 220; 110"


class View(NamedTuple):
    """The rectangle to show, by its middle and size, and whether a robot drives in it."""

    x: float
    y: float
    width: float
    height: float
    has_robot: bool

    @classmethod
    def of_map(cls, grid_map: GridMap) -> "View":
        rows, columns = grid_map.cells.shape
        corners = np.array([(x, y, 0.0) for x in (0, columns) for y in (0, rows)])
        return cls._around(grid_map.from_grid(corners)[:, :2], margin=0.0, has_robot=True)

    @classmethod
    def of_states(cls, states: Floats, names: Sequence[str]) -> "View":
        """Frame the dimensions that a cloud message offers to RViz as x and y."""
        shown = [names.index(axis) for axis in "xy" if axis in names] or [0, 1][: len(names)]
        if len(shown) == 2:
            return cls._around(states[:, shown], margin=2.0, has_robot=False)
        line = cls._around(states[:, shown] * [1.0, 0.0], margin=5.0, has_robot=False)
        return line._replace(height=line.width / 2)  # Room for the densities, above the line.

    @classmethod
    def _around(cls, points: Floats, margin: float, has_robot: bool) -> "View":
        low, high = points.min(axis=0) - margin, points.max(axis=0) + margin
        (x, y), (width, height) = ((low + high) / 2).tolist(), (high - low).tolist()
        return cls(x, y, width, height, has_robot)

    @property
    def scale(self) -> float:
        """Pixels per metre."""
        return min(_PIXELS[0] / self.width, _PIXELS[1] / self.height)

    @property
    def text_place(self) -> tuple[float, float, float]:
        """The middle of the lowest line of text, just above the rectangle, and its height."""
        letter = _LETTER_PIXELS / self.scale
        return self.x, self.y + self.height / 2 + letter, letter


def cloud_colours(reference: str, filters: Sequence[str]) -> dict[str, bytes]:
    """Return red, green and blue for each cloud, as in the report."""
    colours = {reference: REFERENCE_COLOUR, **dict(zip(filters, cycle(COLOURS), strict=False))}
    return {name: bytes.fromhex(colour[1:]) for name, colour in colours.items()}


def rviz_program() -> str | None:
    """Return RViz's path if it is installed and has a display."""
    has_display = os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY")
    return shutil.which("rviz2") if has_display else None


def rviz_arguments(layout: Path) -> list[str]:
    return ["-d", str(layout), "--ros-args", "-p", "use_sim_time:=true"]


def fitted_layout(filters: Sequence[str], view: View) -> dict[str, Any]:
    """Return the package's layout with a display for each of ``filters``."""
    layout: dict[str, Any] = load_yaml(config_folder() / "rviz" / "localization.rviz")
    manager = layout["Visualization Manager"]
    displays = {each["Name"]: each for each in manager["Displays"]}
    clouds = [
        _cloud(displays["reference"], name, f"/{name}/particles", "; ".join(map(str, colour)))
        for name, colour in cloud_colours("reference", filters).items()
    ]
    if view.has_robot:
        below = [displays["Map"]]
        above = [displays[name] for name in ("True pose", "Sonar", "Scan")]
        above += [_radius(displays["kld radius"], name) for name in filters]
    else:
        truth = _cloud(displays["reference"], "True state", "/ground_truth", _TRUTH_COLOUR)
        below, above = [], [truth | {"Size (Pixels)": 12, "Alpha": 1}]
    manager["Displays"] = [*below, *clouds, *above, displays["Figures"]]
    middle = view.y + view.text_place[2] * len(filters) * 0.7
    camera = {"X": view.x, "Y": middle, "Scale": view.scale}
    manager["Views"]["Current"].update({key: round(value, 2) for key, value in camera.items()})
    return layout


def write_layout(filters: Sequence[str], view: View) -> Path:
    """Write ``fitted_layout`` to a file that lasts as long as this process."""
    folder = tempfile.mkdtemp(prefix="pf_adaptive-")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    path = Path(folder, "scenario.rviz")
    path.write_text(yaml.safe_dump(fitted_layout(filters, view)), encoding="utf-8")
    return path


def _cloud(model: dict[str, Any], name: str, topic: str, colour: str) -> dict[str, Any]:
    display = deepcopy(model)
    display.update(Name=name, Color=colour)
    display["Topic"]["Value"] = topic
    return display


def _radius(model: dict[str, Any], name: str) -> dict[str, Any]:
    display = deepcopy(model)
    display["Name"], display["Topic"]["Value"] = f"{name} radius", f"/{name}/radius_marker"
    return display
