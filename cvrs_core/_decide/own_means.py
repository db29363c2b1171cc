"""Bounds on each system's own mean, by which a well-known leader rules out rivals that have few rows.

A pair's bound uses only the rows that the two share. docs/decide-method.md has the proof.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from cvrs_core._base.arrays import Bools, Floats, Ints
from cvrs_core._decide.bounds import Bounds
from cvrs_core._decide.output import Output
from cvrs_core._decide.plan import StepSize, forecast_half_width

MANY_SYSTEMS = 30
"""From so many systems on, a counted look has these bounds."""
FOR_PAIRS, FOR_MOST, FOR_LEAST = 0.7, 0.225, 0.075
"""The shares of the rivals' risk."""
_LEADER_FACTORS = (1, 2, 4, 8, 16)


@dataclass(frozen=True, eq=False)
class OwnMeans:
    """The most and the least that each system's mean can be, as (trials, systems)."""

    above: Bounds
    below: Bounds
    """The upper bounds on the mean's negative."""
    error_above: float
    error_below: float

    @classmethod
    def of(cls, output: Output, error: float, m: int) -> Self:
        """Takes its part of the ``error`` that each of the m(k − m) pairs would have had.

        Only the truly best m systems' upper bounds must hold, and only the others' lower ones.
        """
        above, below = FOR_MOST * error * (output.sample.counts.shape[1] - m), FOR_LEAST * error * m
        return cls(output.means(above), output.negated().means(below), above, below)

    def planned_for(self, share: float) -> Self:
        """Returns the same bounds, with forecasts for a look that has this share of the risk."""
        return replace(self, above=with_share(self.above, share), below=with_share(self.below, share))

    def lead(self, trial: Ints, own: Ints, rival: Ints) -> Floats:
        """Bounds the mean of each of ``own`` less its ``rival``'s."""
        return np.asarray(self.above.upper[trial, own] + self.below.upper[trial, rival])

    def lead_after(self, more: Ints, own: Ints, rival: Ints) -> Floats:
        """Forecasts `lead` in every trial once these rows are in, if no rival is truly ahead."""
        trial = np.arange(len(more))[:, None, None]
        up, down = (
            _width_after(bounds, bounds.n + more, error, 0)
            for bounds, error in ((self.above, self.error_above), (self.below, self.error_below))
        )
        ahead = self.above.estimate[trial, own] + self.below.estimate[trial, rival]
        return np.asarray(np.minimum(ahead, 0) + up[trial, own] + down[trial, rival])

    def cheapest_rows(
        self,
        own: Ints,
        leaders: Ints,
        by_pairs: Ints,
        shared: Ints,
        open_: Bools,
        delta: Floats,
        pace: StepSize,
    ) -> tuple[Ints, Ints]:
        """Plans the further rows of the rivals and of the leaders, each open pair by its cheaper route.

        As (trials, m, k − m): ``by_pairs`` is the rival's further rows for the pair's own bound, and ``shared``
        the rows that the leader must then have. A leader with more has a tighter bound, which spares every rival.
        """
        trial = np.arange(len(delta))[:, None, None]
        own = np.broadcast_to(own, open_.shape)
        above, below = self.above.map(lambda a: a[trial, own]), self.below.map(lambda a: a[trial, leaders])
        ahead, needed = above.estimate + below.estimate, (open_ * shared).max(axis=2, keepdims=True)
        plans = []
        for factor in _LEADER_FACTORS:
            rows = np.maximum(factor * needed, below.n)
            room = delta[:, None, None] - _width_after(below, rows, self.error_below, pace.luck)
            margin = room - np.minimum(ahead, 0)
            closed = above.upper + below.estimate < room
            steps = pace.steps(above, open_ & ~closed & (margin > 0), margin, self.error_above)
            steps = np.where(closed, 0, np.where(steps > 0, np.minimum(steps, by_pairs), by_pairs))
            plans.append((steps.max(axis=1, initial=0), (rows - below.n)[..., 0]))
        for_rivals, for_leaders = (np.array(side) for side in zip(*plans, strict=True))
        cheapest = (for_rivals.sum(axis=2) + for_leaders.sum(axis=2)).argmin(axis=0), trial[:, 0, 0]
        return for_rivals[cheapest], for_leaders[cheapest]


def with_share(bounds: Bounds, share: float | None) -> Bounds:
    """Returns the same bounds, with forecasts for a look that has this share of the risk, if one is given."""
    return bounds if share is None else replace(bounds, look_share=np.full(bounds.n.shape, share))


def _width_after(bounds: Bounds, rows: Ints, error: float, luck: float) -> Floats:
    """Forecasts how far each bound lies above its estimate with so many rows. A bound never widens."""
    now, grows = bounds.upper - bounds.estimate, (rows > bounds.n) & (rows >= bounds.least)
    return np.where(grows, np.minimum(now, forecast_half_width(bounds, rows, error, luck)), now)
