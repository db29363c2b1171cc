"""Every run that was read or simulated, with all its outputs and also if it failed."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, Self

import numpy as np
import pandas as pd

from cvrs_core._base.arrays import Bools, Floats, Ints
from cvrs_core._data.reading import LeftOut

UNRECORDED = np.inf
"""In place of an output that a run's file does not report at all. One that failed is NaN."""


def as_rows(columns: Sequence[Floats], length: int) -> Floats:
    """Stacks columns as (columns, length). A single one is not copied."""
    return columns[0][None] if len(columns) == 1 else np.array(columns).reshape(len(columns), length)


@dataclass(frozen=True, eq=False)
class Column:
    """One output of every run, and what the reader had to say of it."""

    values: Floats
    unit: str = ""
    notes: tuple[str, ...] = ()
    left_out: tuple[LeftOut, ...] = ()
    problem: str = ""
    """Why it cannot be used. That is an error only for someone who asks for this output."""


@dataclass(frozen=True, eq=False)
class Runs:
    """All runs with their controls and outputs, ordered by system, then number."""

    systems: tuple[str, ...]
    counts: Ints
    numbers: Ints
    controls: Floats
    """(controls, rows): NaN where a value is missing, 0 where the system has no such control."""
    known_means: Floats
    outputs: dict[str, Column | Callable[[], Column]]
    """A function stands for a column that nobody has needed yet."""
    additions: tuple[Mapping[str, int], ...] = ()
    """For each time that rows were added, each system's last number before."""

    def ends(self, system: str) -> list[int]:
        """Lists the system's last number before each addition of rows."""
        return [addition.get(system, 0) for addition in self.additions]

    @property
    def owner(self) -> Ints:
        """The system of each row."""
        return np.repeat(np.arange(len(self.systems)), self.counts)

    @property
    def has_control(self) -> Bools:
        """Whether each system has each control, as (controls, systems).

        One that it lacks is stored as all zeros with mean zero.
        """
        nonzero = np.array([self.by_system(values != 0) > 0 for values in self.controls], dtype=bool)
        return np.asarray(nonzero.reshape(self.known_means.shape) | (self.known_means != 0))

    def column(self, output: str) -> Column:
        if callable(column := self.outputs[output]):
            column = self.outputs[output] = column()
        return column

    def usable(self, output: str) -> Bools:
        """Marks the rows that have this output and every control."""
        return np.asarray(np.isfinite(self.column(output).values) & self._controlled)

    @cached_property
    def _controlled(self) -> Bools:
        return np.asarray(np.isfinite(self.controls).all(axis=0))

    def failed(self, output: str) -> Bools:
        """Marks the rows that should have this output and every control, but do not."""
        return np.asarray(~self.usable(output) & (self.column(output).values != UNRECORDED))

    def by_system(self, rows: Bools) -> Ints:
        """Counts how many of these rows each system has."""
        return self.counts if rows.all() else np.bincount(self.owner[rows], minlength=len(self.systems))

    def only(self, rows: Bools) -> Self:
        return replace(
            self,
            counts=self.by_system(rows),
            numbers=self.numbers[rows],
            controls=self.controls.compress(rows, 1),
            outputs={name: partial(self.part, name, rows) for name in self.outputs},
        )

    def part(self, output: str, rows: Bools | Ints) -> Column:
        return replace(self.column(output), values=self.column(output).values[rows])


@dataclass(frozen=True, eq=False)
class RunsAtLook:
    """Which runs a table had before more were added, so that the look at them can be worked out again.

    Runs are given as spans, (spans, 3): a place in ``systems``, and the first and last of consecutive numbers.
    """

    systems: tuple[str, ...]
    spans: Ints
    """All runs, failed ones too."""
    outputs: Mapping[str, Ints | None]
    """The runs that were usable for each output; None if all were."""
    look: int | None = None
    """None if nobody has said which look it was."""
    final: bool = False

    @classmethod
    def of(cls, runs: Runs, look: int | None = None, *, final: bool = False) -> Self:
        usable = {name: runs.usable(name) for name in runs.outputs}
        outputs = {name: None if rows.all() else _spans(runs, rows) for name, rows in usable.items()}
        return cls(runs.systems, _spans(runs, np.ones(len(runs.numbers), dtype=bool)), outputs, look, final)

    @classmethod
    def up_to(cls, runs: Runs, last: Sequence[int] | Ints, look: int | None = None) -> Self:
        """Makes the record of a look that had each system's runs up to its ``last`` number."""
        spans = _spans(runs, runs.numbers <= np.asarray(last)[runs.owner])
        return cls(runs.systems, spans, dict.fromkeys(runs.outputs), look)

    def among(self, runs: Runs, fixed: Sequence[str] = ()) -> Runs:
        """Returns those of ``runs`` that it had, less the values that came later. ``fixed`` outputs never change."""
        then = runs.only(self._holds(runs, self.spans))

        def column(name: str) -> Column:
            now, spans = then.column(name), self.outputs.get(name, self.spans[:0])
            if spans is None or name in fixed:
                return now
            return replace(now, values=np.where(self._holds(then, spans), now.values, UNRECORDED))

        return replace(then, outputs={name: partial(column, name) for name in runs.outputs})

    def _holds(self, runs: Runs, spans: Ints) -> Bools:
        """Marks the rows that lie in one of the spans."""
        if not len(spans):
            return np.zeros(len(runs.numbers), dtype=bool)
        owner = pd.Index(self.systems).get_indexer(pd.Index(runs.systems))[runs.owner]
        # Numbers may be as large as seeds, so their ranks among the spans' starts go into the sorting key.
        starts = np.unique(spans[:, 1])
        keys, wanted = (
            places * (len(starts) + 1) + np.searchsorted(starts, numbers, "right")
            for places, numbers in ((spans[:, 0], spans[:, 1]), (owner, runs.numbers))
        )
        place, first, last = spans[np.searchsorted(keys, wanted, "right") - 1].T
        return np.asarray((place == owner) & (first <= runs.numbers) & (runs.numbers <= last))

    def to_json(self) -> dict[str, Any]:
        outputs = {name: None if spans is None else spans.tolist() for name, spans in self.outputs.items()}
        return vars(self) | {"spans": self.spans.tolist(), "outputs": outputs}

    @classmethod
    def from_json(cls, stored: Mapping[str, Any]) -> Self:
        def spans(rows: Any) -> Ints:
            return np.array(rows, dtype=np.int64).reshape(-1, 3)

        systems, look = tuple(map(str, stored["systems"])), stored["look"]
        if len(set(systems)) < len(systems) or not (look is None or (isinstance(look, int) and look >= 1)):
            raise ValueError("its record of earlier looks is malformed")
        outputs = {name: None if rows is None else spans(rows) for name, rows in stored["outputs"].items()}
        return cls(systems, spans(stored["spans"]), outputs, look, bool(stored["final"]))


def _spans(runs: Runs, rows: Bools) -> Ints:
    owner, numbers = runs.owner[rows], runs.numbers[rows]
    first = np.ones(len(numbers), dtype=bool)
    first[1:] = (np.diff(owner) != 0) | (np.diff(numbers) != 1)
    return np.column_stack([owner[first], numbers[first], numbers[np.roll(first, -1)]])
