"""Every run that was read or simulated, with all its outputs and also if it failed."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Self

import numpy as np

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
