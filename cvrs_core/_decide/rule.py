"""The rule of `decide`: it certifies what the runs in hand prove, and asks for those that could settle the rest.

See docs/decide-method.md.
"""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from cvrs_core._base.arrays import Bools, Floats, Ints, pick
from cvrs_core._base.errors import InputError
from cvrs_core._base.text import quote
from cvrs_core._data.sample import Sample
from cvrs_core._decide.baseline import Baseline, Statement
from cvrs_core._decide.bounds import Bounds
from cvrs_core._decide.certificate import Certificate, LimitStatus, Shown, WithinLimits, certify_best
from cvrs_core._decide.output import Output
from cvrs_core._decide.own_means import FOR_LEAST, FOR_MOST, FOR_PAIRS, MANY_SYSTEMS, OwnMeans
from cvrs_core._decide.plan import StepSize, forecast_half_width
from cvrs_core._decide.question import ASSUME, EXACT, MORE, TOP, EarlierLook, Question
from cvrs_core._decide.series import FINAL, LOOK, Look
from cvrs_core._jobs.job import ACROSS, BOUNDS, EXCLUDE, LIMITS, OUTPUT, WEIGHTS
from cvrs_core._procedures.method import OPTIONAL_CONTROLS, WITHIN_DELTA, Method, Selected
from cvrs_core._procedures.working import Working

CERTAIN = 1e-200
"""The δ of a budget, which is spent until the best is known outright."""
_HALVINGS, _HALVINGS_OF_DELTA = 14, 9
_FINEST = 1e-5
"""The smallest δ that is tried for a budget, as a share of the largest."""
_DOUBT = 3
"""The standard errors added to each margin, so that one that is small by luck does not take all the runs."""

_SPENDING = 0.15
"""The growth between looks while a budget is used up."""
_FOR_FAILING = 0.25
"""The least share of the risk, at a counted look, for the bounds by which a system fails a limit."""


@dataclass(frozen=True)
class _OcbaStepping:
    """Brings each open series to the rows at which its margin is √``evidence`` standard errors, as OCBA does."""

    evidence: Floats

    def steps(self, bounds: Bounds, open_: Bools, margin: Floats, error: float) -> Ints:
        variance = (
            bounds.variance + np.nan_to_num(bounds.ceiling) ** 2 / bounds.n + bounds.unseen**2 / bounds.n
        )
        width = np.maximum(margin, 0) + _DOUBT * np.sqrt(variance / bounds.n) + 1e-100
        evidence = self.evidence.reshape(-1, *[1] * (margin.ndim - 1))
        # A series without a bound grows as fast as a tied one.
        goal = np.where(np.isinf(bounds.upper), evidence * bounds.n, evidence * variance / width**2)
        return np.asarray(open_ * np.clip(np.ceil(goal - bounds.n), 0, 1e13), dtype=np.int64)


def allocate_budget(found: Certificate, runs: Ints) -> Ints:
    """Spreads ``runs`` over (trials, systems) where they are likeliest to change the answer; none if it is certain."""
    # A leader's early luck stays in the rows that it shares with a paused rival, so their own estimates count too.
    estimate, trials = found.output.estimate, np.arange(len(runs))[:, None]
    apart = estimate[trials, found.rivals][:, None] - estimate[trials, found.leaders][..., None]
    found = replace(found, leads=replace(found.leads, estimate=np.maximum(found.leads.estimate, apart)))
    exact = np.full(len(runs), CERTAIN)
    low, high = np.full(len(runs), -2.0), np.full(len(runs), 25.0)
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        enough = found.further_rows(exact, _OcbaStepping(np.exp(middle))).sum(axis=1) >= runs
        low, high = np.where(enough, low, middle), np.where(enough, middle, high)
    return scale_to_total(found.further_rows(exact, _OcbaStepping(np.exp(high))), runs)


def gap_after(found: Certificate, more: Ints) -> Floats:
    """Forecasts the worst gap to expect once these rows are in, if the estimates hold."""
    leads, trials = found.leads, np.arange(len(more))[:, None]
    added = np.minimum(
        more[trials, found.rivals][:, None] + leads.spare,
        more[trials, found.leaders][..., None] + leads.spare_of_rival,
    )
    later = np.minimum(leads.estimate, 0) + forecast_half_width(leads, leads.n + added, found.error)
    later = np.where(leads.n + added < leads.least, np.inf, later)
    later = np.where((added > 0) & (found.threats > 0), later, found.threats)
    if found.own_means:
        later = np.minimum(
            later, found.own_means.lead_after(more, found.rivals[:, None], found.leaders[..., None])
        )
    if found.output.look:
        later = np.minimum(later, found.threats)
    return np.asarray(later.max(axis=(1, 2), initial=0))


def plan_for_budget(found: Certificate, first: Ints, runs: Ints, delta: Floats) -> Ints:
    """Spends ``runs``, beyond the ``first`` rows, on the plan of the smallest δ that fits, and at least ``delta``."""

    def plan(log_delta: Floats) -> Ints:
        return np.asarray(np.maximum(found.further_rows(np.exp(log_delta), _WHOLE_BUDGET) - first, 0))

    sizes = np.abs([found.leads.upper, found.leads.estimate])
    widest = np.maximum(2 * sizes.max(axis=(0, 2, 3), initial=CERTAIN, where=np.isfinite(sizes)), delta)
    low, high = np.log(np.maximum(delta, _FINEST * widest)), np.log(widest)
    fits, over = plan(high), np.maximum(found.further_rows(delta + CERTAIN, _WHOLE_BUDGET) - first, 0)
    for _ in range(_HALVINGS_OF_DELTA):
        middle = (low + high) / 2
        more = plan(middle)
        within = more.sum(axis=1) <= runs
        low, high = np.where(within, low, middle), np.where(within, middle, high)
        fits, over = np.where(within[:, None], more, fits), np.where(within[:, None], over, more)
    # What is left goes to the rows that a slightly smaller δ would add.
    spare = np.clip(runs - fits.sum(axis=1), 0, np.maximum(over - fits, 0).sum(axis=1))
    return scale_to_total(fits + scale_to_total(np.maximum(over - fits, 0), spare), runs)


def scale_to_total(more: Ints, total: Ints) -> Ints:
    """Scales rows, in the same proportions, to ``total`` in each trial that asks for any."""
    running = np.cumsum(more, axis=1, dtype=float)
    shares = running / np.maximum(running[:, -1:], 1)
    return np.asarray(np.diff(np.round(shares * total[:, None]), prepend=0), dtype=np.int64)


STATEMENTS: list[type[Statement]] = [Baseline]

STEPS = StepSize(share=0.3, luck=0, least=0.02, most=0.2)
"""For a model, where a look costs next to nothing."""
ROUNDS = StepSize(share=1, luck=1.3, least=0.25, most=3)
"""For a table, where each look is a trip to the simulator."""
COUNTED = StepSize(share=1, luck=0.7, least=0.25, most=3)
"""For a model or a table, where each look costs confidence."""
_WHOLE_BUDGET = replace(COUNTED, most=7)
ALL_THE_WAY = StepSize(share=1, luck=0, least=0, most=1e13)


@dataclass(frozen=True, eq=False, kw_only=True)
class DecideOutcome(Selected):
    """The outcome of `decide_rule`. ``required`` is the rows for the next look."""

    rows: Ints
    """The rows at the latest look."""
    delta: Floats
    """Each trial's δ in the output's units, or 0."""
    leaders: Ints
    worst_gap: Floats
    certificate: Certificate
    """The certificate of the trials that were looked at last."""
    ahead: Certificate
    """The same, with forecasts at the next look's risk, for which plans are made."""
    looks_before: Ints
    """(trials,): the looks taken before the latest."""

    def used(self, available: Ints) -> Ints:
        return self.rows

    def earlier(self, trials: Ints) -> tuple[EarlierLook, ...]:
        """Lists a model's counted looks before the latest, for trials that took equally many."""
        assert isinstance(self.state, _DecideState)
        looks = self.state.earlier[: self.looks_before[trials[0]]]
        return tuple(replace(then, counts=then.counts[trials]) for then in looks)


def bounds_relied_on(question: Question) -> dict[str, int]:
    """Counts the bounds that the answer rests on, by what they are for."""
    counts = {"rivals": question.top * (question.k - question.top), "limits": len(question.limits)}
    counts |= {kind.label: kind.bounds_needed(question) for kind in STATEMENTS}
    return {name: count for name, count in counts.items() if count}


def error_of_failing(question: Question) -> float:
    """Returns the risk of each bound by which a system fails a limit.

    Only the best system that truly meets the limits must escape being failed, so that takes one bound a limit.
    """
    equal = question.error / sum(bounds_relied_on(question).values())
    return max(equal, _FOR_FAILING * question.error / len(question.limits)) if question.look else equal


def error_of_each(question: Question) -> float:
    """Returns the risk of every bound other than those of `error_of_failing`."""
    bounds, limits = sum(bounds_relied_on(question).values()), len(question.limits)
    if question.look and limits:
        return (question.error - limits * error_of_failing(question)) / (bounds - limits)
    return question.error / bounds


def statements(question: Question, output: Output) -> tuple[Statement, ...]:
    """Builds the statements that the question asks for beside its choice."""
    error = error_of_each(question)
    return tuple(kind(question, output, error) for kind in STATEMENTS if kind.bounds_needed(question))


def has_own_means(question: Question) -> bool:
    """Says whether own-mean bounds are used. Within limits each rival's risk may be needed for its broken limit."""
    return bool(question.look) and question.k >= MANY_SYSTEMS and not question.limits


def certify(question: Question, sample: Sample, shown: Shown | None = None) -> Certificate:
    """Works out what the sample proves about the question, together with the earlier looks.

    ``shown`` is what those showed. If it is not given, they are gone through again.
    """
    measures, known = (question.objective, *question.limits), shown is not None
    outputs: list[Output | None] = [None] * len(measures)

    def following(now: Iterable[Output]) -> list[Output]:
        outputs[:] = linked = [replace(one, before=before) for one, before in zip(now, outputs, strict=True)]
        return linked

    for then in question.earlier if question.look else ():
        seen = following(question.seen_at(then, one, sample) for one in measures)
        shown = shown if known else _certify_look(question, seen, shown).shown
    return _certify_look(
        question, following(question.seen(one, sample) for one in measures), shown
    ).with_all_bounds()


def _certify_look(question: Question, outputs: list[Output], shown: Shown | None) -> Certificate:
    (output, *limited), error = outputs, error_of_each(question)
    shown = shown and shown.unless_refuted(output, limited)
    if question.limits:
        standings = [
            LimitStatus(one, rows, error, error_of_failing(question), question.budget)
            for one, rows in zip(question.limits, limited, strict=True)
        ]
        if shown:
            standings = [replace(one, met=shown.met[:, place]) for place, one in enumerate(standings)]
        return WithinLimits.of(output, error, standings, shown)
    own_means = None
    if has_own_means(question):
        own_means, error = OwnMeans.of(output, error, question.top), FOR_PAIRS * error
    if question.top > 1 or (question.spend and not question.look):
        return Certificate.shortlist(output, error, question.top, own_means, shown)
    return certify_best(output, error, own_means, shown)


def next_rows(question: Question, found: Certificate, delta: Floats, pace: StepSize) -> Ints:
    """Plans each system's further rows: within the budget, unless none of that is left."""
    used = found.output.sample.counts.sum(axis=1)
    left, first = np.maximum(question.budget - used, 0), np.zeros(found.out.shape, dtype=np.int64)
    if question.look:
        first = found.rows_first(left, question.spend)
    rest = left - first.sum(axis=1)
    if question.spend and question.look:
        return (
            scale_to_total(first + plan_for_budget(found, first, rest, delta), left) if left.any() else first
        )
    if question.spend:
        now = rest if pace.share == 1 else np.minimum(rest, np.ceil(_SPENDING * used).astype(np.int64))
        more = allocate_budget(found, now)
    else:
        more = np.maximum(found.further_rows(delta, pace) - first, 0)
        if (short := (left > 0) & (rest < more.sum(axis=1))).any():
            by_delta = question.look and question.delta
            cut = plan_for_budget(found, first, rest, delta) if by_delta else scale_to_total(more, rest)
            more = np.where(short[:, None], cut, more)
    return first + more


def _unsettled(question: Question, found: Certificate, delta: Floats) -> Bools:
    """Says for each trial whether more rows could change the answer."""
    return np.asarray(found.further_rows(delta + CERTAIN * question.spend, COUNTED).any(axis=1))


class _DecideState:
    """The rule's state, which the driver hands back so that a trial that has its answer is not looked at again."""

    def __init__(self, sample: Sample, question: Question) -> None:
        self.question, shape = question, sample.counts.shape
        self.wanted, self.used = np.broadcast_to(question.n0, shape).copy(), np.zeros(shape, dtype=np.int64)
        self.running, self.delta = np.ones(shape[0], dtype=bool), np.full(shape[0], question.delta)
        self.estimate, self.kept = np.zeros(shape), np.ones(shape, dtype=bool)
        self.leaders, self.worst_gap = np.zeros((shape[0], question.top), dtype=np.int64), np.zeros(shape[0])
        self.taken = np.zeros(shape[0], dtype=np.int64)
        self.earlier: list[EarlierLook] = []
        """A model's counted looks so far, with the counts of all trials."""
        self.shown: Shown | None = None
        """What they showed of the trials that are running."""

    def look(self, sample: Sample) -> None:
        trials, first = np.flatnonzero(self.running), not self.used.any()
        question = self.question.later(int(self.taken.max()))
        self.taken[trials] += 1
        self.used[trials] = used = self.wanted[trials]
        sample = sample.of_trials(trials, used)
        if self.earlier:
            earlier = (replace(then, counts=then.counts[trials]) for then in self.earlier)
            question = replace(question, earlier=(*question.earlier, *earlier))
        found = self.certificate = self.ahead = certify(question, sample, self.shown)
        self.estimate[trials], self.kept[trials] = found.output.estimate, ~found.out
        self.leaders[trials], self.worst_gap[trials] = found.leaders, found.worst_gap
        if first and question.relative:
            self.delta *= np.abs(pick(self.estimate, self.leaders[:, 0]))
            if not self.delta.all():
                raise InputError(
                    "delta is a percentage of the leader's estimate, which is 0. Give it as a number."
                )
        delta, more = self.delta[trials], np.zeros_like(used)
        if not question.look and question.driven:
            more = next_rows(question, found, delta, STEPS)
        elif (
            question.look and not question.look.final and (open_ := _unsettled(question, found, delta)).any()
        ):
            self.ahead = found.planned_for(Look(question.look.number + 1).share)
            more = next_rows(question, self.ahead, delta, COUNTED) * open_[:, None]
        self.wanted[trials] += more
        self.running[trials] = more.any(axis=1) & (self.wanted[trials].sum(axis=1) <= question.budget)
        if question.look:
            self.earlier.append(EarlierLook(question.look, self.used.copy()))
            self.shown = found.shown.of_trials(self.running[trials])


def decide_rule(sample: Sample, question: Question, looks: _DecideState | None = None) -> DecideOutcome:
    """Choose a system once no other can be better by δ. A system is only ever paused, never dropped."""
    looks = looks or _DecideState(sample, question)
    while looks.running.any() and (looks.wanted <= sample.counts)[looks.running].all():
        looks.look(sample)
    if question.working:
        _show(question.working, question, looks.certificate)
    nothing = np.full(looks.kept.shape, np.nan)
    return DecideOutcome(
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
        ahead=looks.ahead,
        looks_before=looks.taken - 1,
    )


def _show(show: Working, question: Question, found: Certificate) -> None:
    show.begin("Its own estimate")
    show.own_fit(found.output.fit)
    concerned = (found.leaders[0, :, None] == show.system) | (found.rivals[0] == show.system)
    ahead = np.where(concerned, found.leads.upper[0], -np.inf)
    leader, rival = np.unravel_index(ahead.argmax(), ahead.shape)
    own, other = found.rivals[:, rival], found.leaders[:, leader]
    show.begin(f"The most that {show.name(own[0])} could be ahead of {show.name(other[0])}")
    counted, risk = bounds_relied_on(question), "{risk}"
    terms = {"risk": question.error, **counted}
    if question.look and question.limits:
        terms["the part for failing limits"] = counted.pop("limits") * error_of_failing(question)
        risk = "({risk} − {the part for failing limits})"
    shares = " + ".join(f"{{{name}}}" for name in counted)
    note = "The risk is shared equally among the bounds that the answer rests on."
    if found.own_means:
        risk = f"{FOR_PAIRS} × {risk}"
        note += f" With {MANY_SYSTEMS} systems or more, a pair leaves the rest to bounds on their own means."
    elif question.look and question.k >= MANY_SYSTEMS:
        note += " With limits, systems are compared by pairs only, and not by bounds on their own means."
    show.add("Risk for each bound", f"ε = {risk} / ({shares})", found.error, terms, note)
    error = found.error
    if isinstance(found, WithinLimits) and found.stand_ins[0, own[0]]:
        error, terms = found.error_of_stand_ins, {"each bound's risk": error, "k": question.k}
        note = "It ruled out others while it led, and answers for them against whichever system leads now."
        show.add("Risk for an earlier leader", "ε = {each bound's risk} / ({k} − 1)", error, terms, note)
    pair = found.output.leads(0 * own, own, other, error, replace(show, system=int(own[0])))
    if found.own_means:
        _show_own_means(show, found, int(own[0]), int(other[0]), pair.upper)
    for standing in found.standings:
        output, error = standing.output, standing.error
        if standing.fails[0, show.system]:
            output, error = output.negated(), standing.error_below
        mean = "mean negated" if output.sign < 0 else "mean"
        show.begin(
            f"The limit on {quote(standing.measure.column)}, {standing.measure.limit}: a bound on its {mean}"
        )
        output.means(error, replace(show, sign=1))


def _show_own_means(show: Working, found: Certificate, own: int, other: int, pair: Floats) -> None:
    assert found.own_means is not None
    means, m = found.own_means, found.leaders.shape[1]
    sides = (
        (own, found.output, means.error_above, FOR_MOST, m),
        (other, found.output.negated(), means.error_below, FOR_LEAST, found.out.shape[1] - m),
    )
    for system, output, error, share, among in sides:
        show.begin(f"A bound on the own mean of {show.name(system)}{', negated' * (output.sign < 0)}")
        terms = {"the rivals' risk": error * among / share, "bounds that must hold": among}
        equation = f"ε = {share} × {{the rivals' risk}} / {{bounds that must hold}}"
        show.add("Risk for this bound", equation, error, terms)
        output.means(error, replace(show, system=system, sign=1))
    show.begin("The lower of the two routes")
    ends = {"pair": pair, "most": means.above.upper[0, own], "least": -means.below.upper[0, other]}
    upper = np.minimum(pair, ends["most"] - ends["least"])
    note = f"{'Their own means give' if upper < pair else 'The pair gives'} the lower bound, which counts."
    show.add("The most that it could be ahead", "U = min({pair}, {most} − ({least}))", upper, ends, note)


DECIDE = Method(
    name="decide",
    analysis="decide",
    title="Decide from the runs in hand",
    summary="Says what all the runs so far prove, and what to run next. Allows for skewed and yes/no outputs.",
    source="docs/decide.md",
    rule=decide_rule,
    promise=WITHIN_DELTA,
    paired=True,
    sequential=True,
    guarded=True,
    needs=None,
    takes=(
        *(OUTPUT, LIMITS),
        *(option for kind in STATEMENTS for option in kind.options),
        *(TOP, EXCLUDE, EXACT, ACROSS, WEIGHTS, ASSUME, BOUNDS, OPTIONAL_CONTROLS, LOOK, FINAL, MORE),
    ),
)
