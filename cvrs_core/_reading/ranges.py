"""Rectangles of cells as spreadsheets write them: B2:K17."""

import re

from cvrs_core._base.errors import InputError
from cvrs_core._base.text import quote
from cvrs_core._reading.grid import Grid

_CORNER = r"\$?([A-Z]{0,3})\$?([1-9]\d{0,8})?"
_RANGE = re.compile(rf"(?:(.+)!)?{_CORNER}(?: ?: ?{_CORNER})?", re.IGNORECASE)


def parse_range(cells: object) -> tuple[str | None, slice, slice]:
    """The sheet if one is named, the rows and the columns. An end that is left out is open."""
    found = _RANGE.fullmatch(cells.strip()) if isinstance(cells, str) else None
    if not found or not (found[2] or found[3]) or (":" not in found[0] and not (found[2] and found[3])):
        raise InputError(
            f'cells is {quote(cells)}. Give a range such as "B2:K17", "B2:K", "B:K" or "Results!B2:K17".'
        )
    sheet = found[1] and re.sub(r"^'(.*)'$", r"\1", found[1]).replace("''", "'")
    rows = _span(int(found[3] or 0), int(found[5] or 0))
    return sheet, rows, _span(_column_number(found[2]), _column_number(found[4] or ""))


def range_of(grid: Grid) -> str:
    """The range that a view covers in its sheet."""
    left, right = (_letters(int(column) // grid.height + 1) for column in grid.columns[[0, -1]])
    return f"{left}{grid.rows[0] + 1}:{right}{grid.rows[-1] + 1}"


def _span(first: int, last: int) -> slice:
    first, last = sorted((first, last)) if last else (first, last)
    return slice(max(first - 1, 0), last or None)


def _column_number(letters: str) -> int:
    return sum(26**place * (ord(letter) - ord("@")) for place, letter in enumerate(letters.upper()[::-1]))


def _letters(number: int) -> str:
    return _letters((number - 1) // 26) + chr(ord("A") + (number - 1) % 26) if number else ""
