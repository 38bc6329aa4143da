"""Writes studies as figures, CSV files, ``summary.json`` and ``report.html``."""

import math
import numbers
import textwrap
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from pf_adaptive.formats.output import write_csv, write_summary
from pf_adaptive.papers._study import Claim, Study, Table
from pf_adaptive.reports import html

_QUICK_WARNING = "This was a quick run, with few runs and samples. Judge the papers at full size."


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
            lines.append(f"  {'holds' if claim.holds else 'FAILS'}  {claim.name}")
            values = f"paper {_paper_value(claim)}; ours {_our_value(claim)}"
            if claim.interval is not None:
                values += f" ({_interval(claim)})"
            for text in (values, "" if claim.holds else claim.reason):
                lines += textwrap.wrap(text, 100, initial_indent=" " * 9, subsequent_indent=" " * 9)
    return "\n".join([*lines, _verdict(studies), *([_QUICK_WARNING] if quick else [])])


def _record(paper: str, claim: Claim) -> dict[str, Any]:
    return {
        "name": claim.name,
        "paper": claim.paper,
        "measured": claim.measured,
        "holds": bool(claim.holds),
        "interval": claim.interval,
        "unit": claim.unit,
        "detail": claim.detail,
        "reason": "" if claim.holds else claim.reason,
        "study": paper,
    }


def _verdict(studies: Sequence[Study]) -> str:
    held = [bool(claim.holds) for study in studies for claim in study.claims]
    if all(held):
        return f"All {len(held)} claims hold."
    return f"{sum(held)} of {len(held)} claims hold; the others are marked, with the reason."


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
        remarks = (claim.detail, "" if claim.holds else claim.reason)
        notes = (html.tag("div", html.tag("small", text)) for text in remarks if text)
        return [
            html.badge("holds", "good") if claim.holds else html.badge("does not hold", "bad"),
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
    return "–" if claim.interval is None else " to ".join(map(_cell, claim.interval))


def _cell(value: Any) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, numbers.Integral):
        return f"{value:,}"
    if isinstance(value, float) and (0 < abs(value) < 0.01 or abs(value) >= 1e9):
        return f"{value:.2g}"
    return html.number(value) if value is None or isinstance(value, float) else str(value)
