"""What reproducing a paper yields. Each paper's module has ``reproduce(sweep, quick, seed)``."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from pf_adaptive.papers._verdicts import Verdict


@dataclass(frozen=True)
class Claim:
    """A statement of a paper, tested on our runs.

    Attributes:
        name: The statement, as a short sentence.
        paper: The paper's value, or its words where it gives no number.
        measured: Our value, in the same unit; NaN where the runs give none.
        verdict: Follows from the interval.
        interval: The 95% interval of ``measured``.
        unit: Of all three, for display.
        detail: What was compared and how; always shown.
        reason: Why the claim fails; shown only where it does.
    """

    name: str
    paper: float | str
    measured: float
    verdict: Verdict
    interval: tuple[float, float]
    unit: str = ""
    detail: str = ""
    reason: str = ""


@dataclass(frozen=True)
class Picture:
    """A figure, saved as ``<name>.png``."""

    name: str
    caption: str
    png: bytes


@dataclass(frozen=True)
class Table:
    """Rows with the same keys, saved as ``<name>.csv`` and, if ``shown``, put in the report."""

    name: str
    caption: str
    rows: Sequence[Mapping[str, Any]]
    shown: bool = True


@dataclass(frozen=True)
class Study:
    """One paper's results. ``notes`` state the choices made where the paper is silent."""

    title: str
    citation: str
    claims: Sequence[Claim]
    pictures: Sequence[Picture]
    tables: Sequence[Table]
    notes: Sequence[str] = ()
    settings: Mapping[str, Any] = field(default_factory=dict)
