"""Puts plotly.js into a page, so that the page works offline."""

from collections.abc import Sequence
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from pf_adaptive.reports.html import Html, asset, data, join, tag, warning


def scripts(names: Sequence[str], content: Any) -> Html:
    """Return plotly.js and some of our scripts, which share one scope with ``content``."""
    library = _library()
    if library is None:
        return warning("Install plotly to get the pictures of this report.")
    ours = join(map(asset, ["plots.js", *names]))
    return join([data("data", content), tag("script", Html(library)), tag("script", ours)])


def _library() -> str | None:
    """Read the bundle without importing the package, which is slow to import."""
    package = find_spec("plotly")
    if package is None or package.origin is None:
        return None
    bundle = Path(package.origin).parent / "package_data" / "plotly.min.js"
    return bundle.read_text(encoding="utf-8") if bundle.is_file() else None
