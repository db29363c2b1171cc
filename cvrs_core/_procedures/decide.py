"""Deciding from the runs in hand: certify, and run whatever keeps the certificate open. See docs/decide.md."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from cvrs_core._base import checks
from cvrs_core._base.arrays import Floats, Ints, pick
from cvrs_core._base.errors import InputError
from cvrs_core._base.limits import MAX_MAGNITUDE, MAX_SYSTEMS
from cvrs_core._base.parameters import Choice, Name, Names, Number, Range
from cvrs_core._base.requirements import Limit, Limits, limits_from
from cvrs_core._base.text import exact, quote
from cvrs_core._procedures.bounds import Bounds, Hedge, Output
from cvrs_core._procedures.budget import best_use, scaled
from cvrs_core._procedures.certificate import Certificate, others_than, the_best
from cvrs_core._procedures.forecast import Pace
from cvrs_core._procedures.guarantee import WITHIN_DELTA, Guarantee
from cvrs_core._procedures.method import Method
from cvrs_core._procedures.options import Option, Options
from cvrs_core._procedures.outcomes import Selected
from cvrs_core._procedures.within_limits import Standing, WithinLimits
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
OUTPUT = Option("output", None, Name("Output"), "The output by which the systems are judged.")
LIMITS: Option[list[dict[str, Any]] | None] = Option(
    "limits",
    None,
    Limits("Limits"),
    "Requirements on the means of other outputs, such as wait<=5. The tolerance is 0 unless you give one: "
    "wait<=5,tolerance=0.5.",
)
BASELINE: Option[str | None] = Option(
    "baseline", None, Name("Baseline"), "The system, such as today's, that the others are set against."
)
TOP = Option("top", 1, Number("How many to choose", 1, MAX_SYSTEMS), "The length of a shortlist of the best.")
EXCLUDE = Option("exclude", None, Names("Leave out"), "Systems to leave out of the question.")
OPTIONAL_CONTROLS: Option[list[str] | None] = Option(
    "optional_controls",
    None,
    Names("Optional controls"),
    "Controls that may not help. Each bound is made with and without them, for a share of its risk each.",
)

STEPS = Pace(share=0.3, luck=0, least=0.02, most=0.2)
"""For a model, where a look costs next to nothing."""
ROUNDS = Pace(share=1, luck=1.3, least=0.25, most=3)
"""For a table, where each look is a trip to the simulator."""
ALL_THE_WAY = Pace(share=1, luck=0, least=0, most=1e13)
_SPENDING = 0.15
"""The growth between looks while a budget is used up."""
_MOST_PAIRS = 200_000


def decide(sample: Sample, options: Options, looks: "Looks | None" = None) -> "Decided":
    """Choose a system once no other can be better by δ. A system is only ever paused, never dropped."""
    return (looks or Looks(sample, options)).run(sample)


def checked_output(
    name: str,
    sample: Sample,
    sign: int,
    bounds: Sequence[float] | None,
    assume: str | None,
    options: Options,
    numbers: Ints | None,
) -> Output:
    """``sample`` is the output times ``sign``. Refuses a run with no value, or with one outside the declared range."""
    values, (low, high) = sign * sample.values[-1], bounds or (-MAX_MAGNITUDE, MAX_MAGNITUDE)
    if (outside := ~((values >= low) & (values <= high))).any():
        place = np.searchsorted(sample.starts.ravel(), row := outside.argmax(), "right") - 1
        number = row - sample.starts.flat[place] + 1 if numbers is None else numbers[row]
        fault = (
            f"{exact(values[row])} for {quote(name)}, outside the bounds of {exact(low)} and {exact(high)}. Give "
            "a range that no run can pass, or leave bounds out"
            if np.isfinite(values[row])
            else f"no value of {quote(name)}. Have every run return it, or check the name"
        )
        raise InputError(f"Run {number:,} of {quote(options.systems[place % options.k])} gave {fault}.")
    declared = (min(sign * low, sign * high), max(sign * low, sign * high)) if bounds else None
    optional = options[OPTIONAL_CONTROLS] or ()
    sure = [place for place, control in enumerate(options.controls) if control not in optional]
    hedge = Hedge(sure, 0.25 if options.crn else 0.7) if len(sure) < len(options.controls) else None
    return Output(sample, declared, assume == "normal", sign, numbers, hedge)


def _limited(name: str, limit: Limit, sample: Sample, options: Options) -> Output:
    """A table brings each output's own rows; a model's are among the sample's."""
    own, numbers = options.limited.get(name, (None, None))
    if own is None:
        values = options.sign * sample.values[-1] if name == options.output else sample.others.get(name)
        column = np.full(sample.values.shape[1], np.nan) if values is None else values
        own = replace(sample, values=np.vstack([sample.values[:-1], column]))
    signed = own if limit._side > 0 else own.negated()
    return checked_output(name, signed, limit._side, limit.bounds, limit.assume, options, numbers)


def bounds_relied_on(options: Options) -> dict[str, int]:
    """By what they are for. They share the risk equally."""
    k, m, limits = options.k, options[TOP], len(options[LIMITS] or ())
    if m >= k:
        raise InputError(f"top is {m}, but there are only {k} systems. Ask for fewer than all of them.")
    if m > 1 and limits:
        raise InputError(
            "There is no proof for a shortlist within limits. Leave out top, or leave out the limits and exclude "
            "the systems that break them."
        )
    if m * (k - m) > _MOST_PAIRS:
        raise InputError(f"The best {m:,} of {k:,} takes over {_MOST_PAIRS:,} comparisons. Ask for fewer.")
    baseline = options[BASELINE] and checks.choice("baseline", options[BASELINE], options.systems)
    counts = {"rivals": m * (k - m), "limits": limits, "baseline's": 2 * (k - 1) * bool(baseline)}
    return {name: count for name, count in counts.items() if count}


def versus(output: Output, trials: Ints, baseline: int, error: float) -> tuple[Bounds, Floats]:
    """(trials, k − 1): each other system less the baseline, and the lower ends."""
    base = np.full((len(trials), 1), baseline)
    others = others_than(base, output.sample.counts.shape[1])
    lower = -output.negated().leads(trials[:, None], others, base, error).upper
    return output.leads(trials[:, None], others, base, error), lower


class Looks:
    """What the driver hands back, so that a trial that has its answer is not looked at again."""

    def __init__(self, sample: Sample, options: Options) -> None:
        shape, self.counted = sample.counts.shape, bounds_relied_on(options)
        self.options, self.error = options, options.error / sum(self.counted.values())
        self.wanted, self.used = np.broadcast_to(options.n0, shape).copy(), np.zeros(shape, dtype=np.int64)
        self.running, self.delta = np.ones(shape[0], dtype=bool), np.full(shape[0], options.delta)
        self.estimate, self.kept = np.zeros(shape), np.ones(shape, dtype=bool)
        self.leaders, self.worst_gap = np.zeros((shape[0], options[TOP]), dtype=np.int64), np.zeros(shape[0])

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
            selected=np.where(self.worst_gap < self.delta, self.leaders[:, 0], -1),
            lower=nothing,
            upper=nothing,
            has_intervals=False,
            constants={"error_of_each_bound": self.error},
            state=self,
        )

    def next_rows(self, trials: Ints, pace: Pace) -> Ints:
        """After the latest look, which was at these trials. Within the budget, unless none of that is left."""
        found, used = self.certificate, self.used[trials].sum(axis=1)
        left = np.maximum(self.options.budget - used, 0)
        if self.options.spend:
            now = left if pace.share == 1 else np.minimum(left, np.ceil(_SPENDING * used).astype(np.int64))
            return best_use(found, now)
        more = found.further_rows(self.delta[trials], pace)
        return np.where(((left > 0) & (left < more.sum(axis=1)))[:, None], scaled(more, left), more)

    def objective(self, sample: Sample) -> Output:
        options = self.options
        return checked_output(
            options.output, sample, options.sign, options[BOUNDS], options[ASSUME], options, options.numbers
        )

    def _certify(self, sample: Sample) -> Certificate:
        options, output = self.options, self.objective(sample)
        if limits := limits_from(options[LIMITS]):
            standings = [
                Standing.of(_limited(name, limit, sample, options), limit, self.error, options.budget)
                for name, limit in limits
            ]
            return WithinLimits.of(output, self.error, standings)
        return (
            Certificate.shortlist(output, self.error, options[TOP])
            if options[TOP] > 1 or options.spend
            else the_best(output, self.error)
        )

    def _look(self, sample: Sample, trials: Ints) -> None:
        options, first = self.options, not self.used.any()
        self.used[trials] = used = self.wanted[trials]
        found = self.certificate = self._certify(sample.of_trials(trials, used))
        self.estimate[trials], self.kept[trials] = found.output.estimate, ~found.out
        self.leaders[trials], self.worst_gap[trials] = found.leaders, found.worst_gap
        if first and options.relative:
            self.delta *= np.abs(pick(self.estimate, self.leaders[:, 0]))
            if not self.delta.all():
                raise InputError(
                    "delta is a percentage of the leader's estimate, which is 0. Give it as a number."
                )
        self.wanted[trials] += (more := self.next_rows(trials, STEPS))
        self.running[trials] = more.any(axis=1) & (self.wanted[trials].sum(axis=1) <= options.budget)

    def _show(self, show: Working) -> None:
        found = self.certificate
        show.begin("Its own estimate")
        show.own_fit(found.output.fit)
        concerned = (found.leaders[0, :, None] == show.system) | (found.rivals[0] == show.system)
        ahead = np.where(concerned, found.leads.upper[0], -np.inf)
        leader, rival = np.unravel_index(ahead.argmax(), ahead.shape)
        own, other = found.rivals[:, rival], found.leaders[:, leader]
        show.begin(f"The most that {show.name(own[0])} could be ahead of {show.name(other[0])}")
        shares = " + ".join(f"{{{name}}}" for name in self.counted)
        note = "The risk is shared equally among the bounds that the answer rests on."
        terms = {"risk": self.options.error, **self.counted}
        show.add("Risk for each bound", f"ε = {{risk}} / ({shares})", self.error, terms, note)
        found.output.leads(0 * own, own, other, self.error, replace(show, system=int(own[0])))
        limits = limits_from(self.options[LIMITS])
        for (name, limit), standing in zip(limits, getattr(found, "standings", ()), strict=False):
            fails = standing.fails[0, show.system]
            output = standing.output.negated() if fails else standing.output
            show.begin(
                f"The limit on {quote(name)}, {limit}: a bound on its mean{' negated' * (output.sign < 0)}"
            )
            output.means(self.error, replace(show, sign=1))


@dataclass(frozen=True, eq=False, kw_only=True)
class Decided(Selected):
    """``required`` is the rows for the next look."""

    state: Looks

    def used(self, available: Ints) -> Ints:
        return self.state.used


def _guarantee(normal: Guarantee, options: Options) -> Guarantee:
    """Before any rows are seen; `decide` says more once they are."""
    kinds = [
        (options[BOUNDS], options[ASSUME]),
        *((one.bounds, one.assume) for _, one in limits_from(options[LIMITS])),
    ]
    if all(bounds for bounds, _ in kinds):
        return replace(
            normal, assumes="replications are independent and keep within their bounds", uses_controls=False
        )
    if all(bounds or assume == "normal" for bounds, assume in kinds):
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
    takes=(OUTPUT, LIMITS, BASELINE, TOP, EXCLUDE, ASSUME, BOUNDS, OPTIONAL_CONTROLS),
)
