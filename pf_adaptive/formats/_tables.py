"""Tables of numbers, as programs write them and as spreadsheets save them."""

import csv
import re
from collections import Counter
from pathlib import Path
from typing import NamedTuple

import numpy as np

from pf_adaptive._arrays import Floats
from pf_adaptive._errors import InputError
from pf_adaptive._limits import MAX_TABLE_BYTES
from pf_adaptive.formats._text import read_text

_LOOKALIKES = str.maketrans({"\u2212": "-", "\xa0": " ", "\u202f": " ", "\u200b": None})
_SAMPLED_LINES = 50
# The comma comes late because it may be a decimal mark; None stands for runs of spaces.
_DELIMITERS = (";", "\t", "|", ",", None)
_Line = tuple[int, str]


class Table(NamedTuple):
    """``values`` has shape (rows, columns). ``header`` is in lower case, or None if absent."""

    header: tuple[str, ...] | None
    values: Floats


def read_table(path: str | Path, what: str) -> Table:
    """Read finite numbers below any titles and a header, skipping comments and blank rows."""
    source = f"The {what} {path}"
    text = read_text(path, what, MAX_TABLE_BYTES)
    if not text.isascii():
        text = text.translate(_LOOKALIKES)
    lines = [each for each in enumerate(text.split("\n"), 1) if each[1].strip(' \t,;|"')]
    body = [each for each in lines if not each[1].lstrip(' \t"').startswith("#")]
    delimiter, width = _layout(body, source)
    first = next(i for i, (_, line) in enumerate(body) if _starts_data(line, delimiter, width))
    above = [line for number, line in lines if number < body[first][0]]
    header = _header(above, delimiter, width)
    rows = [each for each in body[first:] if not above or each[1] != above[-1]]
    return Table(header, _numbers(rows, delimiter, width, source))


def _layout(lines: list[_Line], source: str) -> tuple[str | None, int]:
    """Find the delimiter under which most lines are rows of numbers, and their usual width."""
    sample = [line for _, line in lines[:_SAMPLED_LINES]]
    named = any(re.search("[a-df-z]", line, re.IGNORECASE) and "," in line for line in sample)
    best: tuple[tuple[int, bool], str | None, int] = ((0, False), None, 0)
    for delimiter in _DELIMITERS:
        rows = (_cells(line, delimiter) for line in sample)
        widths = Counter(len(row) for row in rows if _is_numeric(row))
        for width, count in widths.most_common(1):
            # "1,5" is one number under a header of one name, and otherwise two.
            score = (count, width > 1 and (named or delimiter != "," or not _has_title(sample)))
            if score > best[0]:
                best = (score, delimiter, width)
    if not best[2]:
        example = f" Line {lines[-1][0]} is {lines[-1][1]!r:.60}." if lines else ""
        raise InputError(f"{source} has no rows of numbers.{example}")
    return best[1], best[2]


def _has_title(sample: list[str]) -> bool:
    return not _is_numeric(_cells(sample[0], ",")) and all(row.count(",") < 2 for row in sample)


def _cells(line: str, delimiter: str | None) -> list[str]:
    if delimiter is None:
        return [cell.strip('"') for cell in line.split()]
    try:
        cells = next(csv.reader([line.strip(" ")], delimiter=delimiter, skipinitialspace=True))
    except csv.Error:
        return [line]
    cells = [cell.strip() for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _number(cell: str) -> float | None:
    try:
        return None if "_" in cell else float(cell.replace(",", "."))
    except ValueError:
        return None


def _is_numeric(cells: list[str]) -> bool:
    return bool(cells) and all(_number(cell) is not None for cell in cells)


def _starts_data(line: str, delimiter: str | None, width: int) -> bool:
    """A damaged first row must be reported, not taken for a title: half its numbers suffice."""
    return 2 * sum(_number(cell) is not None for cell in _cells(line, delimiter)) >= width


def _header(above: list[str], delimiter: str | None, width: int) -> tuple[str, ...] | None:
    for line in reversed(above):
        cells = _cells(line.lstrip("# "), delimiter)
        if len(cells) == width and not line.lower().startswith("sep="):
            return tuple(cell.lower() for cell in cells)
    return None


def _numbers(rows: list[_Line], delimiter: str | None, width: int, source: str) -> Floats:
    try:
        values = np.loadtxt([line for _, line in rows], delimiter=delimiter, ndmin=2)
        if values.shape[1] == width and np.isfinite(values).all():
            return values
    except ValueError:
        pass  # Decimal commas, quotes or a mistake: go cell by cell, which can name the line.
    values = np.empty((len(rows), width))
    for row, (number, line) in zip(values, rows, strict=True):
        cells = _cells(line.partition("#")[0], delimiter)
        if len(cells) != width:
            raise InputError(f"{source} has {len(cells)} values at line {number}, not {width}.")
        for column, cell in enumerate(cells):
            value = _number(cell)
            if value is None or not np.isfinite(value):
                raise InputError(
                    f"{source} has {cell!r:.40} at line {number}, column {column + 1}, "
                    "where a finite number such as -1234.5 belongs."
                )
            row[column] = value
    return values
