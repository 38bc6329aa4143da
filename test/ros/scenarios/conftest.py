import os
import shutil
import subprocess
import sys
import sysconfig

import pytest
from support.scenarios import CHECKOUT, Run, small_scenario

SOURCES = ("pf_adaptive", "config", "launch", "resource", "scripts")


@pytest.fixture
def start_run(tmp_path):
    """Starts a ``Run``. Its output is shown if the test fails."""
    started = []

    def start(*words, folder=None, **options):
        started.append(Run(folder or tmp_path / f"run{len(started)}", *words, **options))
        return started[-1]

    yield start
    for run in started:
        run.close()


@pytest.fixture
def small(tmp_path):
    return small_scenario(tmp_path)


@pytest.fixture(scope="session")
def prefix(tmp_path_factory):
    """Where pip has installed the package, from a wheel and with no compiler."""
    source, prefix = tmp_path_factory.mktemp("source"), tmp_path_factory.mktemp("prefix")
    for name in SOURCES:
        shutil.copytree(
            CHECKOUT / name, source / name, ignore=shutil.ignore_patterns("__pycache__", "_built")
        )
    for name in (
        "setup.py",
        "setup.cfg",
        "package.xml",
        "pyproject.toml",
        "MANIFEST.in",
        "LICENSE",
    ):
        shutil.copy(CHECKOUT / name, source)
    offline = ["--no-deps", "--no-index", "--no-build-isolation", "--disable-pip-version-check"]
    pip = [sys.executable, "-m", "pip", "install", "--quiet", "--ignore-installed", *offline]
    subprocess.run(
        [*pip, "--prefix", prefix, source], check=True, env={**os.environ, "CC": "false"}
    )
    shutil.rmtree(source)
    return prefix


@pytest.fixture(scope="session")
def environment(prefix):
    """As after rosdep and colcon: the packages that only pip has cannot be imported."""
    site = next(prefix.rglob("pf_adaptive/__init__.py")).parents[1]
    for name in ("rosbags", "threadpoolctl"):
        (site / f"{name}.py").write_text(f"raise ModuleNotFoundError(name={name!r})")
    places = {
        "PYTHONPATH": site,
        "AMENT_PREFIX_PATH": prefix,
        "PATH": sysconfig.get_path("scripts"),
    }
    return {
        name: os.pathsep.join(filter(None, [str(place), os.environ.get(name)]))
        for name, place in places.items()
    }
