"""The best system among those that meet limits on other outputs. docs/decide-method.md has the proof."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from cvrs_core._base.arrays import Bools, Floats, Ints, pick
from cvrs_core._decide.bounds import Output
from cvrs_core._decide.certificate import Certificate, threshold
from cvrs_core._decide.plan import Stepping, rows_to_reach
from cvrs_core._decide.rows import RUNS_INSTEAD
from cvrs_core._decide.standing import Standing

_LUCK_TO_BE_SAFE = 2


@dataclass(eq=False)
class WithinLimits(Certificate):
    """Its leader is the best of those that surely meet the limits; until there is one, the likeliest."""

    settles: bool = False
    """Whether plans go on without δ, until no system that looks better may meet the limits."""

    @classmethod
    def of(cls, output: Output, error: float, standings: list[Standing]) -> Self:
        found = cls.for_leaders(output, error, _best_of(output, standings, sure=True))
        found.standings, found.settles = standings, bool(output.look)
        # Being behind the leader puts a system out only if the leader qualifies.
        found.out = (found.out & found.qualified[:, None]) | found.fails
        return found

    @property
    def fails(self) -> Bools:
        return np.asarray(np.any([standing.fails for standing in self.standings], axis=0))

    @property
    def _gone(self) -> Bools:
        """Those that a plan leaves alone."""
        return self.fails | self.spared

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
        hope, gone = _best_of(self.output, self.standings, sure=False, spared=self.spared), self._gone
        aim = (
            self
            if np.array_equal(hope, self.leaders)
            else Certificate.for_leaders(self.output, self.error, hope)
        )
        trials, is_hope = np.arange(len(hope))[:, None], np.arange(self.out.shape[1]) == hope
        promising = np.all([standing.promising for standing in self.standings], axis=0) & ~gone
        hopeful = promising.any(axis=1, keepdims=True)
        open_ = ~gone & ~hopeful
        open_[trials, aim.rivals] |= self._threatening(aim, delta)
        open_ &= ~gone

        # A rival that looks beyond a limit takes whichever way out is shorter.
        costs = np.full((len(self.standings) + 1, *open_.shape), np.inf)
        for cost, standing in zip(costs[1:], self.standings, strict=True):
            cost[:] = np.where(
                standing.promising,
                np.inf,
                rows_to_reach(standing.below, standing.excess, standing.error_below),
            )
        margin = delta[:, None, None] - aim.leads.estimate
        behind = np.where(margin > 0, 2 * rows_to_reach(aim.leads, margin, self.error), np.inf)[:, 0]
        costs[0, trials, aim.rivals] = np.where(hopeful, behind, np.inf)
        way = costs.argmin(axis=0)

        more = aim.rows_for((open_ & (way == 0))[trials, aim.rivals][:, None], delta, pace)
        for place, standing in enumerate(self.standings, 1):
            above, unmet = standing.above, is_hope & hopeful & ~standing.meets
            wanted = [
                (above, unmet, standing.allowed - above.estimate, standing.error),
                (standing.below, open_ & (way == place), standing.excess, standing.error_below),
            ]
            for bounds, needed, margin, error in wanted:
                worthwhile = (delta > 0)[:, None] | self.settles | np.isinf(bounds.upper)
                more = np.maximum(
                    more, pace.steps(bounds, needed & ~standing.hopeless & worthwhile, margin, error)
                )
        threatened = self._threatening(self, delta) & ~np.take_along_axis(self.out | gone, self.rivals, 1)
        return np.where((self.qualified & ~threatened.any(axis=1))[:, None] | self.spared, 0, more)

    def _threatening(self, aim: Certificate, delta: Floats) -> Bools:
        """(trials, rivals)."""
        looks_better = (aim.leads.estimate[:, 0] > 0) & (delta == 0)[:, None] & self.settles
        return np.asarray((aim.leads.upper[:, 0] >= threshold(delta)[:, None]) | looks_better)

    def rows_first(self, left: Ints, spend: bool) -> Ints:
        """Secure the best system that can be shown to meet the limits in one round, or else the easiest."""
        promising = np.all([standing.promising & ~standing.hopeless for standing in self.standings], axis=0)
        rows = np.max([standing.rows_to_meet(_LUCK_TO_BE_SAFE) for standing in self.standings], axis=0)
        cost = np.where(promising & ~self._gone, rows, np.inf)
        counts, most = self.output.sample.counts, left[:, None]
        if not spend:
            # Runs that hardly vary show little until there are enough to trust that.
            steady = np.any([standing.output.unsettled for standing in self.standings], axis=0)
            most = np.minimum(most, np.maximum(3 * counts, steady * (RUNS_INSTEAD - counts)))
        in_reach = cost <= np.minimum(most, left[:, None] // 2)
        easy = (in_reach | (cost == cost.min(axis=1, keepdims=True))) & np.isfinite(cost)
        safest = np.where(easy, self.output.estimate, -np.inf).argmax(axis=1)
        return np.where(easy & (np.arange(cost.shape[1]) == safest[:, None]), np.minimum(rows, most), 0)


def _best_of(output: Output, standings: list[Standing], *, sure: bool, spared: Bools | bool = False) -> Ints:
    """(trials, 1): the best estimate in the first class of systems that has any."""
    alive = ~(np.any([standing.fails for standing in standings], axis=0) | spared)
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
