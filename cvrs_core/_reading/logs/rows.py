"""One log's rows, whose columns are turned into numbers or labels only when needed."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from cvrs_core._base.arrays import Floats, Ints
from cvrs_core._base.errors import AmbiguityError
from cvrs_core._base.notices import Candidate
from cvrs_core._base.text import names, quote
from cvrs_core._data.reading import LeftOut
from cvrs_core._reading.cells import Cells, cells_of, factorize, is_filled, matches
from cvrs_core._reading.logs import times
from cvrs_core._reading.logs.times import Stays
from cvrs_core._reading.numbers import NumberStyle, is_yes_no, parse_numbers
from cvrs_core._reading.vocabulary import MISSING, NUMBER, fits, folded

_ROWS_EXAMINED = 1000


@dataclass(frozen=True, eq=False)
class NumberColumn:
    """A column of numbers; durations and timestamps are in seconds."""

    values: Floats
    kind: str = times.NUMBER
    unit: str = ""
    of_day: bool = False
    """Whether these durations are written as times of day, and so may start again at midnight."""


@dataclass(frozen=True, eq=False)
class LabelColumn:
    """A column of text, with each distinct cell stored once."""

    codes: NDArray[Any]
    texts: Cells


@dataclass(frozen=True, eq=False)
class LogRows:
    name: str
    label: str
    """Names the scenario or the run, where each file holds one."""
    size: int
    columns: dict[str, Any]
    """Each is `NumberColumn`, `LabelColumn` or plain cells."""
    style: NumberStyle
    lines: Ints | None = None
    """Where the user finds each row; by default, right below a header."""
    notes: tuple[str, ...] = ()
    left_out: tuple[LeftOut, ...] = ()
    file: str = ""
    """Empty for a DataFrame."""
    date_order: Callable[[], str | None] = lambda: None
    """That of the whole upload, if it was given or some date shows it."""
    backwards: str | None = None
    stays: dict[str, Stays] = field(default_factory=dict)
    """The differences of times that were asked for and may go back, by their text."""
    _numbers: dict[str, NumberColumn] = field(default_factory=dict)
    _shifts: dict[str, set[float]] = field(default_factory=dict)
    """For each column of timestamps in use, by how many days the other order would move its dates."""

    def named(self, pattern: str) -> list[str]:
        return [name for name in self.columns if fits(name, pattern)]

    def lookup(self, wanted: str) -> str | None:
        if wanted in self.columns:
            return wanted
        return next((name for name in self.columns if folded(name) == folded(wanted)), None)

    def find(self, wanted: str, argument: str) -> str:
        if (found := self.lookup(wanted)) is None:
            raise AmbiguityError(
                f"{self.name} has no column {quote(wanted)} for {argument}. Choose from "
                f"{names(self.columns, 15, 'or')}.",
                argument,
                () if argument == "where" else self.columns,
            )
        return found

    def keys(self, name: str) -> NDArray[Any]:
        """Numbers that are equal just where the cells are."""
        column = self.columns[name]
        if isinstance(column, NumberColumn):
            return column.values.view(np.int64)
        return self.labels(name).codes

    def labels(self, name: str) -> LabelColumn:
        column = self.columns[name]
        if isinstance(column, NumberColumn):
            codes, distinct = pd.factorize(column.values, use_na_sentinel=False)
            return LabelColumn(codes, cells_of(as_texts(distinct)))
        if not isinstance(column, LabelColumn):
            column = self.columns[name] = LabelColumn(*factorize(column))
        return column

    def texts(self, name: str, rows: Ints) -> list[str]:
        column = self.columns[name]
        if isinstance(column, NumberColumn):
            return as_texts(column.values[rows])
        cells = (
            column.texts.take(column.codes[rows]) if isinstance(column, LabelColumn) else column.take(rows)
        )
        return list(cells.to_pylist())

    def spread(self, name: str) -> Cells:
        """Cells from all through the column, few enough to examine quickly."""
        return cells_of(
            self.texts(name, np.linspace(0, self.size - 1, min(self.size, _ROWS_EXAMINED), dtype=int))
        )

    def is_numeric(self, name: str) -> bool:
        """Whether it holds mostly numbers, times, or yes and no."""
        if isinstance(self.columns[name], NumberColumn):
            return True
        cells = self.spread(name)
        numbers, filled = matches(cells, NUMBER).sum(), (~matches(cells, MISSING)).sum()
        return bool(2 * numbers > filled) or is_yes_no(cells) or times.kind_of(cells) != times.NUMBER

    def numbers(self, name: str) -> NumberColumn:
        if name not in self._numbers:
            column = self.columns[name]
            values = column if isinstance(column, NumberColumn) else self._parsed(name)
            if values.kind == times.TIMESTAMP:
                self._shifts.setdefault(name, {0})
                self._check_order()
            self._numbers[name] = values
        return self._numbers[name]

    def written_dates(self) -> Iterator[tuple[str, Cells]]:
        """Each column of timestamps that are text, after the words that name it."""
        for name, column in self.columns.items():
            if (
                not isinstance(column, NumberColumn)
                and self._kind(cells := _cells(column)) == times.TIMESTAMP
            ):
                yield f"{quote(name)} of {self.name}", cells

    @staticmethod
    def _kind(cells: Cells) -> str:
        return times.kind_of(cells.filter(pc.not_equal(cells, ""))[:_ROWS_EXAMINED])

    def _order(self, name: str, days: dict[str, Floats]) -> str:
        if order := self.date_order():
            return order
        # Where dates are written with points, the day comes first.
        self._shifts[name] = {*(days[times.DAY_FIRST] - days[times.MONTH_FIRST]).tolist()}
        if matches(_cells(self.columns[name]), r"\D*\d+\..*").any():
            self._shifts[name] = {0}
        return times.DAY_FIRST

    def _check_order(self) -> None:
        """An order that moves all the dates alike changes no time between them."""
        if len(set().union(*self._shifts.values())) > 1:
            name = next(name for name, own in self._shifts.items() if own != {0})
            example = max(_cells(self.columns[name])[:_ROWS_EXAMINED].to_pylist(), key=len)
            raise AmbiguityError(
                f"{quote(example[:60])} in {quote(name)} of {self.name} could start with the day or with the "
                f"month, and no date settles it. Give dates as {names(times.ORDERS, last='or')}.",
                "dates",
                times.ORDERS,
                [Candidate(f"The {one.split('-')[0]} comes first", {"dates": one}) for one in times.ORDERS],
            )

    def _parsed(self, name: str) -> NumberColumn:
        column = self.columns[name]
        cells, codes = (column.texts, column.codes) if isinstance(column, LabelColumn) else (column, None)

        def place(cell: int) -> str:
            row = cell if codes is None else int(np.argmax(codes == cell))
            return f"{self.name}, row {row + 2 if self.lines is None else self.lines[row]}"

        kind = self._kind(cells)
        if kind == times.NUMBER:
            parsed = parse_numbers(cells, self.style, name, place)
            values, unit = parsed.values, parsed.unit
        else:
            where, unit = f"{quote(name)} of {self.name}", times.SECONDS
            values = times.seconds_in(cells, kind, where, lambda days: self._order(name, days))
        of_day = kind == times.DURATION and times.are_times_of_day(cells)
        return NumberColumn(values if codes is None else values[codes], kind, unit, of_day)


def _cells(column: Any) -> Cells:
    return column.texts if isinstance(column, LabelColumn) else column


def is_mostly_blank(cells: Cells) -> bool:
    """Such a column remarks on a few rows. It names neither systems nor runs."""
    return bool(2 * is_filled(cells).sum() < len(cells))


def finite(values: Floats) -> Floats:
    """With one and the same NaN for all that is no number, so that blanks compare as equal."""
    usable = np.isfinite(values)
    return values if usable.all() else np.where(usable, values, np.nan)


def as_texts(values: Iterable[float]) -> list[str]:
    """Every digit is kept."""
    return ["" if np.isnan(value) else repr(float(value)).removesuffix(".0") for value in values]


def trimmed(column: Any) -> LabelColumn:
    """From a pyarrow dictionary array without nulls."""
    merged, texts = factorize(pc.utf8_trim_whitespace(column.dictionary.cast(pa.large_string())))
    codes = column.indices.to_numpy()
    return LabelColumn(codes if len(texts) == len(merged) else merged[codes], texts)
