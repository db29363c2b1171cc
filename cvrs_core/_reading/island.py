"""One island of cells, and what it looks like: a table of runs, some other table, or an aside."""

from dataclasses import dataclass, replace
from enum import IntEnum
from functools import cached_property
from typing import Self

import numpy as np

from cvrs_core._base.arrays import Bools, Ints
from cvrs_core._reading.grid import Grid, factorize, matches
from cvrs_core._reading.headers import Chart, counts_up, worded_header
from cvrs_core._reading.numbers import rough_numbers
from cvrs_core._reading.vocabulary import (
    NUMBERED,
    NUMBERING,
    STATISTIC,
    SYSTEM,
    fits,
    folded,
)

_HEADER_ROWS = 14


class Kind(IntEnum):
    """In rising order of how surely it holds replications."""

    ASIDE = 0
    """A title, a legend, a list of parameters or workings."""
    LABELLED = 1
    """Each row has a name of its own: prices, a summary, or one row for each system."""
    TABLE = 2
    RUNS = 3


@dataclass(frozen=True, eq=False)
class Island:
    """``rows`` and ``columns`` are places in the chart."""

    chart: Chart
    rows: Ints
    columns: Ints
    title: str = ""

    def part(self, rows: slice | Bools = slice(None), columns: slice | Bools | Ints = slice(None)) -> Self:
        return replace(self, rows=self.rows[rows], columns=self.columns[columns])

    def trimmed(self) -> Self:
        return self.part(np.asarray(self.filled.any(axis=1)), np.asarray(self.filled.any(axis=0)))

    @cached_property
    def grid(self) -> Grid:
        return self.chart.grid.view(self.rows, self.columns)

    @cached_property
    def filled(self) -> Bools:
        return self.chart.filled[np.ix_(self.rows, self.columns)]

    @cached_property
    def number(self) -> Bools:
        return self.chart.number[np.ix_(self.rows, self.columns)]

    @cached_property
    def word(self) -> Bools:
        return self.chart.word[np.ix_(self.rows, self.columns)]

    @cached_property
    def size(self) -> int:
        return int(self.number.sum())

    @cached_property
    def header(self) -> int | None:
        top = self.part(slice(_HEADER_ROWS))
        return worded_header(Chart(top.grid, top.filled, top.number, top.word))

    @cached_property
    def headings(self) -> tuple[str, ...]:
        return () if self.header is None else tuple(map(folded, self.grid.row(self.header)))

    @cached_property
    def body(self) -> Self:
        start = int(self.number.any(axis=1).argmax()) if self.header is None else self.header + 1
        return self.part(slice(start, None))

    @cached_property
    def counted(self) -> int:
        """How many rows, from the first, the first column numbers."""
        cells = self.body.grid.column(0)
        values = rough_numbers(cells)
        counts = matches(cells, NUMBERED) | (values == np.arange(len(values)) + (values[0] != 0))
        return int(np.append(counts, False).argmin())

    @cached_property
    def labels(self) -> list[str]:
        """The rows' names, if each has its own."""
        cells = self.body.grid.column(0)
        named = self.body.word[:, 0].mean() > 0.6 and not self.counted
        return cells.to_pylist() if named and len(factorize(cells)[1]) >= 0.9 * len(cells) else []

    @cached_property
    def is_workings(self) -> bool:
        """Whether it names statistics, down its side or along its top."""
        if self.counted > 2 or not self.size or counts_up(list(self.headings)):
            return False
        with_numbers = self.body.number.any(axis=1)
        named = self.body.grid.matching(STATISTIC)
        distinct = len(set(self.body.grid.view(slice(200)).cells().filter(named[:200].ravel()).to_pylist()))
        if named.any() and 3 * distinct >= with_numbers.sum():
            return True
        on_top = sum(fits(name, STATISTIC) for name in self.headings)
        return bool(on_top) and (with_numbers.sum() < 3 or (on_top > 1 and bool(self.labels)))

    @cached_property
    def kind(self) -> Kind:
        rows = int(self.body.number.any(axis=1).sum())
        results = int(self.body.number.any(axis=0).sum()) - (self.counted > 2 and not self.body.word[0, 0])
        if not rows or not results:
            return Kind.ASIDE
        if sum(fits(name, NUMBERED) for name in self.headings) > 2:
            return Kind.RUNS
        if counts_up(list(self.headings)):
            return Kind.RUNS if fits(self.headings[0], f"{SYSTEM}|{NUMBERING}|") else Kind.LABELLED
        if rows < 2 or self.is_workings:
            return Kind.ASIDE
        if any(fits(name, NUMBERING) for name in self.headings) or (self.counted and self.body.word[0, 0]):
            return Kind.RUNS
        if self.labels:
            return Kind.LABELLED if results > 1 else Kind.ASIDE
        return Kind.TABLE if rows > 2 else Kind.LABELLED

    def mentions(self, name: str) -> bool:
        return folded(name) in (*self.headings, folded(self.title), *map(folded, self.labels))
