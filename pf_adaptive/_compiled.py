"""Numba kernels, each paired with a NumPy version that takes over where Numba is missing."""

import logging
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from contextvars import ContextVar
from functools import cache
from typing import Any

try:
    import numba
except ImportError:
    numba = None  # type: ignore[assignment]

HAVE_NUMBA = numba is not None

# Everything but the flags that let the compiler assume there is no NaN or infinity.
_FAST_MATH = {"nsz", "arcp", "contract", "afn", "reassoc"}
_LONGEST_WAIT = 40.0
_prefer_numpy = ContextVar("prefer_numpy", default=False)


def helper(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile a function that kernels call.

    Keep it in its callers' file: Numba's cache notices changes only in a kernel's own file.
    """
    if not HAVE_NUMBA:
        return function
    return numba.njit(function, inline="always", fastmath=_FAST_MATH, error_model="numpy")


class Kernel:
    """A compiled function and its NumPy version. A call goes to whichever is in force."""

    def __init__(self, loop: Callable[..., Any], fallback: Callable[..., Any]) -> None:
        self.fallback = fallback
        self.compiled = _compile(loop) if HAVE_NUMBA else None

    def __call__(self, *arguments: Any) -> Any:
        if self.compiled is None:
            _warn_once()
        elif not _prefer_numpy.get():
            return self.compiled(*arguments)
        return self.fallback(*arguments)


def kernel(fallback: Callable[..., Any]) -> Callable[[Callable[..., Any]], Kernel]:
    """Make a loop a cached kernel that releases the GIL and computes what ``fallback`` does."""
    return lambda loop: Kernel(loop, fallback)


@contextmanager
def numpy_kernels() -> Iterator[None]:
    """Run the NumPy versions in place of the kernels, for tests and benchmarks."""
    token = _prefer_numpy.set(True)
    try:
        yield
    finally:
        _prefer_numpy.reset(token)


@contextmanager
def compiling_in_turn() -> Iterator[None]:
    """Wait while another process compiles, so that nodes started together share its cache."""
    with ExitStack() as stack:
        with suppress(ImportError, OSError):  # Without file locks, each compiles for itself.
            import fcntl

            lock = stack.enter_context(open(__file__, "rb"))
            deadline = time.monotonic() + _LONGEST_WAIT
            while HAVE_NUMBA and time.monotonic() < deadline:
                with suppress(BlockingIOError):
                    fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
                    break
                time.sleep(0.05)
        yield


def _compile(loop: Callable[..., Any]) -> Callable[..., Any]:
    options: dict[str, Any] = {"nogil": True, "fastmath": _FAST_MATH, "error_model": "numpy"}
    try:
        return numba.njit(loop, cache=True, **options)
    except RuntimeError:  # No folder for the cache can be written.
        return numba.njit(loop, **options)


@cache
def _warn_once() -> None:
    logging.getLogger("pf_adaptive").warning(
        "Numba is not installed, so the slower NumPy kernels are used. Install numba for speed."
    )
