"""CARMEN logs: text, one message a line, plain or compressed."""

import bz2
import gzip
import io
import lzma
import math
import zlib
from collections import Counter
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from pf_adaptive._arrays import Floats
from pf_adaptive._errors import InputError
from pf_adaptive._limits import MAX_LINE_CHARACTERS, MAX_RAYS
from pf_adaptive.formats._unpacking import check_unpacked_size
from pf_adaptive.formats.text import encoding_of
from pf_adaptive.localization.pose import Pose
from pf_adaptive.localization.readings import Scan

_OPENERS: dict[bytes, Any] = {b"\x1f\x8b": gzip.open, b"BZ": bz2.open, b"\xfd7": lzma.open}
# A log may hold each scan in several forms. The first form present is read, for each lidar.
_FORMS = {"front": ("ROBOTLASER1", "ROBOTLASER0", "FLASER"), "rear": ("ROBOTLASER2", "RLASER")}
_NO_RETURN = 80.0  # SICK lidars report nothing as 81.8 to 81.92 m.
_RANGE_MIN = 0.01
_TRAILER = 3  # Time sent, host, time logged.
_FARTHEST = 1e9


class CarmenLog:
    """A log's lidar scans, each with the odometry that its line carries."""

    def __init__(self, path: Path, note: Callable[[str], None]) -> None:
        self._path = path
        self._note = note
        self._parameters: dict[str, float] = {}
        kinds: Counter[str] = Counter()
        wanted = {form for forms in _FORMS.values() for form in forms}
        for line in self._lines():
            kind, *rest = line.split(None, 3)[:3] or [""]
            if kind.upper() in wanted:
                kinds[kind.upper()] += 1
            elif kind.upper() == "PARAM" and len(rest) == 2 and "laser" in rest[0]:
                self._remember(*rest)
            elif "\0" in line and not kinds:
                break  # No text, and perhaps very long.
        self._sides: dict[str, str] = {}
        for side, forms in _FORMS.items():
            if form := next(filter(kinds.get, forms), None):
                self._sides[form] = side
        self.count = sum(kinds[form] for form in self._sides)
        if not self.count:
            raise InputError(
                f"{path} is neither a bag nor a CARMEN log with FLASER or ROBOTLASER1 lines."
            )

    def readings(self) -> Iterator[tuple[Scan, Pose, Pose]]:
        """Stream the scans, with mount and odometry. Malformed lines are skipped, with a note."""
        skipped = 0
        for number, line in enumerate(self._lines(), 1):
            kind = "".join(line.split(None, 1)[:1]).upper()
            if kind not in self._sides:
                continue
            parse = self._new_form if kind.startswith("ROBOT") else self._old_form
            try:
                ready = parse(line.partition("#")[0].replace(",", ".").split(), self._sides[kind])
            except (ValueError, IndexError):
                skipped += 1
                if skipped == 1:
                    self._note(f"Line {number} of {self._path} is cut or malformed; skipped.")
            else:
                yield ready
        if skipped > 1:
            self._note(f"{skipped} lines of {self._path} were skipped in all.")

    def _remember(self, name: str, text: str) -> None:
        try:
            (self._parameters[name],) = _finite([text])
        except ValueError:
            return

    def _old_form(self, words: list[str], side: str) -> tuple[Scan, Pose, Pose]:
        """FLASER n ranges… x y θ odometry_x odometry_y odometry_θ trailer"""
        ranges, rest = _counted(words[1:])
        if len(rest) != 6 + _TRAILER:
            raise ValueError
        *odometry, stamp = _finite(rest[3:7], last_is_time=True)
        span = self._parameters.get(f"laser_{side}_laser_fov") or math.pi
        span = math.radians(span) if span > 7 else span
        angles = -span / 2 + span / max(len(ranges) // 2 * 2, 1) * np.arange(len(ranges))
        offset = self._parameters.get(f"robot_{side}laser_offset", 0.0)
        mount = Pose(offset) if side == "front" else Pose(-abs(offset), 0.0, math.pi)
        return _scan(stamp, ranges, angles, _NO_RETURN, mount, side), mount, Pose(*odometry)

    def _new_form(self, words: list[str], side: str) -> tuple[Scan, Pose, Pose]:
        """ROBOTLASER1 type start span step limit accuracy mode n ranges… m remissions… poses…"""
        start, _, step, limit = _finite(words[2:6])
        ranges, rest = _counted(words[8:])
        rest = rest[1 + int(rest[0]) :] if rest[0].isdigit() else rest
        if not 10 <= len(rest) - _TRAILER <= 11 or limit <= _RANGE_MIN:
            raise ValueError
        *poses, stamp = _finite([*rest[:6], rest[-_TRAILER]], last_is_time=True)
        odometry = Pose(*poses[3:])
        angles = start + step * np.arange(len(ranges))
        limit = _NO_RETURN if _NO_RETURN < limit < 82 else limit
        mount = odometry.between(Pose(*poses[:3]))
        return _scan(stamp, ranges, angles, limit, mount, side), mount, odometry

    def _lines(self) -> Iterator[str]:
        with self._path.open("rb") as file:
            opener = _OPENERS.get(file.read(2), open)
        size, packed_size = 0, self._path.stat().st_size
        try:
            with opener(self._path, "rb") as data:
                encoding = encoding_of(data.peek(4)[:4])
                text = io.TextIOWrapper(data, encoding, errors="replace")
                for line in iter(partial(text.readline, MAX_LINE_CHARACTERS), ""):
                    if len(line) == MAX_LINE_CHARACTERS:
                        raise InputError(
                            f"{self._path} has a line over the limit of "
                            f"{MAX_LINE_CHARACTERS:,} characters, so it is no CARMEN log."
                        )
                    size += len(line)
                    if opener is not open:
                        check_unpacked_size(self._path, size, packed_size)
                    yield line
        except (EOFError, zlib.error, lzma.LZMAError, OSError) as error:
            if getattr(error, "errno", None):
                raise
            self._note(f"{self._path} is cut short or damaged; reading what is whole.")


def _counted(words: list[str]) -> tuple[Floats, list[str]]:
    count = int(words[0])
    if not 0 < count <= MAX_RAYS:
        raise ValueError
    return np.array(words[1 : 1 + count], dtype=np.float64), words[1 + count :]


def _finite(words: list[str], last_is_time: bool = False) -> list[float]:
    numbers = [float(word) for word in words]
    bounded = numbers[:-1] if last_is_time else numbers
    if not math.isfinite(numbers[-1]) or not all(abs(each) < _FARTHEST for each in bounded):
        raise ValueError
    return numbers


def _scan(
    stamp: float, ranges: Floats, angles: Floats, limit: float, mount: Pose, side: str
) -> Scan:
    ranges[ranges >= limit] = math.inf
    sensor = "laser" if side == "front" else "rear_laser"
    return Scan(stamp, ranges, angles + mount.yaw, _RANGE_MIN, limit, (mount.x, mount.y), sensor)
