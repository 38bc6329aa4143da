"""A folder imports only from those before it, and only ros/ needs ROS."""

import ast
import subprocess
import sys
from pathlib import Path

import pytest

import pf_adaptive

LAYERS = [
    "filtering",
    "divergence",
    "localization",
    "simulation",
    "formats",
    "evaluation",
    "papers",
    "ros",
    "cli",
]
PACKAGE = Path(pf_adaptive.__file__).parent
SOURCES = sorted(set(PACKAGE.rglob("*.py")) - {PACKAGE / "__main__.py"})


def imports(source):
    for node in ast.walk(ast.parse(source.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0, f"{source} has a relative import"
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def rank(name):
    return LAYERS.index(name) if name in LAYERS else -1


def folder(source):
    return source.relative_to(PACKAGE).parts[0]


def test_every_folder_has_its_place():
    assert {folder(source) for source in SOURCES if source.parent != PACKAGE} == set(LAYERS)


def test_imports_go_one_way():
    upward = [
        (source.name, name)
        for source in SOURCES
        for name in imports(source)
        if name.startswith("pf_adaptive.") and rank(name.split(".")[1]) > rank(folder(source))
    ]
    assert upward == []


def test_only_the_ros_folder_imports_ros():
    found = [
        (source.name, name)
        for source in SOURCES
        for name in imports(source)
        if folder(source) != "ros"
        and (root := name.split(".")[0])
        and (root in ("rclpy", "launch", "launch_ros") or root.endswith(("_msgs", "_srvs")))
    ]
    assert found == []


def test_every_module_is_private():
    assert [source.name for source in SOURCES if not source.name.startswith("_")] == []


@pytest.mark.parametrize("missing", ["rclpy", "numba"])
def test_the_rest_imports_without(missing):
    modules = [
        ".".join(("pf_adaptive", *source.relative_to(PACKAGE).with_suffix("").parts))
        for source in SOURCES
        if folder(source) != "ros" and source.stem != "__init__"
    ]
    program = f"import sys; sys.modules[{missing!r}] = None; import {', '.join(modules)}"
    result = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert result.returncode == 0, result.stderr


def test_without_numba_the_twins_take_over_with_one_warning():
    program = (
        "import sys; sys.modules['numba'] = None\n"
        "from pf_adaptive.localization import Localizer\n"
        "from pf_adaptive.simulation import office_map\n"
        "Localizer(office_map()).prepare()"
    )
    result = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert result.returncode == 0, result.stderr
    assert result.stderr.count("Numba is not installed") == 1
