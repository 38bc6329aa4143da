"""Writes studies as figures, CSV files, ``summary.json`` and ``report.html``."""

import math
import numbers
import textwrap
from collections import Counter
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from pf_adaptive.formats.output import write_csv, write_summary
from pf_adaptive.papers._study import Claim, Study, Table
from pf_adaptive.papers._verdicts import Verdict
from pf_adaptive.reports import html

_QUICK_WARNING = "This was a quick run, with few runs and samples. Judge the papers at full size."
_UNDECIDED_BECAUSE = {
    Verdict.UNDECIDED: "The interval leaves both answers open.",
    Verdict.TOO_FEW_RUNS: "There are too few runs to judge it.",
}
_BADGES = {Verdict.HOLDS: "good", Verdict.FAILS: "bad"}
_INDENT = " " * 17


def write_studies(folder: Path, studies: Mapping[str, Study], quick: bool, seed: int) -> None:
    """Fill ``folder``. With several papers, each one's files begin with its name."""
    for paper, study in studies.items():
        prefix = f"{paper}_" if len(studies) > 1 else ""
        for picture in study.pictures:
            (folder / f"{prefix}{picture.name}.png").write_bytes(picture.png)
        for table in study.tables:
            write_csv(folder / f"{prefix}{table.name}.csv", table.rows)
    claims = [_record(paper, each) for paper, study in studies.items() for each in study.claims]
    settings = {paper: dict(study.settings) for paper, study in studies.items()}
    summary = {"seed": seed, "quick": quick, "settings": settings, "claims": claims}
    write_summary(folder / "summary.json", summary)
    (folder / "report.html").write_text(_page(list(studies.values()), quick, seed), "utf-8")


def closing_text(studies: Sequence[Study], quick: bool) -> str:
    """Return the claims and the verdict, for the terminal."""
    lines = []
    for study in studies:
        lines.append(study.title)
        for claim in study.claims:
            lines.append(f"  {claim.verdict.label:15}{claim.name}")
            values = f"paper {_paper_value(claim)}; ours {_our_value(claim)} ({_interval(claim)})"
            for text in (values, _reason(claim)):
                lines += textwrap.wrap(text, 100, initial_indent=_INDENT, subsequent_indent=_INDENT)
    return "\n".join([*lines, _verdict(studies), *([_QUICK_WARNING] if quick else [])])


def _record(paper: str, claim: Claim) -> dict[str, Any]:
    return {
        "name": claim.name,
        "paper": claim.paper,
        "measured": claim.measured,
        "holds": claim.verdict is Verdict.HOLDS,
        "verdict": claim.verdict.label,
        "interval": claim.interval,
        "unit": claim.unit,
        "detail": claim.detail,
        "reason": _reason(claim),
        "study": paper,
    }


def _reason(claim: Claim) -> str:
    if claim.verdict is Verdict.FAILS:
        return claim.reason
    return _UNDECIDED_BECAUSE.get(claim.verdict, "")


def _verdict(studies: Sequence[Study]) -> str:
    counts = Counter(claim.verdict.label for study in studies for claim in study.claims)
    return (
        f"Of {counts.total()} claims: {counts[Verdict.HOLDS.label]} held, "
        f"{counts[Verdict.FAILS.label]} did not, {counts[Verdict.UNDECIDED.label]} undecided."
    )


def _page(studies: Sequence[Study], quick: bool, seed: int) -> str:
    body = [html.tag("p", _QUICK_WARNING, class_="warning")] if quick else []
    for study in studies:
        body += [
            html.section(study.title, html.paragraph(study.citation), _claim_table(study.claims)),
            html.section("Figures", *(html.picture(p.png, p.caption) for p in study.pictures)),
            *(_table_section(table) for table in study.tables if table.shown and table.rows),
        ]
        if study.notes:
            body.append(html.section("Method, and our choices", html.bullets(study.notes)))
    title = studies[0].title if len(studies) == 1 else "The papers, reproduced"
    return html.page(title, _verdict(studies), *body, subtitle=f"seed {seed}")


def _claim_table(claims: Sequence[Claim]) -> html.Html:
    def one_line(text: str) -> html.Html:
        return html.tag("span", text, style="white-space:nowrap" if len(text) < 26 else "")

    def row(claim: Claim) -> list[object]:
        remarks = (claim.detail, _reason(claim))
        notes = (html.tag("div", html.tag("small", text)) for text in remarks if text)
        return [
            html.badge(claim.verdict.label, _BADGES.get(claim.verdict, "plain")),
            html.join([html.tag("strong", claim.name), *notes]),
            *map(one_line, (_paper_value(claim), _our_value(claim), _interval(claim))),
        ]

    return html.table(("", "Claim", "Paper", "Ours", "95% interval"), map(row, claims))


def _table_section(table: Table) -> html.Html:
    header = [column.replace("_", " ") for column in table.rows[0]]
    rows = ([_cell(row.get(column)) for column in table.rows[0]] for row in table.rows)
    return html.section(table.caption, html.table(header, rows))


def _paper_value(claim: Claim) -> str:
    return claim.paper if isinstance(claim.paper, str) else f"{claim.paper:,g} {claim.unit}".strip()


def _our_value(claim: Claim) -> str:
    if math.isnan(claim.measured):
        return "no figure"
    return f"{_cell(claim.measured)} {claim.unit}".strip()


def _interval(claim: Claim) -> str:
    return " to ".join(map(_cell, claim.interval))


def _cell(value: Any) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, numbers.Integral):
        return f"{value:,}"
    if isinstance(value, float) and (0 < abs(value) < 0.01 or abs(value) >= 1e9):
        return f"{value:.2g}"
    return html.number(value) if value is None or isinstance(value, float) else str(value)
