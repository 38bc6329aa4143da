"""The example, and the Python in the library's pages, run as a user would run them."""

import ast
import re
import runpy
from importlib import import_module
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[1]
EXAMPLE = ROOT / "examples" / "compare_filters.py"


def test_the_example_ranks_the_filters(capsys):
    runpy.run_path(str(EXAMPLE), run_name="__main__")
    rows = [line.rsplit(maxsplit=2) for line in capsys.readouterr().out.splitlines()[1:]]
    kld = {name: float(value) for name, value, _ in rows}
    adaptive = [kld[name] for name in ("likelihood rule", "KLD-sampling", "IM-APF")]
    gaussian = [kld[name] for name in ("EKF", "UKF", "GPF")]
    assert abs(kld["second reference"]) < 0.05
    assert max(adaptive) < min(gaussian) / 3


def test_the_example_uses_only_public_names():
    nodes = ast.walk(ast.parse(EXAMPLE.read_text(encoding="utf-8")))
    imports = [node for node in nodes if isinstance(node, ast.ImportFrom)]
    assert imports
    for node in imports:
        assert {alias.name for alias in node.names} <= set(import_module(node.module).__all__)


@pytest.mark.parametrize(
    ("page", "package"),
    [("library", "filtering"), ("divergence", "divergence"), ("localizer", "localization")],
)
def test_a_page_names_all_that_is_public_and_prints_what_it_says(page, package, capsys):
    text = (ROOT / "docs" / f"{page}.md").read_text(encoding="utf-8")
    public = import_module(f"pf_adaptive.{package}").__all__
    assert [name for name in public if not re.search(rf"\b{name}\b", text)] == []
    code = "".join(re.findall(r"```python\n(.*?)```", text, re.DOTALL))
    exec(code, {"__name__": page})
    promised = re.findall(r"^print\(.*  # (.*)$", code, re.MULTILINE)
    assert promised
    assert capsys.readouterr().out.splitlines() == promised
