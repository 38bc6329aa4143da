"""Fox's Figures 1, 2a and 2b, from our runs."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.colors import ListedColormap
from matplotlib.ticker import FuncFormatter, NullFormatter

from pf_adaptive.localization.maps.grid import FREE, OCCUPIED
from pf_adaptive.papers._pictures import PAPER_COLOUR, new_figure, to_picture
from pf_adaptive.papers._study import Picture
from pf_adaptive.papers.fox._curves import IM_APF, KLD, LEVEL, LOST_SHARE, Curves
from pf_adaptive.papers.fox._filter import Route, building, path_length
from pf_adaptive.papers.fox._unhurried import Snapshot

_UNKNOWN_FREE_OCCUPIED = ListedColormap(["#eef1f6", "#ffffff", "#39445a"])


def clouds(route: Route, snapshots: Sequence[Snapshot]) -> Picture:
    plan = building()
    shades = (plan.cells == FREE) + 2 * (plan.cells == OCCUPIED)
    height, width = np.multiply(plan.cells.shape, plan.resolution)
    figure, axes = new_figure(2, 2, (11.0, 4.4))
    for each, snapshot in zip(axes.flat, snapshots, strict=True):
        each.imshow(
            shades, _UNKNOWN_FREE_OCCUPIED, origin="lower", extent=(0, width, 0, height), vmin=0
        )
        each.plot(*snapshot.positions.T, ".", color=KLD.colour, markersize=1.5, alpha=0.4)
        each.plot(*snapshot.path[:, :2].T, color=IM_APF.colour, linewidth=1.2)
        each.plot(*snapshot.path[-1, :2], "o", color=IM_APF.colour, markersize=11, fillstyle="none")
        title = f"Update {len(snapshot.path)}, after {path_length(snapshot.path):.1f} m"
        each.set(title=title, xlim=(0, width), ylim=(0, height))
        each.set_axis_off()
    caption = (
        f"Figure 1. The reference's belief on a route of median ambiguity (seed "
        f"{route.seed}), in a building of {width:.0f} m × {height:.0f} m. The ring is the robot."
    )
    return to_picture("clouds", caption, figure)


def divergence(models: Mapping[str, Curves], rng: np.random.Generator) -> Picture:
    figure, axes = new_figure(len(models), 2, (11.0, 3.8 * len(models)), sharex=True, squeeze=False)
    for (kept, lost), (model, curves) in zip(axes, models.items(), strict=True):
        _draw(kept, curves, "divergence", "Divergence of runs not lost (nat)", rng)
        _draw(lost, curves, "lost", "Share of runs that lose the robot", rng)
        for panel, level in ((kept, LEVEL), (lost, LOST_SHARE)):
            panel.axhline(level, color=PAPER_COLOUR, linestyle="--", label="Target")
            panel.set(title=model.capitalize())
    axes[0, 0].legend(frameon=False, fontsize="small")
    caption = "Figure 2a. Quality with time for every update. Bars are 95% intervals."
    return to_picture("divergence", caption, figure)


def real_time(tuning: Curves, held_out: Curves, rng: np.random.Generator) -> Picture:
    figure, (chosen, scored) = new_figure(1, 2, sharex=True, sharey=True)
    for panel, curves in ((chosen, tuning), (scored, held_out)):
        _draw(panel, curves, "error", "Mean error after each update (m)", rng)
        for rule, curve in curves.items():
            best = curve.values.index(tuning[rule].best("error"))
            point = curve.mean("size")[best], curve.mean("error")[best]
            panel.plot(*point, "o", color=rule.colour, markersize=11, fillstyle="none")
    chosen.set(title="The routes that choose the settings")
    scored.set(title="The held-out routes")
    chosen.legend(frameon=False, fontsize="small")
    caption = (
        "Figure 2b. Error when sweeps that come during an update are skipped. A ring marks each "
        "rule's chosen setting. Bars are 95% intervals."
    )
    return to_picture("real_time", caption, figure)


def _draw(axes: Any, curves: Curves, field: str, label: str, rng: np.random.Generator) -> None:
    """Plot each rule's mean against its mean size, joined in the order of its settings."""
    for rule, curve in curves.items():
        sizes = curve.mean("size")
        axes.vlines(sizes, *curve.intervals(field, rng).T, color=rule.colour, alpha=0.3)
        axes.plot(sizes, curve.mean(field), "o-", color=rule.colour, label=rule.name, markersize=5)
    axes.set(xlabel="Mean sample size", ylabel=label, xscale="log")
    if field == "divergence":
        axes.set_yscale("log")
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:,g}"))
        axis.set_minor_formatter(NullFormatter())
