"""Maps as Nav2's ``map_server`` (Jazzy and later) reads them."""

import logging
import math
import os
import re
import threading
import unicodedata
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from PIL import Image

from pf_adaptive._errors import InputError, suggestion
from pf_adaptive._limits import MAX_MAP_CELLS
from pf_adaptive._parameters import Declaration
from pf_adaptive.formats.text import existing_file
from pf_adaptive.formats.yaml_files import load_yaml
from pf_adaptive.localization.maps.grid import FREE, OCCUPIED, UNKNOWN, GridMap
from pf_adaptive.localization.pose import Pose

_log = logging.getLogger("pf_adaptive")
_pillow_limit = threading.Lock()
_Pixels = NDArray[np.uint8]

UNKNOWN_GREY = 205
_IMAGE_FORMATS = ("PPM", "PNG", "BMP", "JPEG", "TIFF", "GIF", "WEBP")
_IMAGE_SUFFIXES = (".pgm", ".png", ".bmp", ".jpg", ".jpeg")
_KEYS = (
    Declaration("image", "", "", str),
    Declaration("resolution", 0.0, "", float, above=0.0),
    Declaration("origin", (), "", float),
    Declaration("free_thresh", 0.0, "", float),
    Declaration("occupied_thresh", 0.0, "", float),
    Declaration("negate", 0, "", int),
    Declaration("mode", "", "", str, choices=("trinary", "scale", "raw")),
)


@dataclass(frozen=True)
class _Description:
    image: str
    resolution: float
    origin: tuple[float, ...]
    free_thresh: float
    occupied_thresh: float
    negate: int
    mode: str


def load_map(path: str | Path) -> GridMap:
    """Read a map's YAML file and the image that it names."""
    path = existing_file(path, "map")
    if path.suffix.lower() in _IMAGE_SUFFIXES:
        raise InputError(f"{path} is an image. Give the map's YAML file, which names it.")
    description = _describe(path)
    grey, opaque = _read_image(_find_image(path, description.image))
    values = _cell_values(description)
    cells = values[grey[::-1]]
    if opaque is not None and description.mode != "raw":
        cells[~opaque[::-1]] = UNKNOWN
    if description.mode == "trinary" and values[UNKNOWN_GREY] == FREE and UNKNOWN_GREY in grey:
        _log.warning(
            "In the map %s, unknown space (grey 205) became free, as in map_server. "
            "Set free_thresh to 0.196 to keep it unknown.",
            path,
        )
    return GridMap(cells, description.resolution, Pose(*description.origin))


def map_files(path: str | Path) -> tuple[Path, Path]:
    """Return a map's YAML file and its image."""
    path = existing_file(path, "map")
    return path, _find_image(path, _describe(path).image)


def check_start(pose: Pose, grid_map: GridMap) -> None:
    """Refuse a start pose that is off the map, and warn of one that looks mistaken."""
    rows, columns = grid_map.cells.shape
    with np.errstate(over="ignore", invalid="ignore"):
        column, row, _ = grid_map.to_grid(np.array(pose))
    if not (0 <= column < columns and 0 <= row < rows):
        corners = np.array([(x, y, 0.0) for x in (0, columns) for y in (0, rows)])
        x, y, _ = grid_map.from_grid(corners).T
        raise InputError(
            f"The start pose ({pose.x:g}, {pose.y:g}) is off the map, which spans x {x.min():.1f} "
            f"to {x.max():.1f} m and y {y.min():.1f} to {y.max():.1f} m."
        )
    if grid_map.cells[int(row), int(column)] == OCCUPIED:
        _log.warning("The start pose (%g, %g) lies in an obstacle.", pose.x, pose.y)
    if abs(pose.yaw) > math.tau:
        _log.warning(
            "The start yaw is read as radians. If you meant %g°, give %.4f.",
            pose.yaw,
            math.radians(pose.yaw),
        )


def _describe(path: Path) -> _Description:
    document = load_yaml(path, "map")
    if not isinstance(document, dict):
        raise InputError(f"The map {path} must hold keys such as image, resolution and origin.")
    given = {"mode": "trinary", **{str(key).lower(): item for key, item in document.items()}}
    values = {}
    for key in _KEYS:
        if key.name not in given:
            strangers = given.keys() - {each.name for each in _KEYS}
            near = suggestion(key.name, strangers).replace("Did you mean", "Is it misspelt as")
            raise InputError(f"The map {path} has no {key.name!r}.{near}")
        if given[key.name] is None:
            raise InputError(f"In the map {path}, {key.name} has no value.")
        if key.name == "origin":
            given["origin"] = _without_nan_yaw(given["origin"], path)
        try:
            values[key.name] = key.check(_tidy(key.name, given[key.name]))
        except InputError as error:
            cause = str(error).removeprefix("Parameter ")
            raise InputError(f"In the map {path}, {cause}") from None
    if len(values["origin"]) != 3:
        raise InputError(
            f"In the map {path}, origin must be [x, y, yaw] with decimal points, "
            f"not {len(values['origin'])} numbers."
        )
    return _Description(**values)


def _without_nan_yaw(origin: Any, path: Path) -> Any:
    """A map saver writes ``-nan`` or ``nan`` for the yaw of an all-zero quaternion."""
    is_pose = isinstance(origin, list) and len(origin) == 3
    if not is_pose or not re.fullmatch(r"[+-]?\.?nan(\(ind\))?", str(origin[2]).lower()):
        return origin
    _log.warning("In the map %s, the origin's yaw is not a number, and is taken as 0.", path)
    return [*origin[:2], 0.0]


def _tidy(name: str, value: Any) -> Any:
    if name == "mode" and isinstance(value, str):
        return value.lower()
    if name == "negate" and str(value).lower() in ("true", "false"):
        return int(str(value).lower() == "true")
    if name != "image" and isinstance(value, str):
        return value.replace(",", ".")
    return value


def _find_image(map_path: Path, written: str) -> Path:
    image = map_path.parent / written
    if os.path.isfile(image):  # Unlike Path's, this survives a name that is too long.
        return image
    name = re.split(r"[/\\]", written)[-1]
    beside = sorted(each for each in map_path.parent.iterdir() if each.is_file())
    found = [each for each in beside if each.name == name]
    found = found or [each for each in beside if _loosely(each.name) == _loosely(name)]
    if len(found) != 1:
        images = (each.name for each in beside if each.suffix.lower() in _IMAGE_SUFFIXES)
        raise InputError(
            f"The map {map_path} names the image {written!r}, which does not exist."
            + suggestion(name, images)
        )
    _log.warning("The map's image %s does not exist; using %s.", written, found[0])
    return found[0]


def _loosely(name: str) -> str:
    """Windows ignores letter case, and macOS stores an accent apart from its letter."""
    return unicodedata.normalize("NFC", name).casefold()


def _read_image(path: Path) -> tuple[_Pixels, NDArray[np.bool_] | None]:
    """Return the grey levels, top row first, and where the image is opaque if it has alpha."""
    with _pillow_limit:  # Pillow's own limit on pixels is global, and lower than ours.
        previous, Image.MAX_IMAGE_PIXELS = Image.MAX_IMAGE_PIXELS, None
        try:
            with Image.open(path, formats=_IMAGE_FORMATS) as image:
                if image.width * image.height > MAX_MAP_CELLS:
                    raise InputError(
                        f"The map's image {path} has {image.width:,} × {image.height:,} pixels; "
                        f"the limit is {MAX_MAP_CELLS:,} cells."
                    )
                image.load()  # Old NumPy would swallow the error of an image that is cut short.
                return _grey_and_opaque(image)
        except InputError:
            raise
        except (OSError, ValueError, SyntaxError, EOFError) as error:
            raise InputError(f"The map's image {path} cannot be read: {error}.") from None
        finally:
            Image.MAX_IMAGE_PIXELS = previous


def _grey_and_opaque(image: Image.Image) -> tuple[_Pixels, NDArray[np.bool_] | None]:
    if image.mode.startswith("I"):  # Sixteen bits, which Pillow would clip, not scale.
        return ((np.asarray(image, dtype=np.int32) + 128) // 257).astype(np.uint8), None
    if "transparency" in image.info or image.mode == "PA":
        image = image.convert("RGBA")
    opaque = np.asarray(image.getchannel("A")) == 255 if image.mode in ("LA", "RGBA") else None
    return np.asarray(image if image.mode == "L" else image.convert("L")), opaque


def _cell_values(description: _Description) -> NDArray[np.int8]:
    """Return the cell for each of the 256 grey levels."""
    levels = np.arange(256)
    if description.mode == "raw":
        return np.where(levels <= OCCUPIED, levels, UNKNOWN).astype(np.int8)
    # Single precision, as in map_server, decides the levels that lie on a threshold.
    brightness = levels.astype(np.float32) / np.float32(255)
    occupancy = brightness if description.negate else np.float32(1) - brightness
    thresholds = np.clip([description.free_thresh, description.occupied_thresh], -1e6, 1e6)
    free, occupied = thresholds.astype(np.float32)
    values = np.full(256, UNKNOWN, dtype=np.int8)
    if description.mode == "scale":
        between = (occupancy > free) & (occupancy < occupied)
        scaled = (occupancy[between] - free) / (occupied - free) * np.float32(100)
        values[between] = np.floor(scaled.astype(np.float64) + 0.5)
    values[occupancy >= occupied] = OCCUPIED
    values[occupancy <= free] = FREE
    return values
