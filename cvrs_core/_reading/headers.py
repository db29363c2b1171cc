"""Which row is a table's header: asked of each island while a sheet is cut up, and of the table that is read."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from cvrs_core._base.arrays import Bools
from cvrs_core._base.errors import InputError
from cvrs_core._reading.grid import Grid
from cvrs_core._reading.numbers import rough_grid
from cvrs_core._reading.vocabulary import MISSING, NUMBER, NUMBERING, SYSTEM, UNFINISHED, YES_NO, fits

_UNIT = r"|[\-–—]+|[(\[].*|in .*|ms|s|secs?|seconds|mins?|minutes|h|hrs?|hours|days|[%$€£]"


def counts_up(cells: list[str]) -> bool:
    """Whether a word, or nothing, is followed by 1, 2, 3, 4."""
    return cells[1:5] == list("1234") and not fits(cells[0], NUMBER)


@dataclass(frozen=True, eq=False)
class Chart:
    """What each cell of a grid holds."""

    grid: Grid
    filled: Bools
    number: Bools
    word: Bools

    @classmethod
    def of(cls, grid: Grid) -> Self:
        number = grid.matching(NUMBER)
        return cls(grid, grid.filled(), number, ~number & ~grid.matching(MISSING))


def worded_header(top: Chart) -> int | None:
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


def _heads_numbers(top: Chart, cells: list[list[str]], row: int) -> bool:
    if top.number[row].any() or _is_a_failed_run(top, cells, row):
        return False
    widths = top.filled.sum(axis=1)
    next_is_wider_text = not top.number[row + 1].any() and widths[row + 1] >= widths[row]
    is_units = all(fits(cell, _UNIT) for cell in cells[row + 1])
    if next_is_wider_text and not is_units and not _is_a_failed_run(top, cells, row + 1):
        return False
    is_wide = 2 * widths[row] >= widths.max() and widths[row] >= min(2, widths.max() - (not cells[row][0]))
    return bool(is_wide and (top.word[row] & top.number[row + 1 : row + 4].any(axis=0)).any())


def _is_a_failed_run(top: Chart, cells: list[list[str]], row: int) -> bool:
    """For a row without a number: it says so, or it starts with the name of the system below it."""
    below = [cells[at][0] for at in np.flatnonzero(top.number.any(axis=1)) if at > row]
    is_named = bool(top.word[row, 0]) and top.filled[row].sum() > 1 and cells[row][0] in below
    return is_named or (row > 0 and all(fits(cell, f"{UNFINISHED}|{MISSING}") for cell in cells[row]))


def header_and_first_row(source: str, top: Grid, has_header: bool | None) -> tuple[int | None, int]:
    """Of a whole table, whose header may also be numbers. ``has_header`` overrules whether there is one."""
    chart = Chart.of(top)
    if not chart.number.any():
        has_values = (
            top.matching(rf"{YES_NO}|.*\d:\d\d.*")[1:].all(axis=0).any()
        )  # A log may have only times.
        if len(top.rows) > 1 and chart.word[1:].all() and not has_values:
            raise InputError(f"{source} holds no numbers. Give a table with each replication's result in it.")
        header: int | None = 0
        first = 1
    elif (header := worded_header(chart)) is not None:
        first = header + 1
    else:
        header, first = _mixed_header(chart)
    if has_header is False:
        return None, first
    if header is None and (has_header or _numbers_as_header(top.view(slice(first, None)))):
        header = first
    return header, first if header is None else header + 1


def merged_upwards(names: list[str], above: list[str]) -> list[str]:
    """A heading that is merged over two rows stands in the upper one."""
    return [
        text if not name and fits(text, f"{NUMBERING}|{SYSTEM}") else name
        for name, text in zip(names, above, strict=True)
    ]


def _mixed_header(top: Chart) -> tuple[int | None, int]:
    """Systems may have numbers for names; a word over the column that counts the rows then marks the header."""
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


def _numbers_as_header(top: Grid) -> bool:
    """A first row of whole numbers that count up, or that stand over columns of fractions; or of "10%" alone."""
    percent = top.matching(".*%")
    if len(percent) > 2 and percent[0].all() and not percent[1:].any():
        return True
    values = rough_grid(top)
    numeric = ~np.isnan(values[0])
    first, rest = values[0, numeric], values[1:, numeric]
    if len(first) < 2 or len(rest) < 2 or (first % 1).any() or len(set(first)) < len(first):
        return False
    counts_up = first[0] in (0, 1) and (np.diff(first) == 1).all()
    return bool((counts_up and (len(first) > 3 or not numeric[0])) or (rest % 1 > 0).mean(axis=0).min() > 0.6)
