"""The numbers that a rule works on: replications of k systems, in any number of trials at once."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

import numpy as np

from cvrs_core._base.arrays import Floats, Ints, segment_rows, segment_starts


@dataclass(frozen=True, eq=False)
class Sample:
    """The values of all trials as ragged rows, ordered by trial, then system, then replication.

    A user's table is one trial.
    """

    values: Floats
    """(controls + 1, rows): the controls, then the output. A control that a system lacks is 0."""
    counts: Ints
    """(trials, systems): the replications of each."""
    known_means: Floats
    """(controls, systems): ξ."""
    others: Mapping[str, Floats] = field(default_factory=dict)
    """A simulator's further outputs for the same rows, NaN where it gave none. No rule looks at them."""

    @classmethod
    def empty(cls, trials: int, known_means: Floats) -> Self:
        """Makes a sample with no replications yet."""
        controls, systems = known_means.shape
        return cls(np.empty((controls + 1, 0)), np.zeros((trials, systems), dtype=np.int64), known_means)

    @cached_property
    def starts(self) -> Ints:
        """(trials, systems): the row of each first replication."""
        return segment_starts(self.counts)

    def head(self, counts: Ints) -> Self:
        """Keeps the first ``counts`` replications of each system, or all that it has."""
        counts = np.minimum(counts, self.counts)
        if np.array_equal(counts, self.counts):
            return self
        return self._only(segment_rows(self.starts, counts), counts)

    def _only(self, rows: Ints, counts: Ints) -> Self:
        others = {name: column[rows] for name, column in self.others.items()}
        return replace(self, values=self.values.take(rows, 1), counts=counts, others=others)

    def window(self, start: int, stop: int, place: tuple[Ints, ...] = ()) -> Floats:
        """Returns those replications as (controls + 1, trials, systems, stop − start).

        ``place`` is an ``np.ix_`` of trials and systems; by default, all.

        A system that is short repeats its last row.
        """
        within = np.minimum(np.arange(start, stop), self.counts[place][..., None] - 1)
        return self.values.take(self.starts[place][..., None] + within, 1)

    def extended(self, values: Floats, others: Mapping[str, Floats], counts: Ints) -> Self:
        """Appends ``counts`` further replications of each system, given in the same order."""
        total = self.counts + counts
        starts = segment_starts(total)
        merged = np.empty((len(values), int(total.sum())))
        old, new = segment_rows(starts, self.counts), segment_rows(starts + self.counts, counts)
        merged[:, old], merged[:, new] = self.values, values
        further = {name: np.empty(merged.shape[1]) for name in (*self.others, *others)}
        for name, column in further.items():
            column[old], column[new] = self.others.get(name, np.nan), others.get(name, np.nan)
        return replace(self, values=merged, counts=total, others=further)

    def with_controls(self, controls: list[int]) -> Self:
        """Keeps only these controls."""
        return replace(self, values=self.values[[*controls, -1]], known_means=self.known_means[controls])

    def of_systems(self, systems: list[int]) -> Self:
        """Keeps only these systems, in this order."""
        counts = self.counts[:, systems]
        values = self.values.take(segment_rows(self.starts[:, systems], counts), 1)
        return type(self)(values, counts, self.known_means[:, systems])

    def of_trials(self, trials: Ints, counts: Ints) -> Self:
        """Keeps only these trials, and the first ``counts`` replications of each system."""
        if np.array_equal(counts, self.counts):
            return self
        return self._only(segment_rows(self.starts[trials], counts), counts)

    def negated(self) -> Self:
        """Changes the output's sign, so that rules need only maximize."""
        values = self.values.copy()
        values[-1] *= -1
        return replace(self, values=values)

    def batched(self, size: int) -> Self:
        """Averages each ``size`` consecutive replications; an unfinished batch is left out."""
        if size == 1:
            return self
        counts = self.counts // size
        values = self.head(counts * size).values
        return type(self)(values.reshape(len(values), -1, size).mean(axis=-1), counts, self.known_means)
