"""The study's figures as tables."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from pf_adaptive.papers._study import Table
from pf_adaptive.papers.fox._curves import Curves
from pf_adaptive.papers.fox._filter import Route, Run


def curve_table(
    name: str, caption: str, curves: Curves, fields: Sequence[str], rng: np.random.Generator
) -> Table:
    """A row for each setting, with the mean and interval of ``lost`` and of ``fields``."""
    rows = []
    for rule, curve in curves.items():
        columns = {"mean_size": curve.mean("size").round()}
        for field in ("lost", *fields):
            low, high = curve.intervals(field, rng).T
            columns |= {field: curve.mean(field), f"{field}_low": low, f"{field}_high": high}
        for index, value in enumerate(curve.values):
            row: dict[str, Any] = {"rule": rule.name, "parameter": rule.parameter, "value": value}
            row |= {key: float(column[index]) for key, column in columns.items()}
            if np.isfinite(row["mean_size"]):
                row["mean_size"] = int(row["mean_size"])
            rows.append(row)
    return Table(name, caption, rows)


def run_table(experiments: Mapping[str, tuple[Sequence[Route], Curves]]) -> Table:
    rows = [
        {
            "experiment": experiment,
            "rule": rule.name,
            "value": curve.values[column],
            "route": routes[route].seed,
            "stream": stream,
        }
        | dict(zip(Run._fields, curve.figures[route, stream, column].tolist(), strict=True))
        for experiment, (routes, curves) in experiments.items()
        for rule, curve in curves.items()
        for route, stream, column in np.ndindex(curve.figures.shape[:3])
    ]
    return Table("runs", "Each run", rows, shown=False)
