"""Cloud files: CSV with a header, or ``.npy``."""

import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from pf_adaptive._arrays import Floats
from pf_adaptive._errors import InputError
from pf_adaptive._limits import MAX_PARTICLES
from pf_adaptive.filtering.cloud import ANGLE_NAMES, Cloud
from pf_adaptive.formats._tables import Table, read_table
from pf_adaptive.formats.text import existing_file, head_of

_WEIGHT_NAMES = {"weight": "weight", "logweight": "log_weight"}
_NAME_AND_UNIT = re.compile(r"(.*?)(?:\s*[(\[]\s*(.*?)\s*[)\]]|[ _](m|rad|deg))?", re.DOTALL)
_DEGREES = ("deg", "degree", "degrees", "°")


def load_cloud(path: str | Path, names: Sequence[str] = ()) -> Cloud:
    """Read a cloud. A ``weight`` column holds weights; ``yaw``, ``theta``, ``heading`` are angles.

    ``names`` serve a file that does not name its columns. Without them, a plain array of shape
    (N, d) or (N,) has equal weights and the dimensions ``x0``, ``x1``, …
    """
    path = existing_file(path, "cloud")
    is_array = head_of(path).startswith(b"\x93NUMPY")
    header, values = _read_array(path) if is_array else read_table(path, "cloud")
    _check_size(path, len(values))
    width = values.shape[1]
    if header is None and not names and not is_array:
        raise InputError(
            f"The cloud {path} needs a header that names its {width} columns, such as "
            "x,y,yaw,weight. Add one, or give --columns."
        )
    header = header or tuple(names) or tuple(f"x{axis}" for axis in range(width))
    if len(header) != width:
        raise InputError(f"The cloud {path} has {width} columns, not the {len(header)} named.")
    columns = _columns(path, header, values)
    weights, log_weights = columns.pop("weight", None), columns.pop("log_weight", None)
    if not columns:
        raise InputError(f"The cloud {path} has no column besides its weights.")
    states = np.column_stack(list(columns.values()))
    if weights is None:
        return Cloud(states, log_weights, tuple(columns))
    if (weights < 0).any() or not weights.any():
        raise InputError(
            f"The weights in the cloud {path} must not be negative or all zero. "
            "If they are logarithms, name the column log_weight."
        )
    return Cloud.from_weights(states, weights, tuple(columns))


def _check_size(path: Path, count: int) -> None:
    if not 0 < count <= MAX_PARTICLES:
        raise InputError(f"The cloud {path} has {count:,} rows, not 1 to {MAX_PARTICLES:,}.")


def _read_array(path: Path) -> Table:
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
    return Table(names, np.array(array, dtype=np.float64))


def _columns(path: Path, header: tuple[str, ...], values: Floats) -> dict[str, Floats]:
    columns: dict[str, Floats] = {}
    for title, column in zip(header, values.T, strict=True):
        parts = _NAME_AND_UNIT.fullmatch(title.strip().lower())
        assert parts is not None
        name, unit = parts[1] or parts[0], parts[2] or parts[3]
        name = _WEIGHT_NAMES.get(re.sub("[ _-]", "", name).removesuffix("s"), name)
        if name in ("", "index") and (np.diff(column) > 0).all() and not (column % 1).any():
            continue  # The row numbers that pandas and R add.
        if not name or name in columns:
            raise InputError(f"Each column of the cloud {path} needs its own name: {header}.")
        columns[name] = np.radians(column) if name in ANGLE_NAMES and unit in _DEGREES else column
    return columns
