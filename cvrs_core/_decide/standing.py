"""Every system against one limit."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from cvrs_core._base.arrays import Bools, Floats, Ints
from cvrs_core._base.requirements import Limit
from cvrs_core._decide.bounds import Output
from cvrs_core._decide.kinds import Bounds
from cvrs_core._decide.plan import rows_to_reach
from cvrs_core._decide.question import Measure

_TRIED_FOR, _OUT_OF_REACH = 1000, 100
"""A limit is given up after so many runs, if it should take so many times as many, and more than the budget."""


@dataclass(frozen=True, eq=False)
class Standing:
    """The output is signed so that larger is worse. Arrays are (trials, systems)."""

    measure: Measure
    output: Output
    error: float
    error_below: float
    """Of the bound by which a system fails."""
    budget: int

    @property
    def requirement(self) -> Limit:
        assert self.measure.limit is not None
        return self.measure.limit

    @property
    def limit(self) -> float:
        return self.output.sign * self.requirement.limit

    @property
    def allowed(self) -> float:
        """The limit with its tolerance."""
        return self.output.sign * self.requirement._allowed

    @cached_property
    def above(self) -> Bounds:
        return self.output.means(self.error)

    @cached_property
    def below(self) -> Bounds:
        """On the mean's negative."""
        return self.output.negated().means(self.error_below)

    @property
    def fails(self) -> Bools:
        return -self.below.upper > self.limit

    @property
    def meets(self) -> Bools:
        """Within the tolerance."""
        return (self.above.upper <= self.allowed) & ~self.fails

    @property
    def excess(self) -> Floats:
        return self.above.estimate - self.limit

    @property
    def promising(self) -> Bools:
        """Easier to show within the tolerance than beyond the limit."""
        return (self.excess <= (self.allowed - self.limit) / 2) | self.meets

    @property
    def plausible(self) -> Bools:
        """Not proved to fail, and near enough to be worth naming."""
        luck = 2 * self.above.std_error_at(self.above.n)
        return np.asarray((self.above.estimate <= self.allowed + luck) & ~self.fails)

    def rows_to_meet(self, luck: float) -> Ints:
        """The further rows that should show it within the tolerance."""
        rows = rows_to_reach(self.above, self.allowed - self.above.estimate, self.error, luck)
        return np.where(self.meets, 0, np.maximum(rows - self.above.n, 1 + self.above.n // 4))

    @property
    def _at_an_end(self) -> Bools:
        """Every run is on the limit, and none can be under it: no bound ever comes down to there."""
        floor = self.output.range[0][:, None]
        return (self.allowed <= floor) & (self.above.estimate <= self.allowed) & ~self.meets

    @cached_property
    def too_close(self) -> Bools:
        """So near the limit that no affordable number of runs is likely to settle it."""
        rows = np.where(
            self.promising,
            rows_to_reach(self.above, self.allowed - self.above.estimate, self.error),
            rows_to_reach(self.below, self.excess, self.error_below),
        )
        far = rows > np.maximum(_OUT_OF_REACH * self.above.n, self.budget)
        return np.asarray((far | self._at_an_end) & np.isfinite(self.above.upper) & ~self.meets & ~self.fails)

    @property
    def hopeless(self) -> Bools:
        """Too close, and not merely by the luck of a few runs."""
        tried = (self.above.n >= _TRIED_FOR) | self._at_an_end
        return tried & self.too_close if tried.any() else tried
