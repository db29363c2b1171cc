"""Deciding from the runs in hand: certify, and run whatever keeps the certificate open. See docs/decide.md."""

from dataclasses import dataclass, replace

import numpy as np

from cvrs_core._base.arrays import Floats, Ints, pick
from cvrs_core._base.errors import InputError
from cvrs_core._base.text import quote
from cvrs_core._data.sample import Sample
from cvrs_core._decide.baseline import Baseline
from cvrs_core._decide.bounds import Output
from cvrs_core._decide.budget import best_use, scaled
from cvrs_core._decide.certificate import Certificate, the_best
from cvrs_core._decide.plan import Pace
from cvrs_core._decide.question import ASSUME, TOP, Question
from cvrs_core._decide.standing import Standing
from cvrs_core._decide.statement import Statement
from cvrs_core._decide.within_limits import WithinLimits
from cvrs_core._jobs.narrowing import BOUNDS, EXCLUDE, LIMITS, OUTPUT
from cvrs_core._procedures.guarantee import WITHIN_DELTA
from cvrs_core._procedures.method import Method
from cvrs_core._procedures.options import OPTIONAL_CONTROLS
from cvrs_core._procedures.outcomes import Selected
from cvrs_core._procedures.working import Working

STATEMENTS: list[type[Statement]] = [Baseline]

STEPS = Pace(share=0.3, luck=0, least=0.02, most=0.2)
"""For a model, where a look costs next to nothing."""
ROUNDS = Pace(share=1, luck=1.3, least=0.25, most=3)
"""For a table, where each look is a trip to the simulator."""
ALL_THE_WAY = Pace(share=1, luck=0, least=0, most=1e13)
_SPENDING = 0.15
"""The growth between looks while a budget is used up."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Decided(Selected):
    """``required`` is the rows for the next look."""

    rows: Ints
    """The rows at the latest look."""
    delta: Floats
    """(trials,): in the output's units, or 0."""
    leaders: Ints
    worst_gap: Floats
    certificate: Certificate
    """Of the trials that were looked at last."""

    def used(self, available: Ints) -> Ints:
        return self.rows


def bounds_relied_on(question: Question) -> dict[str, int]:
    """By what they are for. They share the risk equally."""
    counts = {"rivals": question.top * (question.k - question.top), "limits": len(question.limits)}
    counts |= {kind.label: kind.bounds_needed(question) for kind in STATEMENTS}
    return {name: count for name, count in counts.items() if count}


def error_of_each(question: Question) -> float:
    return question.error / sum(bounds_relied_on(question).values())


def statements(question: Question, output: Output) -> tuple[Statement, ...]:
    error = error_of_each(question)
    return tuple(kind(question, output, error) for kind in STATEMENTS if kind.bounds_needed(question))


def certify(question: Question, sample: Sample) -> Certificate:
    output, error = question.seen(question.objective, sample), error_of_each(question)
    if question.limits:
        standings = [
            Standing(one, question.seen(one, sample), error, question.budget) for one in question.limits
        ]
        return WithinLimits.of(output, error, standings)
    if question.top > 1 or question.spend:
        return Certificate.shortlist(output, error, question.top)
    return the_best(output, error)


def next_rows(question: Question, found: Certificate, delta: Floats, pace: Pace) -> Ints:
    """Within the budget, unless none of that is left."""
    used = found.output.sample.counts.sum(axis=1)
    left = np.maximum(question.budget - used, 0)
    if question.spend:
        now = left if pace.share == 1 else np.minimum(left, np.ceil(_SPENDING * used).astype(np.int64))
        return best_use(found, now)
    more = found.further_rows(delta, pace)
    return np.where(((left > 0) & (left < more.sum(axis=1)))[:, None], scaled(more, left), more)


class _Looks:
    """What the driver hands back, so that a trial that has its answer is not looked at again."""

    def __init__(self, sample: Sample, question: Question) -> None:
        self.question, shape = question, sample.counts.shape
        self.wanted, self.used = np.broadcast_to(question.n0, shape).copy(), np.zeros(shape, dtype=np.int64)
        self.running, self.delta = np.ones(shape[0], dtype=bool), np.full(shape[0], question.delta)
        self.estimate, self.kept = np.zeros(shape), np.ones(shape, dtype=bool)
        self.leaders, self.worst_gap = np.zeros((shape[0], question.top), dtype=np.int64), np.zeros(shape[0])

    def look(self, sample: Sample) -> None:
        question, trials, first = self.question, np.flatnonzero(self.running), not self.used.any()
        self.used[trials] = used = self.wanted[trials]
        found = self.certificate = certify(question, sample.of_trials(trials, used))
        self.estimate[trials], self.kept[trials] = found.output.estimate, ~found.out
        self.leaders[trials], self.worst_gap[trials] = found.leaders, found.worst_gap
        if first and question.relative:
            self.delta *= np.abs(pick(self.estimate, self.leaders[:, 0]))
            if not self.delta.all():
                raise InputError(
                    "delta is a percentage of the leader's estimate, which is 0. Give it as a number."
                )
        more = next_rows(question, found, self.delta[trials], STEPS)
        self.wanted[trials] += more
        self.running[trials] = more.any(axis=1) & (self.wanted[trials].sum(axis=1) <= question.budget)


def decide(sample: Sample, question: Question, looks: _Looks | None = None) -> Decided:
    """Choose a system once no other can be better by δ. A system is only ever paused, never dropped."""
    looks = looks or _Looks(sample, question)
    while looks.running.any() and (looks.wanted <= sample.counts)[looks.running].all():
        looks.look(sample)
    if question.working:
        _show(question.working, question, looks.certificate)
    nothing = np.full(looks.kept.shape, np.nan)
    return Decided(
        required=looks.wanted.copy(),
        estimate=looks.estimate.copy(),
        kept=looks.kept.copy(),
        selected=np.where(looks.worst_gap < looks.delta, looks.leaders[:, 0], -1),
        lower=nothing,
        upper=nothing,
        has_intervals=False,
        constants={"error_of_each_bound": looks.certificate.error},
        state=looks,
        rows=looks.used.copy(),
        delta=looks.delta,
        leaders=looks.leaders.copy(),
        worst_gap=looks.worst_gap.copy(),
        certificate=looks.certificate,
    )


def _show(show: Working, question: Question, found: Certificate) -> None:
    show.begin("Its own estimate")
    show.own_fit(found.output.fit)
    concerned = (found.leaders[0, :, None] == show.system) | (found.rivals[0] == show.system)
    ahead = np.where(concerned, found.leads.upper[0], -np.inf)
    leader, rival = np.unravel_index(ahead.argmax(), ahead.shape)
    own, other = found.rivals[:, rival], found.leaders[:, leader]
    show.begin(f"The most that {show.name(own[0])} could be ahead of {show.name(other[0])}")
    counted = bounds_relied_on(question)
    shares = " + ".join(f"{{{name}}}" for name in counted)
    note = "The risk is shared equally among the bounds that the answer rests on."
    terms = {"risk": question.error, **counted}
    show.add("Risk for each bound", f"ε = {{risk}} / ({shares})", found.error, terms, note)
    found.output.leads(0 * own, own, other, found.error, replace(show, system=int(own[0])))
    for standing in found.standings:
        output = standing.output.negated() if standing.fails[0, show.system] else standing.output
        mean = "mean negated" if output.sign < 0 else "mean"
        show.begin(
            f"The limit on {quote(standing.measure.output)}, {standing.measure.limit}: a bound on its {mean}"
        )
        output.means(found.error, replace(show, sign=1))


DECIDE = Method(
    name="decide",
    analysis="decide",
    title="Decide from the runs in hand",
    summary="Says what all the runs so far prove, and what to run next. Allows for skewed and yes/no outputs.",
    source="docs/decide.md",
    rule=decide,
    promise=WITHIN_DELTA,
    paired=True,
    sequential=True,
    guarded=True,
    needs=None,
    takes=(
        *(OUTPUT, LIMITS),
        *(option for kind in STATEMENTS for option in kind.options),
        *(TOP, EXCLUDE, ASSUME, BOUNDS, OPTIONAL_CONTROLS),
    ),
)
