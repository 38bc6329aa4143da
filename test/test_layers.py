"""The layout's rules: the order of the folders, the underscore, and where ROS may be imported."""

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
    "sensing",
    "formats",
    "reports",
    "sweeps",
    "evaluation",
    "papers",
    "scenarios",
    "ros",
    "cli",
]
PACKAGE = Path(pf_adaptive.__file__).parent
CHECKOUT = Path(__file__).resolve().parents[1]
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


def may_import(place, name):
    """Whether code in the package ``place`` may import ``name``. Both are dotted."""
    parts, inside = name.split("."), place.split(".")
    return all(
        inside[:depth] == parts[:depth]
        for depth, part in enumerate(parts)
        if part.startswith("_") and not part.endswith("__")
    )


@pytest.mark.parametrize(
    ("place", "name", "allowed"),
    [
        ("a.b", "a.b._c.D", True),
        ("a.b.inner", "a.b._c.D", True),
        ("a.other", "a.b.c.D", True),
        ("a", "a.b._c.D", False),
        ("a.other", "a.b._c", False),
        ("a.b", "a.b.c._helper", False),
    ],
)
def test_what_the_underscore_means(place, name, allowed):
    assert may_import(place, name) == allowed


def test_what_begins_with_an_underscore_stays_in_its_folder():
    places = {
        source: ".".join(source.parent.relative_to(PACKAGE.parent).parts) for source in SOURCES
    }
    for pattern in ("launch/*.py", "examples/*.py", "scripts/nodes/*"):
        places.update(dict.fromkeys(CHECKOUT.glob(pattern), "outside"))
    places.update(dict.fromkeys(CHECKOUT.glob("scripts/*.py"), "pf_adaptive"))  # Its own tools.
    trespasses = [
        (source.name, name)
        for source, place in places.items()
        for name in imports(source)
        if name.startswith("pf_adaptive.") and not may_import(place, name)
    ]
    assert trespasses == []


def test_every_folder_states_its_job():
    starts = {source.parent / "__init__.py" for source in SOURCES}
    assert [start for start in starts if not ast.get_docstring(ast.parse(start.read_bytes()))] == []


def test_the_rest_imports_without_ros():
    modules = [
        ".".join(("pf_adaptive", *source.relative_to(PACKAGE).with_suffix("").parts))
        for source in SOURCES
        if folder(source) != "ros" and source.stem != "__init__"
    ]
    program = f"import sys; sys.modules['rclpy'] = None; import {', '.join(modules)}"
    result = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert result.returncode == 0, result.stderr
