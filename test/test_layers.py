"""The layout's rules: the order of the folders, the underscore, and where ROS may be imported."""

import ast
import re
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
KERNELS = sorted([*PACKAGE.rglob("*.pyx"), *PACKAGE.rglob("*.pxd")])


def imports(source):
    text = source.read_text(encoding="utf-8")
    if source in KERNELS:  # Cython's imports are Python's, but for the keyword.
        lines = re.findall(r"(?m)^(?:from \S+ )?c?import (?:\([^)]*\)|.*)", text)
        text = "\n".join(lines).replace("cimport", "import")
    for node in ast.walk(ast.parse(text)):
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
        for source in SOURCES + KERNELS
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
    """Whether the module ``place`` may import ``name``. Both are dotted."""
    parts, inside = name.split("."), place.split(".")
    return all(
        inside[:depth] == parts[:depth]
        for depth, part in enumerate(parts)
        if part.startswith("_") and not part.endswith("__")
    )


@pytest.mark.parametrize(
    ("place", "name", "allowed"),
    [
        ("a.b.module", "a.b._c.D", True),
        ("a.b.inner.module", "a.b._c.D", True),
        ("a.other.module", "a.b.c.D", True),
        ("a.b.c", "a.b.c._CONSTANT", True),  # A kernel, from its own module.
        ("a.module", "a.b._c.D", False),
        ("a.other.module", "a.b._c", False),
        ("a.b.module", "a.b.c._helper", False),
    ],
)
def test_what_the_underscore_means(place, name, allowed):
    assert may_import(place, name) == allowed


def test_what_begins_with_an_underscore_stays_in_its_folder():
    places = {
        source: ".".join(source.relative_to(PACKAGE.parent).with_suffix("").parts)
        for source in SOURCES + KERNELS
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
