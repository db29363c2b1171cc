"""A sheet's rectangle of text cells, views of it, and ranges as spreadsheets write them (B2:K17)."""

import operator
import re
from collections.abc import Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import zip_longest
from typing import Any, Self

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from cvrs_core._base.arrays import Bools, Ints, blocks
from cvrs_core._base.cache import cached_on_object
from cvrs_core._base.checks import MAX_CELLS, MAX_EMPTY_CELLS
from cvrs_core._base.errors import InputError
from cvrs_core._base.notices import Doubt
from cvrs_core._base.text import quote
from cvrs_core._data.reading import LeftOut

Cells = Any
"""A pyarrow array of trimmed strings, with "" for an empty cell."""
TEXT = pa.large_string()
_CELLS_PER_THREAD = 2**17
_CELLS_TRIED = 1000


def cells_of(texts: Iterable[str]) -> Cells:
    return pa.array(list(texts), TEXT)


def mask(condition: Any) -> Bools:
    """A pyarrow condition as a NumPy one."""
    if condition.null_count or not len(condition):
        return np.asarray(condition.to_numpy(zero_copy_only=False), dtype=bool)
    # Many times quicker than pyarrow's own unpacking.
    bits = np.unpackbits(np.frombuffer(condition.buffers()[1], np.uint8), bitorder="little")
    return bits[condition.offset :][: len(condition)].view(bool)


def is_filled(cells: Cells) -> Bools:
    offsets = _offsets(cells)
    return offsets[1:] > offsets[:-1]


def matches(cells: Cells, pattern: str) -> Bools:
    """Whether each whole cell fits a regular expression, in any letter case."""
    return mask(pc.match_substring_regex(cells, f"^(?:{pattern})$", ignore_case=True))


def filled_down(cells: Cells) -> Cells:
    """With each empty cell taking the text above it."""
    return cells.take(np.maximum.accumulate(np.where(is_filled(cells), np.arange(len(cells)), 0)))


def names_blocks(cells: Cells) -> bool:
    """Whether the cells are like merged ones: filled in the first row, and then mostly empty."""
    filled = is_filled(cells)
    return bool(filled[0] and 2 * filled.sum() <= len(filled) and not filled[1])


def with_line_breaks(cells: Cells) -> Ints:
    """The places of the cells that span lines."""
    if _bytes(cells).min(initial=255) > ord("\r"):
        return np.empty(0, np.int64)
    return np.flatnonzero(mask(pc.match_substring_regex(cells, r"[\r\n]")))


def factorize(cells: Cells) -> tuple[Ints, Cells]:
    """A code for each cell, and the distinct cells in order of appearance."""
    # Most files list one system after another, and comparing with the cell above is quicker than hashing.
    if len(cells) > _CELLS_PER_THREAD and _changes(cells[:_CELLS_TRIED]).mean() < 0.1:
        starts = np.append(0, np.flatnonzero(_changes(cells)) + 1)
        codes, labels = _hashed(cells.take(starts))
        return np.repeat(codes, np.diff(starts, append=len(cells))), labels
    return _hashed(cells)


def _changes(cells: Cells) -> Bools:
    return mask(pc.not_equal(cells[1:], cells[:-1]))


def _hashed(cells: Cells) -> tuple[Ints, Cells]:
    encoded = cells.dictionary_encode()
    return encoded.indices.to_numpy().astype(np.int64), encoded.dictionary


def plain_whole_numbers(cells: Cells) -> Ints | None:
    """The values if every cell is only digits, which large files allow to be seen quickly."""
    letters = _bytes(cells)
    if not len(letters) or letters.min() < ord("0") or letters.max() > ord("9"):
        return None
    try:
        return converted(cells, pa.int64())
    except pa.ArrowInvalid:
        return None


def converted(cells: Cells, kind: Any) -> NDArray[Any]:
    """The cells as numbers; a long column in parts, side by side. Raises ``pa.ArrowInvalid`` for other text."""
    numbers = np.empty(len(cells), kind.to_pandas_dtype())

    def convert(part: slice) -> None:
        numbers[part] = cells[part].cast(kind).to_numpy(zero_copy_only=False)

    if len(cells) <= _CELLS_PER_THREAD:
        convert(slice(None))
    else:
        with ThreadPoolExecutor(pa.cpu_count()) as threads:
            list(threads.map(convert, blocks(len(cells), _CELLS_PER_THREAD)))
    return numbers


def _offsets(cells: Cells) -> Ints:
    return np.frombuffer(cells.buffers()[1], np.int64)[cells.offset :][: len(cells) + 1]


def _bytes(cells: Cells) -> NDArray[np.uint8]:
    """All cells' text, end to end, without a copy."""
    if not len(cells):
        return np.empty(0, np.uint8)
    offsets = _offsets(cells)
    return np.frombuffer(cells.buffers()[2] or b"", np.uint8)[offsets[0] : offsets[-1]]


def _as_text(values: Any) -> Any:
    texts = values if values.type == TEXT else values.cast(TEXT)
    return texts.fill_null("") if texts.null_count else texts


def _joined(chunks: list[Any]) -> Cells:
    """Trims the chunks and joins them end to end."""
    if sum(map(len, chunks)) <= _CELLS_PER_THREAD:
        return _trimmed(pa.concat_arrays(chunks or [cells_of([])]))
    # Few large files need trimming, so the copy is begun before that is known.
    with ThreadPoolExecutor(1) as thread:
        untrimmed = thread.submit(pa.concat_arrays, chunks)
        trimmed = [_trimmed(chunk) for chunk in chunks]
    if all(map(operator.is_, trimmed, chunks)):
        return untrimmed.result()
    del untrimmed
    return pa.concat_arrays(trimmed)


def _trimmed(cells: Any) -> Cells:
    # As signed bytes, all white space starts and ends at or below the blank.
    letters = _bytes(cells).view(np.int8)
    if not len(letters) or letters.min() > ord(" "):
        return cells
    offsets = _offsets(cells) - _offsets(cells)[0]
    edge = min(
        letters.take(offsets[:-1], mode="clip").min(), letters.take(offsets[1:] - 1, mode="clip").min()
    )
    return cells if edge > ord(" ") else pc.utf8_trim_whitespace(cells)


def check_size(rows: int, columns: int) -> None:
    if rows * columns > MAX_CELLS:
        raise InputError(
            f"The table spans {rows:,} rows and {columns:,} columns, and the limit is {MAX_CELLS:,} cells. "
            "Remove the columns that you do not need."
        )


def check_filled(source: str, spans: Sequence[tuple[int, int, int]]) -> None:
    """Refuses sheets of (rows, columns, filled cells) that a stray cell has made vast."""
    if sum(rows * columns - 10 * filled for rows, columns, filled in spans) > MAX_EMPTY_CELLS:
        rows, columns, filled = max(spans, key=lambda span: span[0] * span[1])
        raise InputError(
            f"{source} reaches row {rows:,} and column {columns:,}, but only {filled:,} cells hold anything. "
            "Delete the stray cells far from the table (Ctrl+End finds the last), or copy the table to a new file."
        )


@dataclass(frozen=True, eq=False)
class CellGrid:
    """A rectangle of cells. Cell (r, c) is ``flat[rows[r] + columns[c]]``, so a view copies no text."""

    flat: Cells
    rows: Ints
    columns: Ints
    height: int
    """Of the whole sheet; it turns a position in ``flat`` back into the user's row and column."""

    @classmethod
    def from_columns(cls, columns: Sequence[Any]) -> Self:
        """A grid of pyarrow arrays of equal length."""
        height = len(columns[0]) if columns else 0
        flat = _joined([_as_text(chunk) for one in columns for chunk in getattr(one, "chunks", [one])])
        return cls(flat, np.arange(height), np.arange(len(columns)) * height, height)

    @classmethod
    def from_rows(cls, rows: Sequence[Sequence[str]]) -> Self:
        """A grid of rows of any lengths."""
        check_size(len(rows), width := max(map(len, rows), default=0))
        check_filled("The table", [(len(rows), width, sum(map(len, rows)))])
        return cls.from_columns([cells_of(column) for column in zip_longest(*rows, fillvalue="")])

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.rows), len(self.columns)

    def view(self, rows: Any = slice(None), columns: Any = slice(None)) -> Self:
        return replace(self, rows=self.rows[rows], columns=self.columns[columns])

    def transposed(self) -> Self:
        return replace(self, rows=self.columns, columns=self.rows)

    @property
    def is_turned(self) -> bool:
        """Whether its rows are the sheet's columns. Only a column's offset reaches the sheet's height."""
        return bool(self.rows[-1:].max(initial=0) >= self.height)

    def upright(self) -> Self:
        return self.transposed() if self.is_turned else self

    def is_of(self, other: Self) -> bool:
        """Whether both are views of the same sheet, even if it was opened twice."""
        return self.flat is other.flat or bool(self.flat.equals(other.flat))

    def among(self, other: Self) -> Bools:
        """(rows, columns): which cells another view of the sheet has too, both being upright."""
        return np.outer(np.isin(self.rows, other.rows), np.isin(self.columns, other.columns))

    @property
    def positions(self) -> Ints:
        """(rows, columns): each cell's position in ``flat``."""
        return self.rows[:, None] + self.columns

    def cells(self) -> Cells:
        """All cells, row after row."""
        return self.flat.take(self.positions.ravel())

    def column(self, index: int) -> Cells:
        if self._is_consecutive:
            return self.flat.slice(self.rows[0] + self.columns[index], len(self.rows))
        return self.flat.take(self.rows + self.columns[index])

    @cached_property
    def _is_consecutive(self) -> bool:
        # Views keep the rows in rising order, so the ends settle it.
        return bool(len(self.rows)) and bool(self.rows[-1] - self.rows[0] == len(self.rows) - 1)

    def row(self, index: int) -> list[str]:
        texts: list[str] = self.flat.take(self.rows[index] + self.columns).to_pylist()
        return texts

    def texts(self) -> list[list[str]]:
        """Every row; for a small view."""
        cells, (height, width) = self.cells().to_pylist(), self.shape
        return [cells[row * width : (row + 1) * width] for row in range(height)]

    def filled(self) -> Bools:
        """(rows, columns): whether each cell holds anything."""
        if self.shape[0] < self.shape[1]:
            return is_filled(self.cells()).reshape(self.shape)
        by_column = [is_filled(self.column(index)) for index in range(self.shape[1])]
        return np.array(by_column, dtype=bool).reshape(self.shape[::-1]).T

    def matching(self, pattern: str) -> Bools:
        return matches(self.cells(), pattern).reshape(self.shape)

    @cached_on_object
    def lines(self) -> Ints:
        """The user's row number of each row."""
        first = self.columns[0] % self.height
        # Unless transposed, the rows are already row numbers, and dividing a million of them is slow.
        within = self.rows if not len(self.rows) or self.rows[-1] < self.height else self.rows % self.height
        return np.asarray(within + (first + 1))


FORMATS = "CSV, TSV, Excel (xlsx, xls), ods, Parquet, JSON or a simulation tool's export, also in zip or gzip"
"""What sheets can be made of, for help and messages."""


@dataclass(frozen=True, eq=False)
class Sheet:
    """A text file, a workbook's sheet, a Parquet file or a DataFrame."""

    name: str
    """For messages."""
    label: str
    """Names the system when each sheet holds one."""
    grid: CellGrid
    delimiter: str | None = None
    """None if numbers were stored as numbers."""
    notes: tuple[str, ...] = ()
    title: str = ""
    """The name on its tab, in a workbook."""
    within: str = ""
    """For one of several blocks, the label of their sheet."""
    label_cells: CellGrid | None = None
    """For one of several blocks, the cells above its runs, among which its label stands."""
    headings: tuple[str, ...] = ()
    """For a block, what its first row says, with the gaps filled."""
    left_out: tuple[LeftOut, ...] = ()
    doubts: tuple[Doubt, ...] = ()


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


def range_of(grid: CellGrid) -> str:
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
