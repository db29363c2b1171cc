"""Finds a table's header and its rows of data among a sheet's titles and blanks."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd

from cvrs_core._base.arrays import Bools, Ints
from cvrs_core._base.errors import InputError
from cvrs_core._base.escaping import unescape_formulas
from cvrs_core._base.text import listing
from cvrs_core._data.reading import LeftOut
from cvrs_core._reading import patterns
from cvrs_core._reading.cells import CellGrid, Sheet
from cvrs_core._reading.numbers import rough_grid, rough_numbers
from cvrs_core._reading.vocabulary import MISSING, NUMBER, NUMBERING, SYSTEM, UNFINISHED, YES_NO, fits

_UNIT = r"|[\-–—]+|[(\[].*|in .*|ms|s|secs?|seconds|mins?|minutes|h|hrs?|hours|days|[%$€£]"


def counts_up(cells: list[str]) -> bool:
    """Whether a word, or nothing, is followed by 1, 2, 3, 4."""
    return cells[1:5] == list("1234") and not fits(cells[0], NUMBER)


@dataclass(frozen=True, eq=False)
class CellKinds:
    """What each cell of a grid holds."""

    grid: CellGrid
    filled: Bools
    number: Bools
    word: Bools

    @classmethod
    def of(cls, grid: CellGrid) -> Self:
        number = grid.matching(NUMBER)
        return cls(grid, grid.filled(), number, ~number & ~grid.matching(MISSING))


def header_row_of_words(top: CellKinds) -> int | None:
    """The row that names the numbering, or else the fullest row of words above the numbers."""
    widths, numbers = top.filled.sum(axis=1), top.number.sum(axis=1)
    width, rows = widths.max(), range(len(widths) - 1)
    cells = top.grid.view(columns=slice(40)).texts()
    for row in rows:
        if widths[row] < width or not numbers[row + 1]:
            continue
        names_numbering = any(fits(cell, NUMBERING) for cell in cells[row][:3])
        if (names_numbering and (width > 2 or not numbers[row])) or counts_up(cells[row]):
            return row
    found = None
    for row in rows:
        if numbers[row] and widths[row] == width and not top.word[row, 0]:
            break
        if not _heads_numbers(top, cells, row):
            continue
        # A short list of settings, with a header of its own, may stand on top of a wider table.
        if found is None or (widths[row] > widths[found] and row - found < np.count_nonzero(numbers[row:])):
            found = row
    return found


def _heads_numbers(top: CellKinds, cells: list[list[str]], row: int) -> bool:
    if top.number[row].any() or _is_a_failed_run(top, cells, row):
        return False
    widths = top.filled.sum(axis=1)
    next_is_wider_text = not top.number[row + 1].any() and widths[row + 1] >= widths[row]
    is_units = all(fits(cell, _UNIT) for cell in cells[row + 1])
    if next_is_wider_text and not is_units and not _is_a_failed_run(top, cells, row + 1):
        return False
    is_wide = 2 * widths[row] >= widths.max() and widths[row] >= min(2, widths.max() - (not cells[row][0]))
    return bool(is_wide and (top.word[row] & top.number[row + 1 : row + 4].any(axis=0)).any())


def _is_a_failed_run(top: CellKinds, cells: list[list[str]], row: int) -> bool:
    """Whether a row without a number says that it failed, or starts with the name of the system below it."""
    below = [cells[at][0] for at in np.flatnonzero(top.number.any(axis=1)) if at > row]
    is_named = bool(top.word[row, 0]) and top.filled[row].sum() > 1 and cells[row][0] in below
    return is_named or (row > 0 and all(fits(cell, f"{UNFINISHED}|{MISSING}") for cell in cells[row]))


def header_and_first_row(source: str, top: CellGrid, has_header: bool | None) -> tuple[int | None, int]:
    """The header's row, if any, and the first of data. ``has_header`` overrules whether there is one."""
    chart = CellKinds.of(top)
    if not chart.number.any():
        has_values = (
            top.matching(rf"{YES_NO}|.*\d:\d\d.*")[1:].all(axis=0).any()
        )  # A log may have only times.
        if len(top.rows) > 1 and chart.word[1:].all() and not has_values:
            raise InputError(f"{source} holds no numbers. Give a table with each replication's result in it.")
        header: int | None = 0
        first = 1
    elif (header := header_row_of_words(chart)) is not None:
        first = header + 1
    else:
        header, first = _mixed_header(chart)
    if has_header is False:
        return None, first
    if header is None and (has_header or _numbers_as_header(top.view(slice(first, None)))):
        header = first
    return header, first if header is None else header + 1


def merged_upwards(names: list[str], above: list[str]) -> list[str]:
    """Fills empty headings from the row above, where a heading merged over two rows stands."""
    return [
        text if not name and fits(text, f"{NUMBERING}|{SYSTEM}") else name
        for name, text in zip(names, above, strict=True)
    ]


def _mixed_header(top: CellKinds) -> tuple[int | None, int]:
    """The header's row and the first of data, where systems may have numbers for names."""
    with_numbers, widths = top.number.any(axis=1), top.filled.sum(axis=1)
    numeric: Bools = top.number[with_numbers].sum(axis=0) > top.word[with_numbers].sum(axis=0)
    usual = int(np.median(widths[with_numbers]))
    worded = top.word[:, numeric].sum(axis=1)
    is_data = top.number[:, numeric].any(axis=1) & (worded == 0)
    first = int(np.argmax(is_data & (widths >= 0.75 * usual)))
    whole = ~(rough_grid(top.grid)[first:] % 1 > 0).any(axis=0)
    heading = (2 * worded >= max(numeric.sum(), 1)) | top.word[:, numeric & whole].any(axis=1) | ~with_numbers
    wide = (2 * widths > usual) | (~top.filled[:, 0] & (widths == usual - 1))
    above = np.where(heading & wide, widths, 0)[:first]
    if not above.any():
        return None, int(np.argmax(with_numbers & (2 * widths >= usual)))
    return int(above.argmax()), first


def _numbers_as_header(top: CellGrid) -> bool:
    """Whether the first row is a header: whole numbers that count up or stand over fractions, or "10%"."""
    percent = top.matching(".*%")
    if len(percent) > 2 and percent[0].all() and not percent[1:].any():
        return True
    values = rough_grid(top)
    numeric = ~np.isnan(values[0])
    first, rest = values[0, numeric], values[1:, numeric]
    if len(first) < 2 or len(rest) < 2 or (first % 1).any() or len(set(first)) < len(first):
        return False
    counts_up = patterns.counts_up(first)
    return bool((counts_up and (len(first) > 3 or not numeric[0])) or (rest % 1 > 0).mean(axis=0).min() > 0.6)


_ROWS_EXAMINED = 200


@dataclass(frozen=True, eq=False)
class Block:
    """A sheet's rows of data, with their header."""

    sheet: Sheet
    header: list[str] | None
    body: CellGrid
    left_out: tuple[LeftOut, ...] = ()
    names_its_columns: bool = False
    """Whether the header is known to name outputs and controls, and so not systems."""
    header_row: int | None = None
    """Where the header stands in the whole sheet, from 0."""

    @property
    def header_cells(self) -> CellGrid:
        """The header's cells; no row if there is no header."""
        rows = [] if self.header_row is None else [self.header_row]
        return replace(self.body, rows=np.array(rows, dtype=np.int64))

    @cached_property
    def names(self) -> list[str]:
        """A distinct name for each column."""
        numbers = (self.body.columns // self.body.height + 1).tolist()
        seen: dict[str, int] = {}
        names = []
        for text, number in zip(self.header or [""] * len(numbers), numbers, strict=True):
            name = unescape_formulas(text) or f"column {number}"
            seen[name] = seen.get(name, 0) + 1
            names.append(name if seen[name] == 1 else f"{name} ({seen[name]})")
        return names


def spans(lines: Ints) -> list[str]:
    """Each stretch of consecutive rows, as "7" or "12-15"."""
    lines = np.unique(lines)
    breaks = np.flatnonzero(np.diff(lines) > 1)
    ends = zip(lines[np.append(0, breaks + 1)].tolist(), lines[np.append(breaks, -1)].tolist(), strict=True)
    return [str(low) if low == high else f"{low}-{high}" for low, high in ends]


def rows_left_out(source: str, lines: Ints, reason: str) -> tuple[LeftOut, ...]:
    """One entry that names every row, with consecutive ones as ranges."""
    if not len(lines):
        return ()
    return (LeftOut(f"{source}, {'rows' if np.ptp(lines) else 'row'} {listing(spans(lines), 8)}", reason),)


def find_block(sheet: Sheet, header: bool | None = None) -> Block:
    """Finds a sheet's header and data, below any titles. ``header`` overrules whether there is one."""
    filled = sheet.grid.filled()
    used, used_columns = np.asarray(filled.any(axis=1)), filled.any(axis=0)
    if not used.any():
        raise InputError(f"{sheet.name} is empty. Give a file with one row for each replication.")
    grid = sheet.grid.view(slice(None) if used.all() else used, used_columns)
    top = grid.view(slice(_ROWS_EXAMINED))
    if sheet.headings:
        header_row, start = (None if header is False else 0), 1
    else:
        header_row, start = header_and_first_row(sheet.name, top, header)
    titles = top.lines()[: start if header_row is None else header_row]
    blank = sheet.grid.rows[np.flatnonzero(~used[: len(used) - used[::-1].argmax()])] + 1
    left_out = rows_left_out(sheet.name, titles, "above the table") + rows_left_out(
        sheet.name, blank, "empty"
    )
    body = grid.view(slice(start, None))
    if notes := _notes_below(body.view(slice(-_ROWS_EXAMINED, None))):
        left_out += rows_left_out(sheet.name, body.lines()[-notes:], "below the table, with no number")
        body = body.view(slice(-notes))
    if not body.shape[0]:
        raise InputError(f"{sheet.name} has a header but no rows. Give one row for each replication.")
    places = np.searchsorted(sheet.grid.rows, body.rows[[0, -1]])
    in_use = np.asarray(filled[places[0] : places[1] + 1].any(axis=0))[used_columns]
    if header_row is None:
        return Block(sheet, None, body.view(columns=in_use), left_out)
    names = list(sheet.headings) or grid.row(header_row)
    if header_row and not all(names):
        names = merged_upwards(names, grid.row(header_row - 1))
    if (
        sheet.delimiter
        and not names[-1]
        and all(names[:-1])
        and _has_row_numbers(top.view(slice(start, None)))
    ):
        names = ["", *names[:-1]]  # R's write.table gives its row names no heading.
    in_use |= np.array(names) != ""
    return Block(
        sheet,
        [name for name, ok in zip(names, in_use, strict=True) if ok],
        body.view(columns=in_use),
        left_out,
        header_row=int(grid.rows[header_row]),
    )


def _notes_below(tail: CellGrid) -> int:
    """How many of the last rows hold no number, and are not failed runs either."""
    is_run = np.asarray(tail.matching(NUMBER).any(axis=1))
    if not is_run.any() or is_run[-1]:
        return 0
    missing, cells = tail.matching(MISSING), pd.DataFrame(np.reshape(tail.cells().to_pylist(), tail.shape))
    recurs = cells.apply(lambda column: column.duplicated(keep=False)).to_numpy()
    is_run |= (missing | recurs).all(axis=1) | ((missing & tail.filled()).sum(axis=1) > 1)
    return int(is_run[::-1].argmax())


def _has_row_numbers(body: CellGrid) -> bool:
    first = rough_numbers(body.column(0))
    return bool((np.diff(first) > 0).all() and not (first % 1).any())
