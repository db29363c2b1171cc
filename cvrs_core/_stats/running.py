"""Sums that let a sequential rule refit its pairs without going over old rows."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from cvrs_core._base.arrays import Bools, Floats, Ints
from cvrs_core._data.sample import Sample
from cvrs_core._stats.pairs import pair_moments, products
from cvrs_core._stats.regression import Fit, Moments, make_moments, regress


@dataclass(eq=False)
class RunningSums:
    """For some trials and systems of a sample. Only pairs with one of a few ``leaders`` are tracked."""

    trials: Ints
    systems: Ints
    leaders: Ints
    """(trials, leaders): places in ``systems``."""
    origin: Floats
    """(variables, trials, systems): the first row, from which the others are measured to keep their digits."""
    sums: Floats
    squares: Floats
    between: Floats
    """(variables, variables, trials, systems, leaders)."""
    n: int = 0

    @classmethod
    def start(cls, sample: Sample, leaders: int) -> Self:
        origin = sample.window(0, 1)[..., 0]
        variables, trials, k = origin.shape
        squares = np.zeros((variables, *origin.shape))
        first = np.tile(np.arange(leaders), (trials, 1))
        return cls(
            np.arange(trials),
            np.arange(k),
            first,
            origin,
            0 * origin,
            squares,
            np.zeros((*squares.shape, leaders)),
        )

    def advance(self, sample: Sample, n: int) -> None:
        rows = sample.window(self.n, n, np.ix_(self.trials, self.systems)) - self.origin[..., None]
        self.sums += rows.sum(axis=-1)
        self.squares += np.vecdot(rows[:, None], rows[None])
        self.between += products(rows, rows[:, np.arange(len(self.trials))[:, None], self.leaders])
        self.n = n

    def appoint(self, sample: Sample, trial: int, slots: Ints, leaders: Ints) -> None:
        """Put new leaders in some of one trial's slots, and catch up on their past."""
        self.leaders[trial, slots] = leaders
        rows = (
            sample.window(0, self.n, np.ix_(self.trials[[trial]], self.systems))
            - self.origin[:, [trial], :, None]
        )
        self.between[:, :, trial][..., slots] = products(rows, rows[:, :, leaders])[:, :, 0]

    def keep(self, trials: Bools, systems: Bools) -> None:
        """Forget the others. The leaders of the kept trials must be among the kept systems."""
        self.trials, self.systems = self.trials[trials], self.systems[systems]
        self.leaders = (np.cumsum(systems) - 1)[self.leaders[trials]]
        self.origin, self.sums = (array[:, trials][:, :, systems] for array in (self.origin, self.sums))
        self.squares, self.between = (
            array[:, :, trials][:, :, :, systems] for array in (self.squares, self.between)
        )

    def moments(self, sample: Sample) -> Moments:
        centred = self.squares - self.sums[:, None] * self.sums / self.n
        cross = [list(row[: a + 1]) for a, row in enumerate(centred)]
        return make_moments(
            self.n, self.origin + self.sums / self.n, cross, sample.known_means[:, self.systems]
        )

    def fit_pairs(self, moments: Moments, model: str) -> Fit:
        """Shape (trials, systems, leaders): each system minus each leader."""
        trial = np.arange(len(self.trials))[:, None]
        between = (
            self.between
            - self.sums[:, None, :, :, None] * self.sums[:, trial, self.leaders][:, :, None] / self.n
        )
        own, leaders = (
            moments.map(lambda v: v[:, :, None]),
            moments.map(lambda v: v[trial, self.leaders][:, None]),
        )
        return regress(pair_moments(own, leaders, between, model))
