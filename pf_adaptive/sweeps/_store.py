"""The finished runs of an unfinished sweep, kept in the user's cache folder."""

import hashlib
import logging
import os
import pickle
import shutil
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import joblib
import numpy as np

import pf_adaptive
from pf_adaptive._compiled import all_compiled

_log = logging.getLogger("pf_adaptive.sweep")


class RunStore:
    """Results by key, for the sweep that will write ``out``.

    They are pickles, so they stay in a private folder and never beside results that get shared.
    """

    def __init__(self, out: Path | None) -> None:
        self._folder = None if out is None else _folder_for(out)

    def load(self, keys: Iterable[str]) -> dict[str, Any]:
        """Return the results that are kept and whole."""
        results = {}
        if self._folder is not None:
            for key in keys:
                # A damaged pickle can raise anything, and the mend is always to run it again.
                with suppress(Exception):
                    results[key] = pickle.loads((self._folder / key).read_bytes())
        return results

    def save(self, key: str, result: Any) -> None:
        """Keep a result. Where the disk refuses, warn once and let the sweep go on."""
        if self._folder is None:
            return
        partial = self._folder / f"{key}.{os.getpid()}"
        try:
            self._folder.mkdir(mode=0o700, parents=True, exist_ok=True)
            partial.write_bytes(pickle.dumps(result))
            partial.replace(self._folder / key)
        except OSError as error:
            _log.warning(
                "Finished runs cannot be kept in %s (%s), so an interrupted sweep would redo "
                "them. Set XDG_CACHE_HOME to a folder with room.",
                self._folder.parent,
                error.strerror,
            )
            self._folder = None

    def clear(self) -> None:
        if self._folder is not None:
            shutil.rmtree(self._folder, ignore_errors=True)


def run_key(function: Callable[..., Any], task: tuple[Any, ...], inputs: Sequence[Path]) -> str:
    """Return a name that changes with anything on which ``function(*task)`` depends."""
    files = [file for path in map(Path, inputs) for file in (path, *sorted(path.rglob("*")))]
    versions = [(str(file), file.stat().st_size, file.stat().st_mtime_ns) for file in files]
    return str(
        joblib.hash((code_digest(), np.__version__, all_compiled(), function, task, versions))
    )


@cache
def code_digest() -> str:
    """Return a digest of this package's source."""
    files = Path(pf_adaptive.__file__).parent.rglob("*")
    sources = sorted(file for file in files if file.suffix in (".py", ".pyx", ".pxd"))
    return hashlib.sha256(b"".join(source.read_bytes() for source in sources)).hexdigest()


def _folder_for(out: Path) -> Path:
    caches = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache")
    name = hashlib.sha256(os.fsencode(Path(out).resolve())).hexdigest()[:16]
    return caches / "pf_adaptive" / "sweeps" / name
