"""Kernels: functions in NumPy, each with a compiled version that runs in its place."""

import logging
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from functools import cache, wraps
from importlib.machinery import EXTENSION_SUFFIXES, ExtensionFileLoader, ModuleSpec
from importlib.util import module_from_spec
from pathlib import Path
from types import ModuleType
from typing import ParamSpec, TypeVar

from pf_adaptive import _binaries

_Arguments = ParamSpec("_Arguments")
_Result = TypeVar("_Result")

_prefer_numpy = ContextVar("prefer_numpy", default=False)


def kernel(fallback: Callable[_Arguments, _Result]) -> Callable[_Arguments, _Result]:
    """Replace a function of ``name.py`` with its namesake in ``name.pyx``.

    The decorated function is the NumPy version: the oracle in tests, and what runs, with one
    warning, where the package was built without a compiler.
    """

    fastest: Callable[..., _Result] | None = None

    def load() -> Callable[..., _Result]:
        nonlocal fastest
        module = _load(Path(str(sys.modules[fallback.__module__].__file__)).with_suffix(".pyx"))
        fastest = getattr(module, fallback.__name__) if module else fallback
        return fastest

    @wraps(fallback)
    def call(*arguments: _Arguments.args, **named: _Arguments.kwargs) -> _Result:
        return (fallback if _prefer_numpy.get() else fastest or load())(*arguments, **named)

    return call


@contextmanager
def numpy_kernels() -> Iterator[None]:
    """Run the NumPy versions in place of the compiled kernels, for tests and benchmarks."""
    token = _prefer_numpy.set(True)
    try:
        yield
    finally:
        _prefer_numpy.reset(token)


@cache
def all_compiled() -> bool:
    """Whether every kernel has a binary of its present source that this processor can run."""
    return all(map(_find_binary, _binaries.sources()))


def _find_binary(source: Path) -> Path | None:
    for variant in _binaries.usable_variants():
        name = _binaries.binary_name(source, variant) + EXTENSION_SUFFIXES[0]
        if (binary := _binaries.PACKAGE / _binaries.FOLDER / name).is_file():
            return binary
    return None


@cache
def _load(source: Path) -> ModuleType | None:
    if binary := _find_binary(source):
        loader = ExtensionFileLoader(f"pf_adaptive.{_binaries.FOLDER}.{source.stem}", str(binary))
        with suppress(ImportError):  # The file is damaged, or from another system.
            module = module_from_spec(ModuleSpec(loader.name, loader, origin=loader.path))
            loader.exec_module(module)
            return module
    _warn_once()
    return None


@cache
def _warn_once() -> None:
    logging.getLogger("pf_adaptive").warning(
        "The kernels are not compiled, or have changed since, so slower NumPy versions run. "
        "With a C compiler, Python's headers and Cython installed, build the package again."
    )
