"""Works out what the runs in hand prove: which systems could be best, and which meet the limits.

docs/decide-method.md has the proofs.
"""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

import numpy as np

from cvrs_core._base.arrays import Bools, Floats, Ints, pick
from cvrs_core._base.limits import Limit
from cvrs_core._decide.bounds import Bounds
from cvrs_core._decide.output import Output
from cvrs_core._decide.own_means import OwnMeans, with_share
from cvrs_core._decide.plan import Stepping, StepSize, rows_to_reach
from cvrs_core._decide.question import Measure
from cvrs_core._decide.series import RUNS_INSTEAD

_TRIED_FOR, _OUT_OF_REACH = 1000, 100
"""A limit is given up after so many runs, if it should take so many times as many, and more than the budget."""

_MOST_ANCHORS, _CANDIDATES = 6, 3
_LUCK_TO_BE_SAFE = 2
_PLAINLY = 7
"""A system is plainly beyond a limit if so many further rows for each that it has should show it."""


@dataclass(frozen=True, eq=False)
class Shown:
    """What the looks so far have shown, and a later one keeps. The first three are as in `Certificate`."""

    leaders: Ints
    out: Bools
    out_by: Ints
    met: Bools
    """(trials, limits, systems): shown to be within the tolerance."""

    def of_trials(self, trials: Ints | Bools) -> Self:
        return type(self)(self.leaders[trials], self.out[trials], self.out_by[trials], self.met[trials])

    def unless_refuted(self, objective: Output, limited: list[Output]) -> Self:
        """Drops what rested on bounds that no longer stand."""
        keeps = np.column_stack([output.keeps_earlier for output in (objective, *limited)])
        return replace(
            self, out=self.out & keeps.all(axis=1, keepdims=True), met=self.met & keeps[:, 1:, None]
        )


@dataclass(frozen=True, eq=False)
class LimitStatus:
    """Whether each system meets or fails one limit.

    The output is signed so that larger is worse. Arrays are (trials, systems).
    """

    measure: Measure
    output: Output
    error: float
    error_below: float
    """The risk of the bound by which a system fails."""
    budget: int
    met: Bools | np.bool_ = np.False_
    """Those shown at an earlier look to be within the tolerance. They stay so, even if they are beyond the limit."""
    next_share: float | None = None
    """The share of the risk for which rows are forecast, if it is not this look's."""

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
        return with_share(self.output.means(self.error), self.next_share)

    @cached_property
    def below(self) -> Bounds:
        """The upper bounds on the mean's negative."""
        return with_share(self.output.negated().means(self.error_below), self.next_share)

    @property
    def fails(self) -> Bools:
        return (-self.below.upper > self.limit) & ~self.met

    @property
    def meets(self) -> Bools:
        """Whether each system is shown to be within the tolerance."""
        return (self.above.upper <= self.allowed) & ~self.fails

    @property
    def contradicted(self) -> Bools:
        """Whether each system's bounds from different looks cross, and its estimate now belies its status."""
        belied = (self.meets & (self.above.estimate > self.allowed)) | (self.fails & (self.excess < 0))
        return np.asarray(belied & (-self.below.upper > self.above.upper))

    @property
    def excess(self) -> Floats:
        return self.above.estimate - self.limit

    @property
    def promising(self) -> Bools:
        """Whether each system is easier to show within the tolerance than beyond the limit."""
        return (self.excess <= (self.allowed - self.limit) / 2) | self.meets

    @property
    def plausible(self) -> Bools:
        """Whether each system is not proved to fail, and near enough to be worth naming."""
        luck = 2 * self.above.std_error_at(self.above.n)
        return np.asarray((self.above.estimate <= self.allowed + luck) & ~self.fails)

    def rows_to_meet(self, luck: float, last: bool) -> Ints:
        """Forecasts the further rows that should show each system within the tolerance.

        If the next look is the ``last`` and may have no record of this one, it must show that by itself.
        """
        rows = rows_to_reach(self.above, self.allowed - self.above.estimate, self.error, luck)
        shown = self.meets & (rows <= self.above.n) if last and not self.output.before else self.meets
        return np.where(shown, 0, np.maximum(rows - self.above.n, 1 + self.above.n // 4))

    def rows_to_fail(self, luck: float) -> Floats:
        """Forecasts the further rows that should show each system beyond the limit; infinite if it looks within."""
        rows = rows_to_reach(self.below, self.excess, self.error_below, luck)
        return np.where(self.promising, np.inf, np.maximum(rows - self.below.n, 1 + self.below.n // 4))

    @property
    def _at_an_end(self) -> Bools:
        """Whether every run is on the limit, and none can be under it: no bound ever comes down to there."""
        floor = self.output.range[0][:, None]
        return (self.allowed <= floor) & (self.above.estimate <= self.allowed) & ~self.meets

    @cached_property
    def too_close(self) -> Bools:
        """Whether each system is so near the limit that no affordable number of runs is likely to settle it."""
        rows = np.where(
            self.promising,
            rows_to_reach(self.above, self.allowed - self.above.estimate, self.error),
            rows_to_reach(self.below, self.excess, self.error_below),
        )
        far = rows > np.maximum(_OUT_OF_REACH * self.above.n, self.budget)
        return np.asarray((far | self._at_an_end) & np.isfinite(self.above.upper) & ~self.meets & ~self.fails)

    @property
    def hopeless(self) -> Bools:
        """Whether each system is too close, and not merely by the luck of a few runs."""
        tried = (self.above.n >= _TRIED_FOR) | self._at_an_end
        return tried & self.too_close if tried.any() else tried


@dataclass(eq=False)
class Certificate:
    """Bounds on how far each of the ``rivals`` could be ahead of each of the ``leaders``."""

    output: Output
    error: float
    """The risk of each pair's bound."""
    leaders: Ints
    """The leaders' places as (trials, m), the best estimate first."""
    leads: Bounds
    """The bounds on each rival less each leader, as (trials, m, k − m)."""
    out: Bools
    """(trials, systems): surely not what is sought."""
    out_by: Ints
    """(trials, systems): one that a system that is out is surely behind, unless a limit puts it out."""
    own_means: OwnMeans | None = None
    """A second route to each bound, among many systems."""
    standings: list[LimitStatus] = field(default_factory=list)
    next_share: float | None = None
    """The share of the risk for which rows are forecast, if it is not this look's."""
    spared: Bools = field(default_factory=lambda: np.zeros((1, 1), dtype=bool))
    """Broadcasts to (trials, systems): those for which, and against which, no rows are planned."""

    @classmethod
    def for_leaders(
        cls,
        output: Output,
        error: float,
        leaders: Ints,
        own_means: OwnMeans | None = None,
        shown: Shown | None = None,
    ) -> Self:
        """Bounds every rival against these leaders. A system is out once it is surely behind every leader.

        With ``own_means``, rivals that are out already are left without a bound until `with_all_bounds`.
        """
        trials, (_, k), m = np.arange(len(leaders)), output.sample.counts.shape, leaders.shape[1]
        out, out_by = np.zeros((len(leaders), k), dtype=bool), np.repeat(leaders[:, -1:], k, axis=1)
        if own_means:
            # Bounds from different looks can cross, so a system's own lower bound must not count against it.
            order = np.argsort(own_means.below.upper, axis=1)
            surest = np.repeat(order[:, m - 1, None], k, axis=1)
            np.put_along_axis(surest, order[:, :m], order[:, m, None], 1)
            out = own_means.lead(trials[:, None], np.arange(k), surest) < 0
            out_by = np.where(out, surest, out_by)
        if shown:
            out, out_by = out | shown.out, np.where(shown.out, shown.out_by, out_by)
        leads = _rival_bounds(output, trials, leaders, error, own_means, out)
        out[trials[:, None], others_than(leaders, k)] |= (leads.upper < 0).all(axis=1)
        return cls(output, error, leaders, leads, out, out_by, own_means)

    def with_all_bounds(self) -> Self:
        """Adds the bounds of the rivals that are out, which only the latest look reports."""
        if not (self.own_means and self.out.any()):
            return self
        trials = np.arange(len(self.out))[:, None, None]
        return replace(self, leads=self.between(trials, self.rivals[:, None], self.leaders[..., None]))

    @classmethod
    def shortlist(
        cls, output: Output, error: float, m: int, own_means: OwnMeans | None, shown: Shown | None
    ) -> "Certificate":
        """Certifies the ``m`` best estimates of those that are not out, or the last look's if its gap is smaller.

        It rests on the m(k − m) bounds of the truly best m systems against the others.
        """
        leaders = np.argsort(-_estimates_left(output, shown), axis=1, kind="stable")[:, :m]

        def led_by(leaders: Ints) -> "Certificate":
            found = cls.for_leaders(output, error, leaders, own_means, shown)
            np.put_along_axis(found.out, leaders, False, 1)
            return found

        found = led_by(leaders)
        if not shown or np.array_equal(np.sort(leaders), np.sort(shown.leaders)):
            return found
        order = np.argsort(-np.take_along_axis(output.estimate, shown.leaders, 1), axis=1, kind="stable")
        last = np.take_along_axis(shown.leaders, order, 1)
        # A list that holds a beaten system may have the smaller gap now, but no plan could close it.
        trials, rivals = np.arange(len(last))[:, None, None], others_than(last, found.out.shape[1])
        beaten = (output.leads(trials, last[..., None], rivals[:, None], error).upper < 0).any(axis=2)
        lost = beaten | np.take_along_axis(found.out, last, 1)
        stays = (led_by(last).worst_gap < found.worst_gap) & ~lost.any(axis=1)
        return led_by(np.where(stays[:, None], last, leaders)) if stays.any() else found

    @property
    def shown(self) -> Shown:
        met = np.array([standing.meets for standing in self.standings], dtype=bool)
        return Shown(self.leaders, self.out, self.out_by, met.reshape(-1, *self.out.shape).swapaxes(0, 1))

    def planned_for(self, share: float) -> Self:
        """Returns the same findings, with forecasts for a look that has this share of the risk."""
        return replace(
            self,
            leads=with_share(self.leads, share),
            own_means=self.own_means and self.own_means.planned_for(share),
            standings=[replace(standing, next_share=share) for standing in self.standings],
            next_share=share,
        )

    def between(self, trial: Ints, own: Ints, rival: Ints) -> Bounds:
        """Bounds the mean of each of ``own`` less its ``rival``'s, as the statuses do."""
        return _leads(self.output, trial, own, rival, self.error, self.own_means)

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
    def contradicted(self) -> Bools:
        """(trials,): whether this look's rows refute an earlier bound, and belie the gap or a limit's status."""
        found, gap = np.zeros(len(self.out), dtype=bool), self.worst_gap
        if not self.output.before:
            return found
        ahead = self.leads.estimate > gap[:, None, None]
        for standing in self.standings:
            found |= standing.contradicted.any(axis=1)
            ahead &= ~np.take_along_axis(standing.fails, self.rivals, 1)[:, None]
        trial, leader, rival = np.nonzero(ahead)
        if len(trial):
            pairs = trial, self.leaders[trial, leader], self.rivals[trial, rival]
            least = -self.output.leads_now(*pairs, self.error).upper
            found[trial[least > np.minimum(self.leads.upper[ahead], gap[trial])]] = True
        return found

    @property
    def rivals_apart(self) -> Bools:
        return np.take_along_axis(self.output.apart, self.rivals, 1)[:, None]

    def further_rows(self, delta: Floats, pace: Stepping) -> Ints:
        """Plans (trials, systems) rows for the pairs whose bound is open. Without δ, only to get bounds at all."""
        spared = np.take_along_axis(self.out | self.spared, self.rivals, 1)[:, None]
        open_ = (self.threats >= threshold(delta)[:, None, None]) & ~spared
        if self.output.look:
            # A system that hardly varies and looks worse waits until the real contenders are settled.
            contending = open_ & ~(self.rivals_apart & (self.leads.estimate < 0))
            open_ = np.where(contending.any(axis=(1, 2), keepdims=True), contending, open_)
        return np.where(self.spared, 0, self.rows_for(open_, delta, pace))

    def rows_first(self, left: Ints, spend: bool) -> Ints:
        """Returns the (trials, systems) rows that a plan must not go without, if it has ``left`` rows at most."""
        return np.zeros(self.out.shape, dtype=np.int64)

    def rows_for(self, open_: Bools, delta: Floats, pace: Stepping) -> Ints:
        leads, trials = self.leads, np.arange(len(self.out))[:, None]
        steps = pace.steps(leads, open_, delta[:, None, None] - np.minimum(leads.estimate, 0), self.error)
        more = np.zeros(self.out.shape, dtype=np.int64)
        if self.own_means and isinstance(pace, StepSize):
            leaders = self.leaders[..., None]
            shared = self.output.sample.counts[trials[..., None], leaders] + steps - leads.spare_of_rival
            more[trials, self.rivals], more[trials, self.leaders] = self.own_means.cheapest_rows(
                self.rivals[:, None], leaders, steps - leads.spare, shared, steps > 0, delta, pace
            )
            return more
        more[trials, self.rivals] = (steps - leads.spare).max(axis=1, initial=0)
        more[trials, self.leaders] = (steps - leads.spare_of_rival).max(axis=2, initial=0)
        return more


def _estimates_left(output: Output, shown: Shown | None) -> Floats:
    """Returns the estimates, with −∞ for the systems that an earlier look put out."""
    return np.where(shown.out, -np.inf, output.estimate) if shown else output.estimate


def certify_best(
    output: Output, error: float, own_means: OwnMeans | None, shown: Shown | None
) -> Certificate:
    """Certifies a single leader.

    It rests on the truly best system's k − 1 bounds alone, so any number of leaders may be tried.
    """
    estimate = _estimates_left(output, shown)
    counts = output.sample.counts * (estimate > -np.inf)
    # A system with few rows may only look best.
    most = counts.max(axis=1, keepdims=True)
    well_run = np.where(2 * counts >= most if own_means else counts == most, estimate, -np.inf)
    if own_means:
        best = np.argsort(-well_run, axis=1, kind="stable")[:, :_CANDIDATES]
        first, *others = np.where(np.take_along_axis(well_run, best, 1) > -np.inf, best, best[:, :1]).T
    else:
        first, others = estimate.argmax(axis=1), [well_run.argmax(axis=1)]
    found = Certificate.for_leaders(output, error, first[:, None].copy(), own_means, shown)
    tried = np.arange(counts.shape[1]) == found.leaders
    for challengers in others:
        _challenge(found, tried, challengers)
    if not own_means:
        # A pair's shared rows may tell another story.
        leads = found.leads.estimate[:, 0]
        ahead = np.where(leads.max(axis=1) > 0, pick(found.rivals, leads.argmax(axis=1)), found.leaders[:, 0])
        _challenge(found, tried, ahead)
    if shown:
        # The last leader's bounds still hold, so the stated gap need not grow.
        _challenge(found, tried, shown.leaders[:, 0])
    # A runner-up may rule out what a noisy leader cannot, or one that has no bound.
    unfit = output.unsettled & bool(output.look)
    for _ in range(min(_MOST_ANCHORS, counts.shape[1]) if output.look else 1):
        anchor = np.where(tried | unfit, -np.inf, estimate).argmax(axis=1)
        np.put_along_axis(tried, anchor[:, None], True, 1)
        trial, own = np.nonzero(~tried & ~found.out)
        if len(trial):
            bound = output.leads_now if own_means else output.leads
            found.out[trial, own] = bound(trial, own, anchor[trial], error).upper < 0
            found.out_by[trial, own] = anchor[trial]
    np.put_along_axis(found.out, found.leaders, False, 1)
    return found


def _challenge(found: Certificate, tried: Bools, challengers: Ints) -> None:
    """Tries one challenger in each trial.

    Each takes the lead if it is shown to be closer to the best, or if the leader is surely not the best.
    """
    if not len(trials := np.flatnonzero(~pick(tried, challengers))):
        return
    challengers = challengers[trials]
    leads = _rival_bounds(found.output, trials, challengers[:, None], found.error, found.own_means, found.out)
    rivals = trials[:, None], others_than(challengers[:, None], tried.shape[1])
    tried[trials, challengers] = True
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
    """Returns what a bound must fall under. Without δ, any finite one will do."""
    return np.where(delta > 0, delta, np.inf)


def others_than(leaders: Ints, k: int) -> Ints:
    """Lists the systems that are not among the leaders, as (trials, k − m)."""
    others = np.ones((len(leaders), k), dtype=bool)
    np.put_along_axis(others, leaders, False, 1)
    return np.nonzero(others)[1].reshape(len(leaders), -1)


def _rival_bounds(
    output: Output, trials: Ints, leaders: Ints, error: float, own_means: OwnMeans | None, out: Bools
) -> Bounds:
    """Bounds each rival against each leader. Among many systems most are ``out``, and theirs are left infinite."""
    rivals = others_than(leaders, output.sample.counts.shape[1])
    pairs = trials[:, None, None], rivals[:, None], leaders[..., None]
    if not own_means or not out.any():
        return _leads(output, *pairs, error, own_means)
    trial, own, rival = np.broadcast_arrays(*pairs)
    wanted = ~out[trial, own]
    wanted.flat[0] = True
    places = wanted.cumsum().reshape(wanted.shape) - 1
    leads = _leads(output, trial[wanted], own[wanted], rival[wanted], error, own_means).map(
        lambda a: a[places]
    )
    return replace(leads, upper=np.where(wanted, leads.upper, np.inf))


def _leads(
    output: Output, trial: Ints, own: Ints, rival: Ints, error: float, own_means: OwnMeans | None
) -> Bounds:
    """Bounds each lead by the lower of its two routes."""
    leads = output.leads(trial, own, rival, error)
    return (
        replace(leads, upper=np.minimum(leads.upper, own_means.lead(trial, own, rival)))
        if own_means
        else leads
    )


@dataclass(eq=False)
class WithinLimits(Certificate):
    """A certificate for the best system within limits.

    Its leader is the best of those that surely meet the limits; until there is one, the likeliest.
    """

    settles: bool = False
    """Whether plans go on without δ, until no system that looks better may meet the limits."""
    stand_ins: Bools = field(default_factory=lambda: np.zeros((1, 1), dtype=bool))
    """(trials, systems): earlier leaders that put another out, and answer for it against any later leader.

    One that is only within the tolerance may have put out the best that truly meets the limits. Its own risk is
    then unused, and is shared among its bounds against the k − 1 that could lead.
    """

    @classmethod
    def of(cls, output: Output, error: float, standings: list[LimitStatus], shown: Shown | None) -> Self:
        """Certifies the best estimate within the limits, or the last look's leader if its gap is smaller."""
        leaders = _best_of(output, standings, sure=True, spared=shown.out if shown else False)
        found = cls._led_by(leaders, output, error, standings, shown)
        if not shown or np.array_equal(leaders, shown.leaders):
            return found
        last = cls._led_by(shown.leaders, output, error, standings, shown)
        stays = (last.worst_gap < found.worst_gap) & ~pick(found.out, shown.leaders[:, 0])
        leaders = np.where(stays[:, None], shown.leaders, leaders)
        return cls._led_by(leaders, output, error, standings, shown) if stays.any() else found

    @classmethod
    def _led_by(
        cls, leaders: Ints, output: Output, error: float, standings: list[LimitStatus], shown: Shown | None
    ) -> Self:
        found = cls.for_leaders(output, error, leaders)
        found.standings, found.settles = standings, bool(output.look)
        found.stand_ins = np.zeros_like(found.out)
        if shown and any(standing.allowed > standing.limit for standing in standings):
            trial, behind = np.nonzero(shown.out & ~found.fails)
            found.stand_ins[trial, shown.out_by[trial, behind]] = True
            found.stand_ins &= ~shown.out
            found.leads = found._with_stand_ins(found)
        # Being behind the leader puts a system out only if the leader qualifies.
        np.put_along_axis(found.out, found.rivals, found.leads.upper[:, 0] < 0, 1)
        found.out = (found.out & found.qualified[:, None]) | found.fails
        if shown:
            found.out, found.out_by = found.out | shown.out, np.where(shown.out, shown.out_by, found.out_by)
        return found

    @property
    def error_of_stand_ins(self) -> float:
        return self.error / int(self.out.shape[1] - 1)

    def _with_stand_ins(self, aim: Certificate) -> Bounds:
        """Returns the leads of ``aim``, those of the `stand_ins` at their smaller risk."""
        trial, rival = np.nonzero(np.take_along_axis(self.stand_ins, aim.rivals, 1))
        if not len(trial):
            return aim.leads
        upper, pairs = aim.leads.upper.copy(), (trial, aim.rivals[trial, rival], aim.leaders[trial, 0])
        upper[trial, 0, rival] = self.output.leads(*pairs, self.error_of_stand_ins).upper
        return replace(aim.leads, upper=upper)

    @property
    def fails(self) -> Bools:
        return np.asarray(np.any([standing.fails for standing in self.standings], axis=0))

    @property
    def _gone(self) -> Bools:
        """Those that a plan leaves alone."""
        return (self.out if self.output.look else self.fails) | self.spared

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
        gone = self._gone
        hope = _best_of(self.output, self.standings, sure=False, spared=gone)
        aim: Certificate = self
        if not np.array_equal(hope, self.leaders):
            aim = Certificate.for_leaders(self.output, self.error, hope)
            aim.leads = with_share(self._with_stand_ins(aim), self.next_share)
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

        paired = open_ & (way == 0)
        more = aim.rows_for(paired[trials, aim.rivals][:, None], delta, pace)
        if (strict := (paired & self.stand_ins)[trials, aim.rivals][:, None]).any():
            more = np.maximum(more, replace(aim, error=self.error_of_stand_ins).rows_for(strict, delta, pace))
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
        """Marks the rivals that keep the answer open, as (trials, rivals)."""
        looks_better = (aim.leads.estimate[:, 0] > 0) & (delta == 0)[:, None] & self.settles
        return np.asarray((aim.leads.upper[:, 0] >= threshold(delta)[:, None]) | looks_better)

    def rows_first(self, left: Ints, spend: bool) -> Ints:
        """Secure the best system that can be shown to meet the limits in one round, or else the easiest."""
        promising = np.all([standing.promising & ~standing.hopeless for standing in self.standings], axis=0)
        rows = np.max([standing.rows_to_meet(_LUCK_TO_BE_SAFE, spend) for standing in self.standings], axis=0)
        cost = np.where(promising & ~self._gone, rows, np.inf)
        counts, most = self.output.sample.counts, left[:, None]
        if not spend:
            # Runs that hardly vary show little until there are enough to trust that.
            steady = np.any([standing.output.unsettled for standing in self.standings], axis=0)
            most = np.minimum(most, np.maximum(3 * counts, steady * (RUNS_INSTEAD - counts)))
        in_reach = cost <= np.minimum(most, left[:, None] // 2)
        easy = (in_reach | (cost == cost.min(axis=1, keepdims=True))) & np.isfinite(cost)
        safest = np.where(easy, self.output.estimate, -np.inf).argmax(axis=1)
        first = np.where(easy & (np.arange(cost.shape[1]) == safest[:, None]), np.minimum(rows, most), 0)
        if not spend:
            return first
        # There is no later round, so the easiest is secured too, in case that one only looked within the limits.
        easiest = np.arange(cost.shape[1]) == cost.argmin(axis=1)[:, None]
        first = np.where(easiest & in_reach, rows, first)
        return first + self._rows_to_fail((left - first.sum(axis=1)) // 3)

    def _rows_to_fail(self, most: Ints) -> Ints:
        """Plans to fail the systems that are plainly beyond a limit, the cheapest first, in ``most`` rows."""
        rows = np.min([standing.rows_to_fail(_LUCK_TO_BE_SAFE) for standing in self.standings], axis=0)
        rows = np.where(self._gone | (rows > _PLAINLY * self.output.sample.counts), np.inf, rows)
        order = np.argsort(rows, axis=1, kind="stable")
        fits = np.empty(rows.shape, dtype=bool)
        np.put_along_axis(fits, order, np.take_along_axis(rows, order, 1).cumsum(axis=1) <= most[:, None], 1)
        return np.where(fits, rows, 0).astype(np.int64)


def _best_of(
    output: Output, standings: list[LimitStatus], *, sure: bool, spared: Bools | bool = False
) -> Ints:
    """Picks, as (trials, 1), the best estimate in the first class of systems that has any."""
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
