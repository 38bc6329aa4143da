"""Cloud files: CSV with a header, or ``.npy``."""

import re
from pathlib import Path

import numpy as np

from pf_adaptive._arrays import Floats
from pf_adaptive._errors import InputError
from pf_adaptive._limits import MAX_PARTICLES
from pf_adaptive.filtering._cloud import ANGLE_NAMES, Cloud
from pf_adaptive.formats._tables import read_table
from pf_adaptive.formats._text import existing_file

_WEIGHT_NAMES = ("weight", "weights")
_NAME_AND_UNIT = re.compile(r"(.*?)(?:\s*[(\[]\s*(.*?)\s*[)\]]|[ _](m|rad|deg))?", re.DOTALL)
_DEGREES = ("deg", "degree", "degrees", "°")


def load_cloud(path: str | Path) -> Cloud:
    """Read a cloud. A ``weight`` column holds weights; ``yaw``, ``theta``, ``heading`` are angles.

    A structured ``.npy`` array names its columns. A plain one, of shape (N, d) or (N,), has equal
    weights and the dimensions ``x0``, ``x1``, …
    """
    path = existing_file(path, "cloud")
    with path.open("rb") as file:
        is_array = file.read(6) == b"\x93NUMPY"
    header, values = _read_array(path) if is_array else _read_csv(path)
    _check_size(path, len(values))
    columns = _columns(path, header, values)
    weights = columns.pop("weight", np.ones(len(values)))
    if not columns:
        raise InputError(f"The cloud {path} has no column besides its weights.")
    if (weights < 0).any() or not weights.any():
        raise InputError(
            f"The weights in the cloud {path} must not be negative or all zero. "
            "Give weights, not their logarithms."
        )
    return Cloud.from_weights(np.column_stack(list(columns.values())), weights, tuple(columns))


def _check_size(path: Path, count: int) -> None:
    if not 0 < count <= MAX_PARTICLES:
        raise InputError(f"The cloud {path} has {count:,} rows, not 1 to {MAX_PARTICLES:,}.")


def _read_csv(path: Path) -> tuple[tuple[str, ...], Floats]:
    table = read_table(path, "cloud")
    if table.header is None:
        raise InputError(
            f"The cloud {path} needs a header that names its {table.values.shape[1]} columns, "
            "such as x,y,yaw,weight."
        )
    return table.header, table.values


def _read_array(path: Path) -> tuple[tuple[str, ...], Floats]:
    try:
        array = np.load(path, mmap_mode="r", allow_pickle=False)
    except Exception as error:  # A damaged header raises whatever Python's parser does.
        raise InputError(f"The cloud {path} cannot be read as an array: {error}.") from None
    _check_size(path, len(array) if array.ndim else 0)
    names = array.dtype.names
    if names and array.ndim == 1:
        array = np.column_stack([array[name] for name in names])
    elif array.ndim == 1:
        array = array[:, None]
    if array.ndim != 2 or array.dtype.kind not in "fiu" or array.shape[1] != len(names or array.T):
        raise InputError(
            f"The cloud {path} must hold real numbers of shape (N, d), "
            f"not {array.dtype} of shape {array.shape}."
        )
    if not np.isfinite(array).all():
        raise InputError(f"The cloud {path} holds NaN or infinity.")
    header = [name.lower() for name in names or (f"x{axis}" for axis in range(array.shape[1]))]
    return tuple(header), np.array(array, dtype=np.float64)


def _columns(path: Path, header: tuple[str, ...], values: Floats) -> dict[str, Floats]:
    columns: dict[str, Floats] = {}
    for title, column in zip(header, values.T, strict=True):
        parts = _NAME_AND_UNIT.fullmatch(title)
        assert parts is not None
        name, unit = parts[1] or title, parts[2] or parts[3]
        name = "weight" if name in _WEIGHT_NAMES else name
        if name in ("", "index") and (np.diff(column) > 0).all() and not (column % 1).any():
            continue  # The row numbers that pandas and R add.
        if not name or name in columns:
            raise InputError(f"Each column of the cloud {path} needs its own name: {header}.")
        columns[name] = np.radians(column) if name in ANGLE_NAMES and unit in _DEGREES else column
    return columns
