"""Deciding from the runs in hand: certify, and run whatever keeps the certificate open. See docs/decide.md."""

from dataclasses import dataclass, replace

import numpy as np

from cvrs_core._base.arrays import Floats, Ints, pick
from cvrs_core._base.errors import InputError
from cvrs_core._base.parameters import Choice, Range
from cvrs_core._base.text import exact, quote
from cvrs_core._procedures.bounds import RUNS_INSTEAD, Output
from cvrs_core._procedures.certificate import Certificate
from cvrs_core._procedures.forecast import rows_to_begin, rows_to_reach
from cvrs_core._procedures.guarantee import WITHIN_DELTA, Guarantee
from cvrs_core._procedures.method import Method
from cvrs_core._procedures.options import Option, Options
from cvrs_core._procedures.outcomes import Selected
from cvrs_core._procedures.working import Working
from cvrs_core._replications.sample import Sample

ASSUME = Option(
    "assume",
    "nothing",
    Choice("Assume of the noise", {"nothing": "Nothing: guard against skew", "normal": "That it is normal"}),
    "Assuming normal noise saves about a sixth of the runs, and can mislead if the output is skewed.",
)
BOUNDS: Option[list[float] | None] = Option(
    "bounds",
    None,
    Range("Range of the output"),
    "The least and the most that one run could ever give. With them the answer is proved for any distribution.",
)


@dataclass(frozen=True)
class Pace:
    """How far to go before the next look."""

    share: float
    """Of the way to the forecast."""
    luck: float
    """The standard errors of bad luck that the forecast allows for."""
    least: float
    most: float
    """Limits to the growth of a pair's rows."""


STEPS = Pace(share=0.3, luck=0, least=0.02, most=0.2)
"""For a model, where a look costs next to nothing."""
ROUNDS = Pace(share=1, luck=1.3, least=0.25, most=3)
"""For a table, where each look is a trip to the simulator."""
ALL_THE_WAY = Pace(share=1, luck=0, least=0, most=1e13)
_FIRST_ROUND = 10


def decide(sample: Sample, options: Options, looks: "Looks | None" = None) -> "Decided":
    """Choose a system once no other can be better by δ. A system is only ever paused, never dropped."""
    return (looks or Looks(sample, options)).run(sample)


def output_of(sample: Sample, options: Options) -> Output:
    """Refuses a value outside the declared range."""
    declared = options[BOUNDS]
    if declared:
        values = options.sign * sample.values[-1]
        if (outside := (values < declared[0]) | (values > declared[1])).any():
            place = np.searchsorted(sample.starts.ravel(), row := outside.argmax(), "right") - 1
            number = row - sample.starts.flat[place] + 1 if options.numbers is None else options.numbers[row]
            raise InputError(
                f"Run {number:,} of {quote(options.systems[place % options.k])} gave {exact(values[row])}, outside "
                f"the bounds of {exact(declared[0])} and {exact(declared[1])}. Give a range that no run can "
                "pass, or leave bounds out."
            )
        declared = sorted(options.sign * end for end in declared)
    limits = (declared[0], declared[1]) if declared else None
    return Output(sample, limits, options[ASSUME] == "normal", options.sign, options.numbers)


def further_rows(certificate: Certificate, delta: Floats, pace: Pace) -> Ints:
    """(trials, systems): for the leader and the rivals whose bound is open. Without δ, only to get bounds at all."""
    leads, error = certificate.leads, certificate.error
    open_ = certificate.threats >= np.where(delta > 0, delta, np.inf)[:, None]
    steps = np.zeros_like(leads.n)
    if open_.any():
        pairs, margin = leads.map(lambda a: a[open_]), (delta[:, None] - np.minimum(leads.estimate, 0))[open_]
        begin = rows_to_begin(pairs, 2 * len(certificate.output.sample.known_means), error)
        goal = rows_to_reach(pairs, margin, error, pace.luck)
        blind = np.isinf(pairs.upper)
        goal = np.where(blind, np.maximum(begin, _FIRST_ROUND), goal)
        step = np.clip(pace.share * (goal - pairs.n), pace.least * pairs.n, pace.most * pairs.n)
        step = np.where(
            blind & (pace.share == 1),
            np.minimum(goal - pairs.n, np.maximum(RUNS_INSTEAD - pairs.n, step)),
            step,
        )
        hopeless = np.broadcast_to(certificate.output.flat[:, None], open_.shape)[open_] & (pairs.n >= goal)
        steps[open_] = np.where(hopeless, 0, np.clip(np.round(step), 1, 1e13))
    more, trials = np.zeros_like(certificate.output.sample.counts), np.arange(len(steps))
    more[trials[:, None], certificate.rivals] = np.maximum(steps - leads.spare, 0)
    more[trials, certificate.leader] = (steps - leads.spare_of_rival).max(axis=1, initial=0)
    return more


class Looks:
    """What the driver hands back, so that a trial that has its answer is not looked at again."""

    def __init__(self, sample: Sample, options: Options) -> None:
        shape = sample.counts.shape
        self.options, self.error = options, options.error / (options.k - 1)
        self.wanted, self.used = np.broadcast_to(options.n0, shape).copy(), np.zeros(shape, dtype=np.int64)
        self.running, self.selected = np.ones(shape[0], dtype=bool), np.full(shape[0], -1)
        self.estimate, self.kept = np.zeros(shape), np.ones(shape, dtype=bool)
        self.delta = np.full(shape[0], options.delta)

    def run(self, sample: Sample) -> "Decided":
        while self.running.any() and (self.wanted <= sample.counts)[self.running].all():
            self._look(sample, np.flatnonzero(self.running))
        if show := self.options.working:
            self._show(show)
        nothing = np.full(self.kept.shape, np.nan)
        return Decided(
            required=self.wanted,
            estimate=self.estimate,
            kept=self.kept,
            selected=self.selected,
            lower=nothing,
            upper=nothing,
            has_intervals=False,
            constants={"error_of_each_bound": self.error},
            state=self,
        )

    def _look(self, sample: Sample, trials: Ints) -> None:
        options, first = self.options, not self.used.any()
        self.used[trials] = used = self.wanted[trials]
        found = self.certificate = Certificate.of(
            output_of(sample.of_trials(trials, used), options), self.error
        )
        self.estimate[trials] = found.output.fit.estimate
        if first and options.relative:
            self.delta *= np.abs(pick(self.estimate, found.leader))
            if not self.delta.all():
                raise InputError(
                    "delta is a percentage of the leader's estimate, which is 0. Give it as a number."
                )
        self.kept[trials] = ~found.beaten
        self.selected[trials] = np.where(found.worst_gap < self.delta[trials], found.leader, -1)
        self.wanted[trials] += (more := further_rows(found, self.delta[trials], STEPS))
        self.running[trials] = more.any(axis=1) & (self.wanted[trials].sum(axis=1) <= options.budget)

    def _show(self, show: Working) -> None:
        found, system = self.certificate, np.array([show.system])
        show.begin("Its own estimate")
        show.own_fit(found.output.fit)
        own, rival = system, found.leader
        if show.system == found.leader[0]:
            own = pick(found.rivals, found.leads.upper.argmax(axis=1))
        show.begin(f"The most that {show.name(own[0])} could be ahead of the leader")
        terms = {"risk": self.options.error, "rivals": self.options.k - 1}
        note = "Only the truly best system's bounds must hold, one against each rival."
        show.add("Risk for each bound", "ε = {risk} / {rivals}", self.error, terms, note)
        found.output.leads(0 * own, own, rival, self.error, replace(show, system=int(own[0])))


@dataclass(frozen=True, eq=False, kw_only=True)
class Decided(Selected):
    """``required`` is the rows for the next look."""

    state: Looks

    def used(self, available: Ints) -> Ints:
        return self.state.used


def by_betting(guarantee: Guarantee, low: float, high: float) -> Guarantee:
    return replace(
        guarantee,
        status="proved",
        assumes=f"replications are independent and no run can give less than {exact(low)} or more than {exact(high)}",
        uses_controls=False,
        blind_spot="it allows for any distribution, and for rare events that these runs have missed",
    )


def _guarantee(normal: Guarantee, options: Options) -> Guarantee:
    if declared := options[BOUNDS]:
        return by_betting(normal, *declared)
    if options[ASSUME] == "normal":
        return normal
    known = " and the controls' known means are right" * normal.uses_controls
    return replace(normal, status="measured", assumes=f"replications are independent{known}")


DECIDE = Method(
    name="decide",
    analysis="decide",
    title="Decide from the runs in hand",
    summary="Says what all the runs so far prove, and what to run next. Allows for skewed and yes/no outputs.",
    source="docs/decide.md",
    rule=decide,
    promise=WITHIN_DELTA,
    amend=_guarantee,
    paired=True,
    sequential=True,
    needs=None,
    takes=(ASSUME, BOUNDS),
)
