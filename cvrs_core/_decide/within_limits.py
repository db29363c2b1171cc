"""The best system among those that meet limits on other outputs. docs/decide.md has the proof."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from cvrs_core._base.arrays import Bools, Floats, Ints, pick
from cvrs_core._decide.bounds import Output
from cvrs_core._decide.certificate import Certificate, threshold
from cvrs_core._decide.plan import Stepping, rows_to_reach
from cvrs_core._decide.standing import Standing


@dataclass(eq=False)
class WithinLimits(Certificate):
    """Its leader is the best of those that surely meet the limits; until there is one, the likeliest."""

    @classmethod
    def of(cls, output: Output, error: float, standings: list[Standing]) -> Self:
        found = cls.for_leaders(output, error, _best_of(output, standings, sure=True))
        found.standings = standings
        # Being behind the leader puts a system out only if the leader qualifies.
        found.out = (found.out & found.qualified[:, None]) | found.fails
        return found

    @property
    def fails(self) -> Bools:
        return np.asarray(np.any([standing.fails for standing in self.standings], axis=0))

    @property
    def meets(self) -> Bools:
        return np.asarray(np.all([standing.meets for standing in self.standings], axis=0))

    @property
    def qualified(self) -> Bools:
        return pick(self.meets, self.leaders[:, 0])

    @property
    def worst_gap(self) -> Floats:
        return np.where(self.qualified, super().worst_gap, np.inf)

    def further_rows(self, delta: Floats, pace: Stepping) -> Ints:
        """Work towards the likeliest answer: show it within the limits, and each rival behind or beyond one."""
        hope = _best_of(self.output, self.standings, sure=False)
        aim = (
            self
            if np.array_equal(hope, self.leaders)
            else Certificate.for_leaders(self.output, self.error, hope)
        )
        trials, is_hope = np.arange(len(hope))[:, None], np.arange(self.out.shape[1]) == hope
        promising = np.all([standing.promising for standing in self.standings], axis=0) & ~self.fails
        hopeful = promising.any(axis=1, keepdims=True)
        open_ = ~self.fails & ~hopeful
        open_[trials, aim.rivals] |= aim.leads.upper[:, 0] >= threshold(delta)[:, None]
        open_ &= ~self.fails

        # A rival that looks beyond a limit takes whichever way out is shorter.
        costs = np.full((len(self.standings) + 1, *open_.shape), np.inf)
        for cost, standing in zip(costs[1:], self.standings, strict=True):
            cost[:] = np.where(
                standing.promising, np.inf, rows_to_reach(standing.below, standing.excess, self.error)
            )
        margin = delta[:, None, None] - aim.leads.estimate
        behind = np.where(margin > 0, 2 * rows_to_reach(aim.leads, margin, self.error), np.inf)[:, 0]
        costs[0, trials, aim.rivals] = np.where(hopeful, behind, np.inf)
        way = costs.argmin(axis=0)

        more = aim.rows_for((open_ & (way == 0))[trials, aim.rivals][:, None], delta, pace)
        for place, standing in enumerate(self.standings, 1):
            above, unmet = standing.above, is_hope & hopeful & ~standing.meets
            wanted = [
                (above, unmet, standing.allowed - above.estimate),
                (standing.below, open_ & (way == place), standing.excess),
            ]
            for bounds, needed, margin in wanted:
                needed = needed & ~standing.hopeless & ((delta > 0)[:, None] | np.isinf(bounds.upper))
                more = np.maximum(more, pace.steps(bounds, needed, margin, self.error))
        return np.where((self.worst_gap < threshold(delta))[:, None], 0, more)


def _best_of(output: Output, standings: list[Standing], *, sure: bool) -> Ints:
    """(trials, 1): the best estimate in the first class of systems that has any."""
    alive = ~np.any([standing.fails for standing in standings], axis=0)
    merit = alive * (1 + np.all([standing.promising for standing in standings], axis=0))
    if sure:
        merit += np.all([standing.meets for standing in standings], axis=0)
    # Among systems that all look beyond a limit, the one that is least so.
    excess = np.max(
        [s.excess / np.maximum(np.ptp(s.excess, axis=1, keepdims=True), 1e-100) for s in standings], axis=0
    )
    top = merit.max(axis=1, keepdims=True)
    return np.asarray(
        np.where(merit == top, np.where(top > 1, output.estimate, -excess), -np.inf).argmax(axis=1)[:, None]
    )
