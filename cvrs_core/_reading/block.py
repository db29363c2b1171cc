"""Finding the header and the rows of data among a sheet's titles and blanks."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from cvrs_core._base.arrays import Ints
from cvrs_core._base.errors import InputError
from cvrs_core._base.formulas import unescaped
from cvrs_core._base.text import listing
from cvrs_core._data.reading import LeftOut
from cvrs_core._reading.grid import Grid
from cvrs_core._reading.headers import header_and_first_row, merged_upwards
from cvrs_core._reading.numbers import rough_numbers
from cvrs_core._reading.sheet import Sheet
from cvrs_core._reading.vocabulary import MISSING, NUMBER

_ROWS_EXAMINED = 200


@dataclass(frozen=True, eq=False)
class Block:
    """A sheet's rows of data, with their header."""

    sheet: Sheet
    header: list[str] | None
    body: Grid
    left_out: tuple[LeftOut, ...] = ()
    names_its_columns: bool = False
    """Whether the header is known to name outputs and controls, and so not systems."""
    header_row: int | None = None
    """Where the header stands in the whole sheet, from 0."""

    @property
    def header_cells(self) -> Grid:
        """No row if there is no header."""
        rows = [] if self.header_row is None else [self.header_row]
        return replace(self.body, rows=np.array(rows, dtype=np.int64))

    @cached_property
    def names(self) -> list[str]:
        """A distinct name for each column."""
        numbers = (self.body.columns // self.body.height + 1).tolist()
        seen: dict[str, int] = {}
        names = []
        for text, number in zip(self.header or [""] * len(numbers), numbers, strict=True):
            name = unescaped(text) or f"column {number}"
            seen[name] = seen.get(name, 0) + 1
            names.append(name if seen[name] == 1 else f"{name} ({seen[name]})")
        return names


def spans(lines: Ints) -> Iterator[tuple[int, int]]:
    """The first and last of each stretch of consecutive rows."""
    lines = np.unique(lines)
    breaks = np.flatnonzero(np.diff(lines) > 1)
    return zip(lines[np.append(0, breaks + 1)].tolist(), lines[np.append(breaks, -1)].tolist(), strict=True)


def rows_left_out(source: str, lines: Ints, reason: str) -> tuple[LeftOut, ...]:
    """One entry that names every row, with consecutive ones as ranges."""
    if not len(lines):
        return ()
    lines = np.unique(lines)
    ranges = listing((str(low) if low == high else f"{low}-{high}" for low, high in spans(lines)), 8)
    return (LeftOut(f"{source}, {'row' if len(lines) == 1 else 'rows'} {ranges}", reason),)


def find_block(sheet: Sheet, header: bool | None = None) -> Block:
    """Rows above the header are titles. ``header`` overrules the judgement of whether there is one."""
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


def _notes_below(tail: Grid) -> int:
    """How many of the last rows hold no number, and are not failed runs either."""
    is_run = np.asarray(tail.matching(NUMBER).any(axis=1))
    if not is_run.any() or is_run[-1]:
        return 0
    missing, cells = tail.matching(MISSING), pd.DataFrame(np.reshape(tail.cells().to_pylist(), tail.shape))
    recurs = cells.apply(lambda column: column.duplicated(keep=False)).to_numpy()
    is_run |= (missing | recurs).all(axis=1) | ((missing & tail.filled()).sum(axis=1) > 1)
    return int(is_run[::-1].argmax())


def _has_row_numbers(body: Grid) -> bool:
    first = rough_numbers(body.column(0))
    return bool((np.diff(first) > 0).all() and not (first % 1).any())
