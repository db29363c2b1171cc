"""What every layout produces: named columns with one row for each replication."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from cvrs_core._base.arrays import Bools, Ints
from cvrs_core._base.doubts import Doubt
from cvrs_core._base.errors import AmbiguityError
from cvrs_core._base.text import names, quote
from cvrs_core._data.reading import LeftOut
from cvrs_core._reading.block import Block, rows_left_out
from cvrs_core._reading.grid import Cells, factorize, mask, matches, plain_whole_numbers
from cvrs_core._reading.numbers import is_yes_no
from cvrs_core._reading.remembering import remembered
from cvrs_core._reading.vocabulary import MISSING, NUMBER, fits, folded

UNNAMED_OUTPUT = "value"
PART_SEPARATOR = " / "
_ROWS_EXAMINED = 1000


def row_name(text: str) -> int | None:
    """The number in "row 12"."""
    return int(text[4:]) if fits(text, r"row [0-9]{1,9}") else None


@dataclass(frozen=True, eq=False, kw_only=True)
class Table:
    """The cells are still text. A layout that knows the system or replication columns says so."""

    layout: str
    columns: dict[str, Cells]
    sources: tuple[str, ...]
    source: Ints
    line: Ints
    """With ``source``: where the user finds each row."""
    system: tuple[str, ...] = ()
    replication: str | None = None
    numbered: bool = True
    """False if the replication column only counts positions."""
    responses: dict[str, str] = field(default_factory=dict)
    """The full names of columns that were rows; any part of one may stand for it."""
    left_out: tuple[LeftOut, ...] = ()
    notes: tuple[str, ...] = ()
    doubts: tuple[Doubt, ...] = ()

    @classmethod
    def of(
        cls, block: Block, layout: str, columns: dict[str, Cells] | None = None, line: Ints | None = None
    ) -> Self:
        """The block as it stands, or other ``columns`` made from it."""
        if columns is None:
            columns = {name: block.body.column(index) for index, name in enumerate(block.names)}
        line = block.body.lines() if line is None else line
        return cls(
            layout=layout,
            columns=columns,
            sources=(block.sheet.name,),
            source=np.broadcast_to(np.int64(0), len(line)),
            line=line,
            left_out=block.left_out,
            notes=block.sheet.notes,
        )

    def __len__(self) -> int:
        return len(self.line)

    def place(self, row: int) -> str:
        return f"{self.sources[self.source[row]]}, row {self.line[row]}"

    def omissions(self, rows: Bools, reason: str) -> tuple[LeftOut, ...]:
        sources = np.unique(self.source[rows])
        entries = (
            rows_left_out(self.sources[s], self.line[rows & (self.source == s)], reason) for s in sources
        )
        return sum(entries, ())

    def without(self, rows: Bools, reason: str) -> Self:
        """With these rows left out, and the reason on record."""
        if not rows.any():
            return self
        return replace(
            self.take(np.flatnonzero(~rows)), left_out=self.left_out + self.omissions(rows, reason)
        )

    def take(self, rows: Ints) -> Self:
        columns = {name: cells.take(rows) for name, cells in self.columns.items()}
        return replace(self, columns=columns, source=self.source[rows], line=self.line[rows])

    def noting(self, note: str) -> Self:
        return replace(self, notes=(*self.notes, note))

    def named(self, pattern: str) -> list[str]:
        """The columns whose name fits."""
        return [name for name in self.columns if fits(name, pattern)]

    def find(self, wanted: object, argument: str) -> str:
        """The column that the user means. What is to be ignored may also be a label or a row."""
        text = folded(str(wanted))
        attempts = [lambda name: name == str(wanted), lambda name: folded(name) == text]
        parts = {name: folded(full).split(PART_SEPARATOR) for name, full in self.responses.items()}
        attempts += [
            lambda name: set(text.split(PART_SEPARATOR)) <= set(parts.get(name, ())),
            lambda name: text in PART_SEPARATOR.join(parts.get(name, ())),
        ]
        for attempt in attempts:
            found: list[str] = list(filter(attempt, self.columns))
            if len(found) == 1:
                return found[0]
            if found:
                message = f"{quote(wanted)} fits {names(found)}. Give the {argument} by more of its name."
                raise AmbiguityError(message, argument, found)
        if argument == "ignore" and (row_name(str(wanted)) or self.labelled(str(wanted)).any()):
            return str(wanted)
        raise AmbiguityError(
            f"{self.sources[0]} has no column {quote(wanted)} for the {argument}. Choose from "
            f"{names(self.columns, 15, 'or')}.",
            argument,
            self.columns,
        )

    def labelled(self, label: str) -> Bools:
        """The rows that have this label in any column; a number counts only as a system's name."""
        columns = list(self.columns)
        if fits(label, r"[\d.,]+") or not label:
            columns = list(self.system)
        rows = np.zeros(len(self), dtype=bool)
        for name in columns:
            rows |= mask(pc.equal(self.columns[name], label))
        return rows

    @remembered
    def codes(self, column: str) -> tuple[Ints, Cells]:
        return factorize(self.columns[column])

    @remembered
    def whole_numbers(self, column: str) -> Ints | None:
        return plain_whole_numbers(self.columns[column])

    def varies(self, column: str) -> bool:
        return len(factorize(self.spread(column))[1]) > 1 or self.distinct(column) > 1

    def distinct(self, column: str) -> int:
        return len(self.codes(column)[1])

    def groups(self, columns: Sequence[str]) -> Ints:
        """A code for each combination of values, in order of appearance."""
        codes: Ints = self.codes(columns[0])[0] if columns else np.zeros(len(self), dtype=np.int64)
        for column in columns[1:]:
            codes = pd.factorize(codes * self.distinct(column) + self.codes(column)[0])[0]
        return codes

    def respelled(self, columns: Sequence[str]) -> Self:
        """With one spelling, the commonest, for values of these columns that differ only in case or spacing."""
        changed = {}
        for column in columns:
            codes, labels = self.codes(column)
            alike = pd.factorize(np.array([folded(label) for label in labels.to_pylist()], dtype=object))[0]
            if alike.max(initial=-1) + 1 < len(labels):
                commonest = pd.Series(np.bincount(codes)).groupby(alike).idxmax().to_numpy()
                changed[column] = labels.take(commonest[alike][codes])
        return replace(self, columns=self.columns | changed) if changed else self

    @remembered
    def is_numeric(self, column: str) -> bool:
        """Whether most of the values are numbers. A column without any value counts too."""
        cells = self.spread(column)
        # Converting is far quicker than matching, and settles most columns.
        with suppress(pa.ArrowInvalid):
            cells.cast(pa.float64())
            return True
        return bool(2 * matches(cells, NUMBER).sum() >= (~matches(cells, MISSING)).sum())

    def is_yes_no(self, column: str) -> bool:
        return is_yes_no(self.spread(column))

    @remembered
    def spread(self, column: str) -> Cells:
        """Cells from all through the column, few enough to examine quickly."""
        if len(self) <= _ROWS_EXAMINED:
            return self.columns[column]
        return self.columns[column].take(np.linspace(0, len(self) - 1, _ROWS_EXAMINED).astype(int))
