"""What the rows in hand prove about which system is best, however they were gathered."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from cvrs_core._base.arrays import Bools, Floats, Ints, pick
from cvrs_core._procedures.bounds import Bounds, Output


@dataclass(eq=False)
class Certificate:
    """It rests on the true best system's k − 1 bounds alone, so any number of leaders may be tried."""

    output: Output
    error: float
    """Of each bound."""
    leader: Ints
    leads: Bounds
    """(trials, k − 1): of the leader's `rivals` over it."""
    tried: Bools
    beaten: Bools
    """(trials, systems): surely worse than one that was tried."""

    @classmethod
    def of(cls, output: Output, error: float) -> Self:
        estimate, counts = output.fit.estimate, output.sample.counts
        trials, leader = np.arange(len(counts)), estimate.argmax(axis=1)
        nothing = np.zeros(counts.shape, dtype=bool)
        found = cls(output, error, leader, _against(output, trials, leader, error), nothing, nothing.copy())
        found._note(trials, leader, found.leads)
        # A system with few rows may only look best, and a pair's shared rows may tell another story.
        found._challenge(
            np.where(counts == counts.max(axis=1, keepdims=True), estimate, -np.inf).argmax(axis=1)
        )
        ahead = pick(found.rivals, found.leads.estimate.argmax(axis=1))
        found._challenge(np.where(found.leads.estimate.max(axis=1) > 0, ahead, found.leader))
        found._try_the_runner_up()
        return found

    @property
    def rivals(self) -> Ints:
        return rivals_of(self.leader, self.tried.shape[1])

    @property
    def threats(self) -> Floats:
        """(trials, k − 1): the rivals' bounds, less those of rivals that are surely not the best."""
        return np.where(np.take_along_axis(self.beaten, self.rivals, 1), -np.inf, self.leads.upper)

    @property
    def worst_gap(self) -> Floats:
        return np.asarray(self.threats.max(axis=1, initial=0))

    def _try_the_runner_up(self) -> None:
        """It may rule out what a noisy leader cannot. The leader always stays in."""
        second = np.where(self.tried, -np.inf, self.output.fit.estimate).argmax(axis=1)
        trial, own = np.nonzero(
            ~self.tried & ~self.beaten & (np.arange(self.tried.shape[1]) != second[:, None])
        )
        if len(trial):
            self.beaten[trial, own] = self.output.leads(trial, own, second[trial], self.error).upper < 0
        self.beaten[np.arange(len(second)), self.leader] = False

    def _note(self, trials: Ints, tried: Ints, leads: Bounds) -> None:
        self.tried[trials, tried] = True
        self.beaten[trials[:, None], rivals_of(tried, self.tried.shape[1])] |= leads.upper < 0

    def _challenge(self, challengers: Ints) -> None:
        """Each takes the lead if it is shown to be closer to the best, or if the leader is surely not the best."""
        if not len(trials := np.flatnonzero(~pick(self.tried, challengers))):
            return
        challengers = challengers[trials]
        leads = _against(self.output, trials, challengers, self.error)
        self._note(trials, challengers, leads)
        threats = np.where(
            self.beaten[trials[:, None], rivals_of(challengers, self.tried.shape[1])], 0, leads.upper
        )
        closer = threats.max(axis=1, initial=0) < self.worst_gap[trials]
        wins = ~self.beaten[trials, challengers] & (closer | self.beaten[trials, self.leader[trials]])
        self.leader[trials[wins]] = challengers[wins]

        def merged(mine: Floats, theirs: Floats) -> Floats:
            mine = mine.copy()
            mine[trials[wins]] = theirs[wins]
            return mine

        self.leads = self.leads.map(merged, leads)


def rivals_of(leader: Ints, k: int) -> Ints:
    """(trials, k − 1): all the others."""
    return np.arange(k - 1) + (np.arange(k - 1) >= leader[:, None])


def _against(output: Output, trials: Ints, leader: Ints, error: float) -> Bounds:
    rivals = rivals_of(leader, output.sample.counts.shape[1])
    return output.leads(trials[:, None], rivals, leader[:, None], error)
