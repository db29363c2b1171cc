"""States what a decision's confidence rests on, notes what to know of its rows, and spots percentage slips."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from itertools import compress
from typing import Any

import numpy as np

from cvrs_core._base.arrays import Floats
from cvrs_core._base.errors import InputError
from cvrs_core._base.limits import Limit, limits_from
from cvrs_core._base.notices import ONE_SEED, Notice, note
from cvrs_core._base.text import count, exact, listing, names, number, quote
from cvrs_core._data.replications import Replications
from cvrs_core._decide.bounds import FIXED, SHARE, UNVARIED
from cvrs_core._decide.certificate import Certificate
from cvrs_core._decide.output import KINDS, Output
from cvrs_core._decide.question import Question
from cvrs_core._decide.rule import STATEMENTS
from cvrs_core._decide.series import OTHER_VALUES, RUNS_INSTEAD, Look
from cvrs_core._present.sentence import could_miss
from cvrs_core._present.verdict import quantity_of
from cvrs_core._procedures.method import WITHIN_DELTA, Caveat, Guarantee
from cvrs_core._procedures.stages import MIN_DF

_INDEPENDENT, _KNOWN_MEANS = "replications are independent", "the controls' known means are right"
_STATE_RANGE = "state the least and the most that a run could give"
_LATER_LOOKS = "measured in trials, since the number of runs depends on the earlier ones"


def outputs_of(question: Question, found: Certificate) -> list[tuple[str, Output]]:
    """Lists, with their names, the objective, then each limited output."""
    limited = [(standing.measure.output, standing.output) for standing in found.standings]
    return [(question.objective.output, found.output), *limited]


def guarantee_before_data(question: Question) -> Guarantee:
    """States the guarantee before any rows are seen."""
    unbounded = [measure for measure in (question.objective, *question.limits) if not measure.bounds]
    uses_controls, proved = bool(question.controls and unbounded), all(one.normal for one in unbounded)
    conditions = [_INDEPENDENT, _KNOWN_MEANS] if uses_controls else [_INDEPENDENT]
    if proved:
        conditions.append("the noise is normal" if unbounded else "keep within their stated range")
    basis = _LATER_LOOKS if question.look and question.look != (1, True) else ""
    status = "proved" if proved and not basis else "measured"
    return Guarantee(
        status, _promise(question), listing(conditions), uses_controls=uses_controls, basis=basis
    )


def guarantee(question: Question, found: Certificate, data: Replications) -> Guarantee:
    """States a decision's guarantee, which is as strong as its weakest output."""
    outputs, name = outputs_of(question, found), quote(question.objective.output)
    if found.output.kind is UNVARIED:
        return guarantee_before_data(question).doubted(
            Caveat("no-variation", f"No run's {name} differs from any other's.")
        )
    if data.reading and ONE_SEED in [doubt.code for doubt in data.reading.questions]:
        return guarantee_before_data(question).doubted(
            Caveat("no-variation", "Each system's runs are copies of one run.")
        )
    if all(output.kind is FIXED for _, output in outputs) and found.output.random.any():
        why = f"{name} is the same in every run of each system, so it is taken as a fixed figure."
        return guarantee_before_data(question).doubted(Caveat("fixed-figure", why))
    uses_controls = bool(question.controls) and any(output.kind.uses_controls for _, output in outputs)
    conditions = [_INDEPENDENT, _KNOWN_MEANS] if uses_controls else [_INDEPENDENT]
    conditions += filter(
        None, (output.kind.assumption(name, output) for name, output in outputs if output.random.any())
    )
    conditions += [SHARE.assumption(name, output) for name, output in outputs if output.as_share.any()]
    conditions += _exact_assumption(question, found.output)
    kinds = [output.kind for _, output in outputs]
    basis = (
        next((kind.basis for kind in kinds if kind.basis), "")
        if all(k.proved or k.basis for k in kinds)
        else ""
    )
    if question.look and any(kind.counted for kind in kinds):
        conditions += [] if question.driven else _look_assumptions(question.look)
        basis = _LATER_LOOKS if question.look.number > 1 else basis
    missed = "it allows for any distribution, and for rare events that these runs have missed"
    blind = [
        n
        for _, output in outputs
        if output.kind.bell_shaped
        for n in output.sample.counts[0, output.random].tolist()
    ]
    fact = missed
    if blind:
        fewest = int(found.leads.n[found.leads.kind != KINDS.index(FIXED)].min(initial=min(blind)))
        fact = could_miss(fewest * question.batch, 1 - question.error)
        missed = f"{fact}, so if a rare event could matter, make more runs or {_STATE_RANGE}"
    return Guarantee(
        "proved" if all(kind.proved for kind in kinds) and not basis else "measured",
        _promise(question),
        listing(dict.fromkeys(conditions), 20),
        uses_controls=uses_controls,
        blind_spot=missed,
        basis=basis,
        _missed=fact,
    )


def _exact_assumption(question: Question, output: Output) -> Iterator[str]:
    if declared := list(compress(question.systems, ~output.random)):
        yield f"{names(declared)} {'give' if len(declared) > 1 else 'gives'} the same result in every run, as declared"


def _look_assumptions(look: Look) -> Iterator[str]:
    if look.number == 1:
        yield "no results were seen before these runs were all in"
    else:
        yield f"results were seen at most {count(look.number - 1, 'time')} before these runs were all in"
    if look.final:
        yield "no more runs follow"


def _promise(question: Question) -> str:
    gap = "δ" if question.delta else "the worst gap"
    if question.limits:
        promise = (
            f"The answer is within tolerance of every limit, and no system that meets them beats it by "
            f"more than {gap}."
        )
    elif question.top > 1:
        promise = f"No system left off the shortlist beats one on it by more than {gap}."
    elif question.delta:
        promise = WITHIN_DELTA
    else:
        promise = f"The subset holds the best system, and the leader is within {gap} of it."
    return " ".join([promise, *(kind.promise for kind in STATEMENTS if kind.bounds_needed(question))])


def notes(question: Question, found: Certificate) -> tuple[Notice, ...]:
    """Notes what the reader should know of the rows and the controls behind a decision."""
    said = [
        one for name, output in outputs_of(question, found) for one in _output_notes(question, name, output)
    ]
    fewest = 2 * len(question.controls) + MIN_DF + 1
    few = found.leads.n < fewest
    if question.look and question.controls and found.output.kind.uses_controls and few.any():
        which = "The comparisons" if few.all() else "Some comparisons"
        said.append(note("control-unused", f"{which} do without the controls until they have {fewest} runs."))
    if not question.limits and question.top == 1:
        said += _why_not_the_best_looking(question, found)
    return tuple(dict.fromkeys(said))


def _output_notes(question: Question, name: str, output: Output) -> Iterator[Notice]:
    if not output.random.any():
        return
    if output.ranged[0] and question.controls and not output.kind.uses_controls:
        why = "the calculation for a known range has no place for them"
        yield note("control-unused", f"The controls are not used for {quote(name)}: {why}.", name)
    elif output.kind is FIXED and not question.limits:
        text = f"If a rare event could change {quote(name)} after all, {_STATE_RANGE}."
        yield note("range-would-help", text, name, fact=f"No rare event is taken to change {quote(name)}.")
    elif output.kind is UNVARIED:
        text = f"For equal runs of {quote(name)} to count, {_STATE_RANGE}, such as 0 and 1 for yes or no."
        yield note(
            "range-would-help", text, name, fact=f"Equal runs of {quote(name)} prove nothing by themselves."
        )
    elif output.as_share.any():
        fact = (
            f"Every {quote(name)} lies between 0 and 1, so it is taken for a share, which allows an answer where "
            f"most of a system's runs gave one value."
        )
        text = f"{fact} If it can leave that range, {_STATE_RANGE}."
        yield note("taken-for-share", text + _exact_advice(question, output), name, fact=fact)
    elif (unsettled := output.unsettled[0]).any():
        fact = (
            f"Most runs of {names(np.array(question.systems, dtype=object)[unsettled])} gave one and the same "
            f"{quote(name)}, so rarer values may be yet to come."
        )
        text = (
            f"{fact} Such a system counts once it has shown {OTHER_VALUES} other values or has {RUNS_INSTEAD} runs, "
            f"or at once if you {_STATE_RANGE}."
        )
        yield note("range-would-help", text + _exact_advice(question, output), name, fact=fact)


def _exact_advice(question: Question, output: Output) -> str:
    same = output.unsettled & (output.extremes[1] - output.extremes[0] <= output.rounding)
    if not (systems := list(compress(question.systems, same[0]))):
        return ""
    return f" If you know that {names(systems)} cannot vary, declare {'them' if len(systems) > 1 else 'it'} exact."


def _why_not_the_best_looking(question: Question, found: Certificate) -> Iterator[Notice]:
    estimate, leader = found.output.estimate[0], int(found.leaders[0, 0])
    rival = int(estimate.argmax())
    if estimate[rival] == estimate[leader]:
        return
    pair = found.leads.map(lambda values: values[0, 0, rival - (rival > leader)])
    theirs, ours = quote(question.systems[rival]), quote(question.systems[leader])
    why = f"{ours} is ahead"
    if pair.estimate > 0:
        why = f"it is at most {number(float(pair.upper))} ahead, and less is known of how it compares with the others"
    yield note(
        "not-best-looking",
        f"{theirs} has a better estimate than {ours}: {number(question.sign * estimate[rival], 6)} against "
        f"{number(question.sign * estimate[leader], 6)}. But compared run by run, on the "
        f"{count(int(pair.n) * question.batch, 'replication')} that they share, {why}.",
    )


def conditions_warning(factors: list[str]) -> str:
    """Warns that the answer takes these factors as the user's to choose."""
    which = "any of these" if len(factors) > 1 else "that"
    return (
        f"The answer takes {names(factors)} as yours to choose. If {which} is outside your control, the best "
        "choice may be another."
    )


@dataclass(frozen=True)
class PercentSlip:
    """A figure that is probably off by a factor of 100."""

    question: str
    label: str
    settings: dict[str, Any]
    """The settings that put it right."""


def scaled(value: float, factor: float) -> float:
    """Multiplies without the noise of 0.07 * 100."""
    return float(f"{value * factor:.12g}")


def find_percent_slips(data: Replications, settings: Mapping[str, Any]) -> list[PercentSlip]:
    """Finds a δ or limits that look like a percentage typed for a fraction, or the reverse."""
    found, delta, output = [], settings.get("delta"), data.output
    if isinstance(delta, int | float) and 1 <= delta < 100 and _within_0_and_1(data, output).size:
        points = f"{exact(delta)} percentage {'point' if delta == 1 else 'points'}"
        question = (
            f"Every {quote(output)} lies between 0 and 1, so any choice is within {exact(delta)} of the best."
        )
        if quantity_of(data, output, bounds=tuple(settings.get("bounds") or ()) or None).percent:
            question = f"Any choice is within {exact(100 * delta)} percentage points of the best."
        found.append(
            PercentSlip(f"{question} Did you mean {points}?", f"Use {points}", {"delta": scaled(delta, 0.01)})
        )
    records = settings.get("limits", [])
    for place, (name, limit) in enumerate(limits_from(records)):
        if factor := _correction(data, name, limit):
            meant = scaled(limit.limit, factor)
            record = records[place] | {limit._key: meant, "tolerance": scaled(float(limit.tolerance), factor)}
            quantity, share = quantity_of(data, name, bounds=limit.bounds), f"{exact(100 * meant)}%"
            span = quantity.written("0 and 1")
            found.append(
                PercentSlip(
                    f"Every {quote(name)} lies between {span}, and its limit is "
                    f"{quantity.written(exact(limit.limit))}. Did you mean {share}?",
                    f"Use {share}" if quantity.percent else f"Use {share} ({exact(meant)})",
                    {"limits": [*records[:place], record, *records[place + 1 :]]},
                )
            )
    return found


def _correction(data: Replications, output: str, limit: Limit) -> float | None:
    if not (values := _within_0_and_1(data, output)).size:
        return None
    if 1 < limit.limit <= 100:
        return 0.01
    # 0.9 typed where a percentage is asked for, while most runs are far above 1%.
    as_fraction = quantity_of(data, output, bounds=limit.bounds).percent and 0 < limit.limit < 0.01
    return 100 if as_fraction and values.mean() > 50 * limit.limit else None


def _within_0_and_1(data: Replications, output: str) -> Floats:
    """Returns the output's values if they all lie from 0 to 1 and it has no unit; otherwise none."""
    with suppress(InputError):  # The answer says what is wrong.
        if output in data.outputs and not quantity_of(data, output).unit:
            values = data._runs.column(output).values
            if not ((values < 0) | (values > 1)).any():
                return values[np.isfinite(values)]
    return np.empty(0)
