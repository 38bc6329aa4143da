"""Tables of numbers, as programs write them and as spreadsheets save them."""

import csv
import logging
import re
from collections import Counter
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np

from pf_adaptive._arrays import Floats
from pf_adaptive._errors import InputError
from pf_adaptive._limits import MAX_TABLE_BYTES
from pf_adaptive.formats.text import read_text

_log = logging.getLogger("pf_adaptive")
_LOOKALIKES = str.maketrans({"\u2212": "-", "\xa0": " ", "\u202f": " ", "\u200b": None})
_SAMPLED_LINES = 50
# The comma comes late because it may be a decimal mark; None stands for runs of spaces.
_DELIMITERS = (";", "\t", "|", ",", None)
# A pasted code fence is skipped too, but a spreadsheet's #N/A, #DIV/0! or ### is a damaged cell.
_COMMENT = re.compile(r'```|#(?!(N/?[AV]|[A-Z/0]+[!?]|#+)"?\s*[,;|\t])')
_UNIT = re.compile(r"[(\[]?(|-|s|sec|m|rad|radians?|deg|degrees?|°)[)\]]?")
_Line = tuple[int, str]


class Table(NamedTuple):
    """``values`` has shape (rows, columns). ``header`` is in lower case, or None if absent."""

    header: tuple[str, ...] | None
    values: Floats


class _Layout(NamedTuple):
    delimiter: str | None
    width: int

    def cells(self, line: str) -> list[str]:
        """Split a line, without the empty cells at its end."""
        if self.delimiter is None:
            return [cell.strip('"') for cell in line.split()]
        try:
            reader = csv.reader([line.strip(" ")], delimiter=self.delimiter, skipinitialspace=True)
            cells = [cell.strip() for cell in next(reader, [])]
        except csv.Error:
            return [line]
        while cells and not cells[-1]:
            cells.pop()
        return cells

    def starts_data(self, line: str) -> bool:
        """A damaged first row is reported, not taken for a title: half its numbers suffice."""
        return 2 * sum(_number(cell) is not None for cell in self.cells(line)) >= self.width


def read_table(path: str | Path, what: str) -> Table:
    """Read finite numbers below any titles and a header, skipping comments and blank rows.

    A column without any number is left out, with a warning.
    """
    source = f"The {what} {path}"
    text = read_text(path, what, MAX_TABLE_BYTES)
    if not text.isascii():
        text = text.translate(_LOOKALIKES)
    lines = [each for each in enumerate(text.split("\n"), 1) if each[1].strip(' \t,;|"')]
    body = [each for each in lines if not _COMMENT.match(each[1].lstrip(' \t"'))]
    sample = [line for _, line in body[:_SAMPLED_LINES]]
    layout = _layout(sample, _is_numeric) or _layout(sample, _is_mostly_numeric)
    if layout is None:
        example = f" Line {body[-1][0]} is {body[-1][1]!r:.60}." if body else ""
        raise InputError(f"{source} has no rows of numbers.{example}")
    first = next(index for index, line in enumerate(sample) if layout.starts_data(line))
    above = [line for number, line in lines if number < body[first][0]]
    rows = [each for each in body[first:] if not above or each[1] != above[-1]]
    names = _header(above, rows[0][1], layout)
    kept = [column for column in range(layout.width) if not _is_text(rows, column, layout)]
    for column in sorted({*range(max(layout.width, len(names)))} - {*kept}):
        name = repr(names[column]) if names and names[column] else column + 1
        _log.warning("%s has no numbers in column %s, which is left out.", source, name)
    header = tuple(names[column] for column in kept) if names else None
    return Table(header, _numbers(rows, kept, layout, source))


def _layout(sample: list[str], is_row: Callable[[list[str]], bool]) -> _Layout | None:
    """Find the delimiter under which most lines are rows, and their usual width."""
    named = any(re.search("[a-df-z]", line, re.IGNORECASE) and "," in line for line in sample)
    best, best_score = None, (0, False)
    for delimiter in _DELIMITERS:
        rows = map(_Layout(delimiter, 0).cells, sample)
        for width, count in Counter(len(row) for row in rows if is_row(row)).most_common(1):
            # "1,5" is one number under a header of one name, and otherwise two.
            score = (count, width > 1 and (named or delimiter != "," or not _has_title(sample)))
            if score > best_score:
                best, best_score = _Layout(delimiter, width), score
    return best


def _has_title(sample: list[str]) -> bool:
    first = _Layout(",", 0).cells(sample[0])
    return not _is_numeric(first) and all(row.count(",") < 2 for row in sample)


def _number(cell: str) -> float | None:
    try:
        return None if "_" in cell else float(cell.replace(",", "."))
    except ValueError:
        return None


def _is_numeric(cells: list[str]) -> bool:
    return bool(cells) and all(_number(cell) is not None for cell in cells)


def _is_mostly_numeric(cells: list[str]) -> bool:
    return 0 < len(cells) <= 2 * sum(_number(cell) is not None for cell in cells)


def _is_text(rows: list[_Line], column: int, layout: _Layout) -> bool:
    """Whether no row has a number in a column, not even a mistyped one."""
    cells = ("".join(layout.cells(line)[column : column + 1]) for _, line in rows)
    return not any(_number(cell) is not None or re.match(r"[-+.(#]?\d|#", cell) for cell in cells)


def _header(above: list[str], first_row: str, layout: _Layout) -> list[str]:
    """Return the names nearest above the numbers, each with its unit from a row of units."""
    widest = max(layout.width, len(first_row.split(layout.delimiter)))
    units: list[str] = []
    for line in reversed(above):
        cells = layout.cells(line.lstrip("# ").lower())
        if len(above) > 1 and cells and not units and all(map(_UNIT.fullmatch, cells)):
            units = [cell.strip("([-])") for cell in cells]
        elif layout.width <= len(cells) <= widest and not line.lower().startswith("sep="):
            pairs = zip(cells, units + [""] * len(cells), strict=False)
            return [f"{name} ({unit})" if unit else name for name, unit in pairs]
    return []


def _numbers(rows: list[_Line], kept: list[int], layout: _Layout, source: str) -> Floats:
    try:
        lines = [line for _, line in rows]
        values = np.loadtxt(lines, delimiter=layout.delimiter, comments=None, ndmin=2)
        if values.shape[1] == layout.width and np.isfinite(values).all():
            return values
    except ValueError:
        pass  # Decimal commas, quotes or a mistake: go cell by cell, which can name the line.
    values = np.empty((len(rows), len(kept)))
    for row, (number, line) in zip(values, rows, strict=True):
        cells = layout.cells(re.sub(r"(?<=\d)\s+#(?![A-Z#]).*", "", line))
        if not kept[-1] < len(cells) <= layout.width:
            raise InputError(
                f"{source} has {len(cells)} columns at line {number}, not {layout.width}: "
                f"{line!r:.60}."
            )
        for place, column in enumerate(kept):
            value = _number(cells[column])
            if value is None or not np.isfinite(value):
                raise InputError(
                    f"{source} has {cells[column]!r:.40} at line {number}, column {column + 1}, "
                    "where a finite number such as -1234.5 belongs."
                )
            row[place] = value
    return values
