"""A rectangle of text cells, large or small, and views of it."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import zip_longest
from typing import Any, Self

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from cvrs_core._base.arrays import Bools, Ints
from cvrs_core._base.errors import InputError
from cvrs_core._base.limits import MAX_CELLS

Cells = Any
"""A pyarrow array of trimmed strings, with "" for an empty cell."""
TEXT = pa.large_string()


def cells_of(texts: Iterable[str]) -> Cells:
    return pa.array(list(texts), TEXT)


def mask(condition: Any) -> Bools:
    """A pyarrow condition as a NumPy one."""
    return np.asarray(condition.to_numpy(zero_copy_only=False), dtype=bool)


def is_filled(cells: Cells) -> Bools:
    return mask(pc.not_equal(cells, ""))


def matches(cells: Cells, pattern: str) -> Bools:
    """Whether each whole cell fits a regular expression, in any letter case."""
    return mask(pc.match_substring_regex(cells, f"^(?:{pattern})$", ignore_case=True))


def factorize(cells: Cells) -> tuple[Ints, Cells]:
    """A code for each cell, and the distinct cells in order of appearance."""
    encoded = cells.dictionary_encode()
    return encoded.indices.to_numpy().astype(np.int64), encoded.dictionary


def check_size(rows: int, columns: int) -> None:
    if rows * columns > MAX_CELLS:
        raise InputError(
            f"The table spans {rows:,} rows and {columns:,} columns, and the limit is {MAX_CELLS:,} cells. "
            "Remove the columns that you do not need."
        )


@dataclass(frozen=True, eq=False)
class Grid:
    """Cell (r, c) is ``flat[rows[r] + columns[c]]``, so a view or a transposition copies no text."""

    flat: Cells
    rows: Ints
    columns: Ints
    height: int
    """Of the whole sheet; it turns a position in ``flat`` back into the user's row and column."""

    @classmethod
    def from_columns(cls, columns: Sequence[Any]) -> Self:
        """From pyarrow arrays of equal length."""
        height = len(columns[0]) if columns else 0
        chunks = [chunk.cast(TEXT) for column in columns for chunk in getattr(column, "chunks", [column])]
        flat = pc.utf8_trim_whitespace(pa.chunked_array(chunks, TEXT).fill_null("")).combine_chunks()
        return cls(flat, np.arange(height), np.arange(len(columns)) * height, height)

    @classmethod
    def from_rows(cls, rows: Sequence[Sequence[str]]) -> Self:
        """From rows of any lengths."""
        check_size(len(rows), max(map(len, rows), default=0))
        return cls.from_columns([cells_of(column) for column in zip_longest(*rows, fillvalue="")])

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.rows), len(self.columns)

    def view(self, rows: Any = slice(None), columns: Any = slice(None)) -> Self:
        return replace(self, rows=self.rows[rows], columns=self.columns[columns])

    def transposed(self) -> Self:
        return replace(self, rows=self.columns, columns=self.rows)

    @property
    def positions(self) -> Ints:
        """(rows, columns): each cell's position in ``flat``."""
        return self.rows[:, None] + self.columns

    def cells(self) -> Cells:
        """All cells, row after row."""
        return self.flat.take(self.positions.ravel())

    def column(self, index: int) -> Cells:
        rows = self.rows
        if len(rows) and rows[-1] - rows[0] == len(rows) - 1 and (np.diff(rows) == 1).all():
            return self.flat.slice(rows[0] + self.columns[index], len(rows))
        return self.flat.take(rows + self.columns[index])

    def row(self, index: int) -> list[str]:
        texts: list[str] = self.flat.take(self.rows[index] + self.columns).to_pylist()
        return texts

    def filled(self) -> Bools:
        """(rows, columns): whether each cell holds anything."""
        everywhere = is_filled(self.flat)
        return (
            np.array([everywhere[self.rows + column] for column in self.columns]).reshape(self.shape[::-1]).T
        )

    def matching(self, pattern: str) -> Bools:
        return matches(self.cells(), pattern).reshape(self.shape)

    def lines(self) -> Ints:
        """The user's row number of each row."""
        return np.asarray((self.rows + self.columns[0]) % self.height + 1)
