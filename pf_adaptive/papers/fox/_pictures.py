"""Fox's Figures 1, 2a and 2b, from our runs."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from matplotlib.colors import ListedColormap
from matplotlib.ticker import FuncFormatter, NullFormatter

from pf_adaptive._arrays import Floats
from pf_adaptive.localization.maps.grid import FREE, OCCUPIED
from pf_adaptive.papers._intervals import mean_interval
from pf_adaptive.papers._pictures import PAPER_COLOUR, new_figure, to_picture
from pf_adaptive.papers._study import Picture
from pf_adaptive.papers.fox._curves import IM_APF, KLD, LEVEL, Curve, Curves
from pf_adaptive.papers.fox._runs import Route, Snapshot, path_length
from pf_adaptive.simulation.office import office_map

_UNKNOWN_FREE_OCCUPIED = ListedColormap(["#eef1f6", "#ffffff", "#39445a"])
_MARKS = "A hollow mark is a setting that lost the robot on some route. Bars are 95% intervals."


def clouds(route: Route, snapshots: Sequence[Snapshot]) -> Picture:
    office = office_map()
    shades = (office.cells == FREE) + 2 * (office.cells == OCCUPIED)
    height, width = np.multiply(office.cells.shape, office.resolution)
    figure, axes = new_figure(2, 2, (11.0, 4.4))
    for each, snapshot in zip(axes.flat, snapshots, strict=True):
        each.imshow(
            shades, _UNKNOWN_FREE_OCCUPIED, origin="lower", extent=(0, width, 0, height), vmin=0
        )
        each.plot(*snapshot.positions.T, ".", color=KLD.colour, markersize=1.5, alpha=0.4)
        each.plot(*snapshot.path[:, :2].T, color=IM_APF.colour, linewidth=1.2)
        each.plot(*snapshot.path[-1, :2], "o", color=IM_APF.colour, markersize=11, fillstyle="none")
        title = f"Sweep {len(snapshot.path)}, after {path_length(snapshot.path):.1f} m"
        each.set(title=title, xlim=(0, width), ylim=(0, height))
        each.set_axis_off()
    caption = (
        f"Figure 1. The reference's belief on the route that stays ambiguous longest (seed "
        f"{route.seed}), in an office of {width:.0f} m × {height:.0f} m. The ring is the robot."
    )
    return to_picture("clouds", caption, figure)


def divergence(curves: Curves) -> Picture:
    figure, (histogram, knn) = new_figure(1, 2, sharex=True)
    _draw(histogram, curves, lambda curve: curve.histogram_kl, "Histogram divergence (nat)")
    histogram.axhline(LEVEL, color=PAPER_COLOUR, linestyle="--", label="The paper's level")
    # A k-NN estimate can be negative, so its axis is linear about zero.
    _draw(knn, curves, lambda curve: curve.knn_kl, "k-NN divergence (nat)", linear_within=0.1)
    histogram.legend(frameon=False, fontsize="small")
    caption = f"Figure 2a. Divergence from the reference, with time for every reading. {_MARKS}"
    return to_picture("divergence", caption, figure)


def real_time(curves: Curves) -> Picture:
    figure, axes = new_figure()
    _draw(axes, curves, lambda curve: curve.errors, "Mean position error (m)")
    axes.legend(frameon=False, fontsize="small")
    caption = f"Figure 2b. Error when readings that come during an update are lost. {_MARKS}"
    return to_picture("real_time", caption, figure)


def _draw(
    axes: Any,
    curves: Curves,
    measure: Callable[[Curve], Floats],
    label: str,
    linear_within: float = 0.0,
) -> None:
    """Plot each rule's mean against its mean size, joined in the order of its settings."""
    least = np.inf
    for rule, curve in curves.items():
        runs, sizes = measure(curve), curve.sizes.mean(axis=0)
        means, lost = runs.mean(axis=0), curve.lost.any(axis=0)
        low, high = np.transpose([mean_interval(column) for column in runs.T])
        axes.vlines(sizes, low, high, color=rule.colour, alpha=0.3, linewidth=1)
        axes.plot(sizes, means, "o-", color=rule.colour, label=rule.name, markersize=5)
        axes.plot(sizes[lost], means[lost], "o", color="white", markersize=3)
        least = min(least, means.min())
    axes.set(xlabel="Mean sample size", ylabel=label, xscale="log")
    if linear_within:
        axes.set_yscale("symlog", linthresh=linear_within)
    else:
        axes.set_yscale("log")
    # Intervals that reach below zero would otherwise stretch the axis.
    axes.set_ylim(bottom=min(least, 0.0) - linear_within / 5 if linear_within else least / 2)
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:,g}"))
        axis.set_minor_formatter(NullFormatter())
