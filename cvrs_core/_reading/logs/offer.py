"""What arithmetic shows of a log's customers, so that little must be asked to find its controls."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import combinations, pairwise
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from cvrs_core._base.arrays import Floats, Ints
from cvrs_core._reading.cells import cells_of
from cvrs_core._reading.logs.recognition import LogShape
from cvrs_core._reading.structure import first_rows, system_of_rows

_ROWS_COMPARED = 2000
_MOST_COLUMNS = 12
_MOST_EVENTS = 40
_FEW_VALUES = 10
_DEPENDENT = 0.1
_OFTEN_ZERO = 0.1


@dataclass(frozen=True, eq=False)
class ControlOffer:
    """A log's likely inputs, when its customers leave, and its own averages. Times of day are in seconds."""

    shape: LogShape
    arrival: str
    system: tuple[str, ...]
    replication: str | None

    @cached_property
    def _systems(self) -> tuple[Ints, list[str]]:
        return system_of_rows(self.shape.table, self.system)

    @cached_property
    def _run(self) -> Ints:
        shape = self.shape
        if self.replication not in shape.table.columns:
            return shape.stretch
        return shape.table.groups((*self.system, str(self.replication)))

    @cached_property
    def _times(self) -> list[str]:
        """The arrival, and then the columns that closely follow it."""
        numbers = self.shape.numbers
        came = pd.Series(numbers[self.arrival])
        later = [
            name
            for name, own in numbers.items()
            if name != self.arrival
            and name not in self.shape.settings
            and (own < came).mean() <= 0.01 < (own > came).mean()
            and (own - came).std() < 0.5 * came.std()
            and not any(clock.name == name and clock.is_counter for clock in self.shape.clocks)
        ]
        return [self.arrival, *sorted(later, key=lambda name: float((numbers[name] - came).mean()))]

    @cached_property
    def _columns(self) -> dict[str, Floats]:
        """The other measured columns that are never negative."""
        numbers, table = self.shape.numbers, self.shape.table
        written = [name for name in numbers if not table.is_numeric(name) and name not in self.shape.settings]
        names = [name for name in (*self.shape.results, *written) if name in numbers]
        kept = [name for name in names if name not in self._times and not (numbers[name] < 0).any()]
        return {name: numbers[name] for name in kept[:_MOST_COLUMNS]}

    def _span(self, start: str, end: str) -> Floats:
        return self.shape.numbers[end] - self.shape.numbers[start]

    @cached_property
    def measures(self) -> dict[str, Floats]:
        """All that could be an input: columns, and the spans between times that no column holds."""
        spans = {f"{end} - {start}": self._span(start, end) for start, end in pairwise(self._times)}
        new = {n: own for n, own in spans.items() if not any(_equal(own, c) for c in self._columns.values())}
        return self._columns | new

    @cached_property
    def _totals(self) -> set[str]:
        """The measures that are the sum of two others."""
        pairs = list(combinations(self.measures.items(), 2))
        return {
            name
            for name, own in self.measures.items()
            if any(name not in (a, b) and _equal(own, one + other) for (a, one), (b, other) in pairs)
        }

    @cached_property
    def inputs(self) -> list[str]:
        """The measures that behave as draws do. A wait is often 0, or is like that of the customer before."""
        order = np.lexsort((self.shape.numbers[self.arrival], self._run))
        found = []
        for name, values in self.measures.items():
            own = pd.Series(values[order]).dropna()
            if name in self._totals or own.nunique() <= _FEW_VALUES or (own == 0).mean() > _OFTEN_ZERO:
                continue
            about_mean = own - own.groupby(self._systems[0][order][own.index]).transform("mean")
            if about_mean.std() > 0 and abs(about_mean.autocorr()) < _DEPENDENT + 2 / np.sqrt(len(own)):
                found.append(name)
        return found

    @cached_property
    def leaves(self) -> str | None:
        """The last time in a row, plus the lengths of time that its times do not cover."""
        numbers, is_numeric = self.shape.numbers, self.shape.table.is_numeric
        spans = [self._span(start, end) for start, end in combinations(self._times, 2)]
        covered = {
            name
            for (a, one), (b, other) in combinations(self._columns.items(), 2)
            if any(_equal(span, one + other) for span in spans)
            for name in (a, b)
        }
        further = [
            name
            for name, own in self._columns.items()
            if name not in self._totals | covered
            and is_numeric(name) == is_numeric(self.arrival)
            and (_is_whole(numbers[self.arrival]) or not _is_whole(own))
            and self.shape.table.distinct(name) > _FEW_VALUES
            and not any(_equal(own, span) for span in spans)
        ]
        # With a start and an end, the other columns are more likely costs or sizes.
        terms = [self._times[-1], *(further if len(self._times) < 3 else ())]
        return None if terms == [self.arrival] else " + ".join(terms)

    def is_written(self, measure: str | None) -> bool:
        """Says whether a measure, or for None the gap between arrivals, is written as a time and so needs a unit."""
        column = measure if measure is not None and measure in self._columns else self.arrival
        return not self.shape.table.is_numeric(column)

    def averages(self, measure: str | None) -> dict[str, float]:
        """Returns the log's own average of a measure, or for None of the gap between arrivals, by system."""
        owner, systems = self._systems
        if measure is not None:
            means = pd.Series(self.measures[measure]).groupby(owner).mean()
        else:
            runs = pd.Series(self.shape.numbers[self.arrival]).groupby([owner, self._run])
            means = (runs.max() - runs.min()).groupby(level=0).sum() / (runs.count() - 1).groupby(
                level=0
            ).sum()
        return dict(zip(systems, map(float, means), strict=True))


def entity_shape(shape: LogShape, keywords: Mapping[str, Any]) -> LogShape:
    """Returns a log of events with a row for each entity, and a column for each event's time.

    It only shows what can be offered: `read` makes the rows that are summarized.
    """
    table = shape.table
    entity, event, time = (table.find(keywords.get(name, ""), name) for name in ("entity", "event", "time"))
    given = keywords.get("system", shape.system)
    system = tuple(name for name in ([given] if isinstance(given, str) else given) if name in table.columns)
    run = keywords.get("replication", shape.replication)
    marks = [*system, run] if run in table.columns else []
    owner = pd.factorize(
        (table.groups(marks) if marks else shape.stretch) * len(table) + table.codes(entity)[0]
    )[0]
    wide = table.take(first_rows(owner))
    columns = {name: wide.columns[name] for name in (*system, run, entity, time) if name in wide.columns}
    kinds, names = table.codes(event)
    for kind, name in enumerate(names.to_pylist()[:_MOST_EVENTS]):
        rows, place = np.flatnonzero(kinds == kind), np.zeros(len(wide), np.int64)
        rows = rows if keywords.get("repeats") == "last" else rows[::-1]
        place[owner[rows]] = rows + 1
        cells = pa.concat_arrays([cells_of([""]), table.columns[time]]).take(place)
        columns[f"{name} event" if name in columns else name] = cells
    return LogShape(replace(wide, columns=columns), system, run if run in columns else None, ())


def _is_whole(values: Floats) -> bool:
    return not np.nan_to_num(values % 1).any()


def _equal(one: Floats, other: Floats) -> bool:
    """Says whether two columns agree but for rounding."""
    one, other = one[:_ROWS_COMPARED], other[:_ROWS_COMPARED]
    known = np.isfinite(one + other)
    return bool(known.any() and np.abs(one - other)[known].mean() <= 0.02 * np.abs(one[known]).mean())
