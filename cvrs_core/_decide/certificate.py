"""What the rows in hand prove about which systems are best, however they were gathered."""

from dataclasses import dataclass, field
from typing import Self

import numpy as np

from cvrs_core._base.arrays import Bools, Floats, Ints, pick
from cvrs_core._decide.bounds import Output
from cvrs_core._decide.kinds import Bounds
from cvrs_core._decide.plan import Stepping
from cvrs_core._decide.standing import Standing

_MOST_ANCHORS = 6


@dataclass(eq=False)
class Certificate:
    """Bounds on how far each of the ``rivals`` could be ahead of each of the ``leaders``."""

    output: Output
    error: float
    """Of each bound."""
    leaders: Ints
    """(trials, m), the best estimate first."""
    leads: Bounds
    """(trials, m, k − m)."""
    out: Bools
    """(trials, systems): surely not what is sought."""
    standings: list[Standing] = field(default_factory=list)
    out_by: Ints | None = None
    """(trials, systems), where others than the leaders were tried: one that a system that is out is surely behind."""
    spared: Bools = field(default_factory=lambda: np.zeros((1, 1), dtype=bool))
    """Broadcasts to (trials, systems): those for which, and against which, no rows are planned."""

    @classmethod
    def for_leaders(cls, output: Output, error: float, leaders: Ints) -> Self:
        """A system is out once it is surely behind every leader."""
        trials = np.arange(len(leaders))
        leads, out = (
            _against(output, trials, leaders, error),
            np.zeros(output.sample.counts.shape, dtype=bool),
        )
        out[trials[:, None], others_than(leaders, len(out[0]))] = (leads.upper < 0).all(axis=1)
        return cls(output, error, leaders, leads, out)

    @classmethod
    def shortlist(cls, output: Output, error: float, m: int) -> Self:
        """It rests on the m(k − m) bounds of the truly best m systems against the others."""
        return cls.for_leaders(output, error, np.argsort(-output.estimate, axis=1, kind="stable")[:, :m])

    @property
    def rivals(self) -> Ints:
        return others_than(self.leaders, self.out.shape[1])

    @property
    def threats(self) -> Floats:
        """The bounds of the rivals that are not out."""
        return np.where(np.take_along_axis(self.out, self.rivals, 1)[:, None], -np.inf, self.leads.upper)

    @property
    def worst_gap(self) -> Floats:
        return np.asarray(self.threats.max(axis=(1, 2), initial=0))

    @property
    def rivals_apart(self) -> Bools:
        return np.take_along_axis(self.output.apart, self.rivals, 1)[:, None]

    def further_rows(self, delta: Floats, pace: Stepping) -> Ints:
        """(trials, systems): for the pairs whose bound is open. Without δ, only to get bounds at all."""
        spared = np.take_along_axis(self.out | self.spared, self.rivals, 1)[:, None]
        open_ = (self.threats >= threshold(delta)[:, None, None]) & ~spared
        if self.output.look:
            # A system that hardly varies and looks worse waits until the real contenders are settled.
            contending = open_ & ~(self.rivals_apart & (self.leads.estimate < 0))
            open_ = np.where(contending.any(axis=(1, 2), keepdims=True), contending, open_)
        return np.where(self.spared, 0, self.rows_for(open_, delta, pace))

    def rows_first(self, left: Ints, spend: bool) -> Ints:
        """(trials, systems): what a plan must not go without, if it has ``left`` rows at most."""
        return np.zeros(self.out.shape, dtype=np.int64)

    def rows_for(self, open_: Bools, delta: Floats, pace: Stepping) -> Ints:
        leads, trials = self.leads, np.arange(len(self.out))[:, None]
        steps = pace.steps(leads, open_, delta[:, None, None] - np.minimum(leads.estimate, 0), self.error)
        more = np.zeros(self.out.shape, dtype=np.int64)
        more[trials, self.rivals] = (steps - leads.spare).max(axis=1, initial=0)
        more[trials, self.leaders] = (steps - leads.spare_of_rival).max(axis=2, initial=0)
        return more


def the_best(output: Output, error: float) -> Certificate:
    """It rests on the truly best system's k − 1 bounds alone, so any number of leaders may be tried."""
    estimate, counts = output.estimate, output.sample.counts
    found = Certificate.shortlist(output, error, 1)
    found.out_by = np.repeat(found.leaders, counts.shape[1], axis=1)
    tried = np.arange(counts.shape[1]) == found.leaders
    # A system with few rows may only look best, and a pair's shared rows may tell another story.
    _challenge(
        found, tried, np.where(counts == counts.max(axis=1, keepdims=True), estimate, -np.inf).argmax(axis=1)
    )
    leads = found.leads.estimate[:, 0]
    _challenge(
        found,
        tried,
        np.where(leads.max(axis=1) > 0, pick(found.rivals, leads.argmax(axis=1)), found.leaders[:, 0]),
    )
    # A runner-up may rule out what a noisy leader cannot, or one that has no bound.
    unfit = output.unsettled & bool(output.look)
    for _ in range(min(_MOST_ANCHORS, counts.shape[1]) if output.look else 1):
        anchor = np.where(tried | unfit, -np.inf, estimate).argmax(axis=1)
        np.put_along_axis(tried, anchor[:, None], True, 1)
        trial, own = np.nonzero(~tried & ~found.out)
        if len(trial):
            found.out[trial, own] = output.leads(trial, own, anchor[trial], error).upper < 0
            found.out_by[trial, own] = anchor[trial]
    np.put_along_axis(found.out, found.leaders, False, 1)
    return found


def _challenge(found: Certificate, tried: Bools, challengers: Ints) -> None:
    """Each takes the lead if it is shown to be closer to the best, or if the leader is surely not the best."""
    if not len(trials := np.flatnonzero(~pick(tried, challengers))):
        return
    challengers = challengers[trials]
    leads = _against(found.output, trials, challengers[:, None], found.error)
    rivals = trials[:, None], others_than(challengers[:, None], tried.shape[1])
    tried[trials, challengers] = True
    assert found.out_by is not None
    found.out_by[rivals] = np.where(found.out[rivals], found.out_by[rivals], challengers[:, None])
    found.out[rivals] |= leads.upper[:, 0] < 0
    closer = (
        np.where(found.out[rivals], 0, leads.upper[:, 0]).max(axis=1, initial=0) < found.worst_gap[trials]
    )
    wins = ~found.out[trials, challengers] & (closer | found.out[trials, found.leaders[trials, 0]])
    found.leaders[trials[wins], 0] = challengers[wins]

    def merged(mine: Floats, theirs: Floats) -> Floats:
        mine = mine.copy()
        mine[trials[wins]] = theirs[wins]
        return mine

    found.leads = found.leads.map(merged, leads)


def threshold(delta: Floats) -> Floats:
    """What a bound must fall under. Without δ, any finite one will do."""
    return np.where(delta > 0, delta, np.inf)


def others_than(leaders: Ints, k: int) -> Ints:
    """(trials, k − m)."""
    others = np.ones((len(leaders), k), dtype=bool)
    np.put_along_axis(others, leaders, False, 1)
    return np.nonzero(others)[1].reshape(len(leaders), -1)


def _against(output: Output, trials: Ints, leaders: Ints, error: float) -> Bounds:
    rivals = others_than(leaders, output.sample.counts.shape[1])
    return output.leads(trials[:, None, None], rivals[:, None], leaders[..., None], error)
