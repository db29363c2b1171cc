"""What the sequential rules share: who is still in, and when a trial must stop."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from cvrs_core._base.arrays import Floats, Ints
from cvrs_core._data.sample import Sample
from cvrs_core._procedures.method import Constants, Options, Selected
from cvrs_core._procedures.working import ESTIMATE, RACE, Working
from cvrs_core._stats.regression import fit_systems

MOST_TRACED = 10


@dataclass(frozen=True, eq=False)
class Trace:
    """The first trial's race, for the systems that lasted longest."""

    n: Ints
    systems: Ints
    bounds: Floats
    """(systems, n): the most by which each could lead the others. It is out below 0, and NaN after that."""
    leader_gap: Floats | None = None


class Race(ABC):
    """A sequential rule's state. The driver hands it back, so that no row is looked at twice."""

    gives_intervals = False

    def __init__(self, sample: Sample, options: Options) -> None:
        shape = sample.counts.shape
        self.options, self.n = options, 0
        self.alive = np.ones(shape, dtype=bool)
        self.used = np.zeros(shape, dtype=np.int64)
        self.selected = np.full(shape[0], -1)
        self.running = np.ones(shape[0], dtype=bool)
        self.first = fit_systems(sample.head(options.n0))
        self.estimate = self.first.estimate.copy()
        self.lower, self.upper = np.full((2, *shape), np.nan)
        self.constants: Constants = {}

    @abstractmethod
    def look_after(self, n: int) -> int:
        """Returns the next number of observations at which the rule looks. It never depends on the data."""

    @abstractmethod
    def advance(self, sample: Sample, available: int) -> None:
        """Take the next look, or several, but none past ``available``."""

    @abstractmethod
    def forecast_stops(self) -> Floats:
        """Forecasts when each surviving system of the first trial would stop, if its estimates were the truth."""

    @abstractmethod
    def trace(self, sample: Sample) -> Trace: ...

    @abstractmethod
    def show(self, show: Working, sample: Sample) -> None:
        """Write down the comparison that comes closest to ruling the system out."""

    def longest_lasting(self) -> Ints:
        """Picks the first trial's systems that stayed in longest, for a trace."""
        return np.sort(np.lexsort((-self.estimate[0], ~self.alive[0], -self.used[0]))[:MOST_TRACED])

    def run(self, sample: Sample) -> "RaceOutcome":
        """Look as far as the rows and the budget allow."""
        while True:
            waiting = self.alive & (self.selected < 0)[:, None]
            look = self.look_after(self.n) if self.n else int(self.options.n0[0])
            stopped = self.used.max(axis=1, keepdims=True) if self.n else 0
            # A trial that the budget stopped earlier still asks for its own next look.
            next_look = look if self.running.all() else np.vectorize(self.look_after)(stopped)
            required = np.where(waiting, next_look, self.used)
            self.running &= (self.selected < 0) & (required.sum(axis=1) <= self.options.budget)
            racing = self.alive & self.running[:, None]
            if not racing.any() or (available := int(sample.counts[racing].min())) < look:
                break
            self.advance(sample, available if self.n else look)
        if (show := self.options.working) and self.n:
            show.begin(ESTIMATE)
            show.own_fit(self.first)
            show.begin(RACE)
            self.show(show, sample)
        return RaceOutcome(
            required=required,
            estimate=self.estimate,
            first=self.first if self.n else None,
            kept=self.alive,
            selected=self.selected,
            lower=self.lower,
            upper=self.upper,
            has_intervals=self.gives_intervals,
            constants=self.constants,
            state=self,
        )


@dataclass(frozen=True, eq=False, kw_only=True)
class RaceOutcome(Selected):
    """The outcome of a sequential rule. ``required`` is the least that allows another look."""

    state: Race

    def used(self, available: Ints) -> Ints:
        return self.state.used
