"""Which version of a kernel runs: never a stale binary, nor one for another processor."""

import ast
import io
import re
import shutil
import subprocess
import sys

import pytest

from pf_adaptive import _binaries
from pf_adaptive._compiled import all_compiled

RESAMPLE = """
import numpy as np
from pf_adaptive.localization import Pose, Settings
from pf_adaptive.localization.models.motion import sample_motion
from pf_adaptive.filtering.resampling import systematic
sample_motion(np.zeros((1, 3)), Pose(), Settings(), np.random.default_rng(0))
print(*systematic(np.array([0.25, 0.0, 0.75]), 4, np.random.default_rng(0)))
"""
needs_binaries = pytest.mark.skipif(not all_compiled(), reason="the kernels are not compiled")


@pytest.fixture
def copy(tmp_path):
    shutil.copytree(_binaries.PACKAGE, tmp_path / "pf_adaptive")
    return tmp_path / "pf_adaptive"


def warnings_of(package):
    command = [sys.executable, "-c", RESAMPLE]
    run = subprocess.run(command, cwd=package.parent, capture_output=True, text=True)
    assert run.stdout == "0 2 2 2\n", run.stderr
    return run.stderr.count("The kernels are not compiled")


@pytest.mark.skipif(not shutil.which("cc"), reason="there is no C compiler")
def test_the_binaries_are_of_the_present_sources():
    assert all_compiled(), "run scripts/setup"


def test_every_kernel_has_both_versions():
    in_numpy = {
        (source.with_suffix(""), node.name)
        for source in _binaries.PACKAGE.rglob("*.py")
        for node in ast.parse(source.read_bytes()).body
        if "kernel" in map(ast.unparse, getattr(node, "decorator_list", []))
    }
    in_cython = {
        (source.with_suffix(""), name)
        for source in _binaries.sources()
        for name in re.findall(r"(?m)^def (\w+)", source.read_text(encoding="utf-8"))
    }
    assert in_numpy
    assert in_numpy == in_cython


@needs_binaries
def test_binaries_run_wherever_the_package_is_moved(copy):
    assert warnings_of(copy) == 0


def test_without_binaries_numpy_takes_over_with_one_warning(copy):
    shutil.rmtree(copy / _binaries.FOLDER, ignore_errors=True)
    assert warnings_of(copy) == 1


@needs_binaries
@pytest.mark.parametrize("changed", ["filtering/resampling.pyx", "_vector_math.pxd"])
def test_a_binary_is_not_used_once_its_source_has_changed(copy, changed):
    with (copy / changed).open("a") as source:
        source.write("# Changed.\n")
    assert warnings_of(copy) == 1


@needs_binaries
def test_a_damaged_binary_is_not_used(copy):
    for binary in (copy / _binaries.FOLDER).iterdir():
        binary.write_bytes(b"")
    assert warnings_of(copy) == 1


@pytest.mark.parametrize(
    ("cpuinfo", "usable"),
    [
        ("model : 1\nflags\t\t: sse2 fma avx avx2\n", ["avx2", "portable"]),
        ("flags : fma avx2 avx512f avx512dq avx512bw avx512vl\n", ["avx512", "avx2", "portable"]),
        ("flags : fma avx2 avx512f avx512cd\n", ["avx2", "portable"]),
        ("flags\t\t: sse2 fma avx\n", ["portable"]),
        ("flags\t\t: sse2 fma4 avx avx2\n", ["portable"]),
        ("processor : 0\nFeatures\t: fp asimd\n", ["portable"]),
    ],
)
def test_a_variant_needs_all_its_features(monkeypatch, cpuinfo, usable):
    monkeypatch.setattr(_binaries, "open", lambda *_, **__: io.StringIO(cpuinfo), raising=False)
    assert _binaries.usable_variants.__wrapped__() == usable
