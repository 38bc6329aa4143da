"""One look for the papers' figures."""

import io
from typing import Any

from matplotlib.figure import Figure

from pf_adaptive.papers._study import Picture

RED, BLUE, GREEN = "#d1495b", "#2f6fd0", "#2a9d5c"
PAPER_COLOUR = "#5b6880"


def new_figure(
    rows: int = 1, columns: int = 1, size: tuple[float, float] = (11.0, 4.4), **options: Any
) -> tuple[Figure, Any]:
    """Return a figure of ``size`` inches and its axes, as ``pyplot.subplots`` would."""
    figure = Figure(figsize=size, constrained_layout=True)
    axes = figure.subplots(rows, columns, **options)
    for each in figure.axes:
        each.spines[["top", "right"]].set_visible(False)
        each.grid(color="#e1e6ef")
        each.set_axisbelow(True)
    return figure, axes


def to_picture(name: str, caption: str, figure: Figure) -> Picture:
    png = io.BytesIO()
    figure.savefig(png, format="png", dpi=115)
    return Picture(name, caption, png.getvalue())
