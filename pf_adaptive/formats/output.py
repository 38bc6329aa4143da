"""Results: written whole or not at all, and never over files that a command did not make."""

import csv
import errno
import json
import math
import os
import shutil
import tempfile
import zlib
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO, Any

import numpy as np

from pf_adaptive._errors import InputError

FORMAT_VERSION = 1

_MANIFEST = ".pf_adaptive.json"
_STAGING_PREFIX = ".pf_adaptive-partial-"
_NO_SPACE = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")
_RESULTS = ("steps.csv", "summary.json", "report.html")


def check_results_folder(path: str | Path, names: Iterable[str] = _RESULTS) -> None:
    """Refuse, before the work starts, a folder that cannot take results called ``names``."""
    folder = Path(path).expanduser()
    nearest = next(each for each in (folder, *folder.absolute().parents) if os.path.lexists(each))
    if not nearest.is_dir():
        raise InputError(f"Results cannot go to {folder}: {nearest} is not a folder.")
    if not os.access(nearest, os.W_OK | os.X_OK):
        raise InputError(f"Results cannot go to {folder}: {nearest} is not writable.")
    made = _read_manifest(folder)
    for name in names:
        if os.path.lexists(folder / name) and not _is_ours(folder, name, made):
            raise InputError(
                f"{folder / name} is not as pf-adaptive left it, so it will not be replaced. "
                "Move it, or choose another folder for the results."
            )


@contextmanager
def results_folder(path: str | Path, outdated: Iterable[str] = ()) -> Iterator[Path]:
    """Yield an empty staging folder, whose content moves into ``path`` if the block succeeds.

    It replaces earlier results of the same names, and removes those named in ``outdated``. Other
    files stay. If the block fails, ``path`` is left as it was.
    """
    folder = Path(path).expanduser()
    check_results_folder(folder, ())
    created = [each for each in (folder, *folder.parents) if not each.exists()]
    work = None
    try:
        with explain_full_disk(folder):
            folder.mkdir(parents=True, exist_ok=True)
            work = Path(tempfile.mkdtemp(prefix=_STAGING_PREFIX, dir=folder))
            (work / "new").mkdir()
            yield work / "new"
            _seal(work / "new", folder)
        _publish(work / "new", folder, outdated)
    finally:
        if work is not None and not (work / "kept").exists():
            shutil.rmtree(work, ignore_errors=True)
        for each in created:
            with suppress(OSError):
                each.rmdir()


@contextmanager
def explain_full_disk(path: Path) -> Iterator[None]:
    """Reword the system's error for a full disk, which seldom names a file."""
    try:
        yield
    except OSError as error:
        if error.errno not in _NO_SPACE:
            raise
        cause = f"No room to write {path} ({os.strerror(error.errno)})."
        raise OSError(error.errno, f"{cause} Free some space; earlier results are kept.") from None


@contextmanager
def whole_file(path: str | Path) -> Iterator[IO[str]]:
    """Yield a text file that takes the place of ``path`` only once it is complete."""
    path = Path(path)
    partial = path.with_name(f".{path.name}.{os.getpid()}.partial")
    try:
        with partial.open("w", encoding="utf-8", errors="replace", newline="") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


def write_csv(
    path: str | Path, rows: Iterable[Mapping[str, Any]], columns: Sequence[str] | None = None
) -> None:
    """Write rows under a header. With ``columns`` they are streamed; without, all keys are used.

    None and NaN become empty cells. Text that a spreadsheet would run gets a leading apostrophe.
    """
    if columns is None:
        rows = list(rows)
        columns = list(dict.fromkeys(key for row in rows for key in row))
    with whole_file(path) as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(map(_cell, columns))
        writer.writerows([_cell(row.get(column)) for column in columns] for row in rows)


def write_summary(path: str | Path, summary: Mapping[str, Any]) -> None:
    """Write strict JSON that begins with ``format_version``. NaN and infinity become null."""
    with whole_file(path) as file:
        json.dump(_plain({"format_version": FORMAT_VERSION, **summary}), file, indent=2)
        file.write("\n")


def _cell(value: Any) -> Any:
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, float) and math.isnan(value):
        return None
    if not isinstance(value, str):
        return value
    # Some versions of csv refuse NUL, or leave a lone carriage return unquoted.
    text = value.replace("\0", "").replace("\r", "\n")
    runs = value.startswith(_FORMULA_STARTS) or text.lstrip().startswith(_FORMULA_STARTS)
    return "'" + text if runs else text


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return str(value) if isinstance(value, Path) else value


def _files(folder: Path, name: str) -> dict[str, Path]:
    """Return each file at or below ``folder / name``, by its path in ``folder``."""
    top = folder / name
    paths = top.rglob("*") if top.is_dir() and not top.is_symlink() else [top]
    files = (each for each in paths if each.is_symlink() or not each.is_dir())
    return {each.relative_to(folder).as_posix(): each for each in files}


def _checksum(path: Path) -> int:
    checksum = 0
    with path.open("rb") as file:
        while block := file.read(2**20):
            checksum = zlib.crc32(block, checksum)
    return checksum


def _is_ours(folder: Path, name: str, made: Mapping[str, int]) -> bool:
    return all(
        key in made and file.is_file() and not file.is_symlink() and made[key] == _checksum(file)
        for key, file in _files(folder, name).items()
    )


def _read_manifest(folder: Path) -> dict[str, int]:
    """Return the checksum of each file that earlier runs left in ``folder``."""
    try:
        files = json.loads((folder / _MANIFEST).read_text(encoding="utf-8"))["files"]
        return {key: checksum for key, checksum in files.items() if (folder / key).exists()}
    except (OSError, ValueError, KeyError, TypeError, AttributeError):
        return {}


def _seal(staging: Path, folder: Path) -> None:
    """List what was made, and force it to disk: some file systems report being full only then."""
    files = _files(staging, "")
    for path in files.values():
        with path.open("rb") as file:
            os.fsync(file.fileno())
    made = _read_manifest(folder) | {key: _checksum(path) for key, path in files.items()}
    write_summary(staging / _MANIFEST, {"files": made})


def _publish(staging: Path, folder: Path, outdated: Iterable[str]) -> None:
    """Swap the old results for the new by renaming alone, and swap back if that fails."""
    names = sorted(each.name for each in staging.iterdir() if each.name != _MANIFEST)
    try:
        check_results_folder(folder, names)
    except InputError as error:
        kept = staging.rename(staging.with_name("kept"))
        raise InputError(f"{error} This run's results are in {kept}.") from None
    made = _read_manifest(folder)
    old = {_MANIFEST, *names, *(name for name in outdated if _is_ours(folder, name, made))}
    moves = [(folder / name, staging.with_name(f"old-{name}")) for name in sorted(old)]
    moves = [move for move in moves if os.path.lexists(move[0])]
    moves += [(staging / name, folder / name) for name in (_MANIFEST, *names)]
    try:
        for source, target in moves:
            source.rename(target)
    except BaseException:
        for source, target in reversed(moves):
            if os.path.lexists(target) and not os.path.lexists(source):
                target.rename(source)
        raise
