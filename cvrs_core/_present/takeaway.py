"""A verdict in the presenter's words: the winner, its value, the gain and how sure. They name no method."""

import math
from dataclasses import dataclass

from cvrs_core._base.text import count, listing, names, percent, quote
from cvrs_core._present.sentence import (
    beaten_in,
    capitalized,
    first_few,
    hopefuls,
    limits_named,
    sentence,
    set_apart,
)
from cvrs_core._present.verdict import State, Sureness, Verdict
from cvrs_core._procedures.guarantee import IF_AHEAD

_MOST_NAMED = 4
_WHY_UNSURE = {
    Sureness.FIXED: "taking the figures as fixed",
    Sureness.HEURISTIC: "but this is a rule of thumb with no guarantee",
    Sureness.NEVER_VARIED: "but runs that never varied cannot say how sure that is",
    Sureness.UNPROVED: "but that is not proved for these runs",
}


@dataclass(frozen=True)
class Fact:
    label: str
    figure: str
    text: str


def takeaway(verdict: Verdict, doubted: bool = False) -> str:
    """``doubted``: whether a check questions what the confidence rests on."""
    verdict = verdict.shortened
    text = capitalized(_takeaway(verdict))
    if (conditions := verdict.conditions) and conditions.changes:
        text += f". These are {conditions.averaged}"
        text += f"; {beaten_in(verdict)}" if conditions.beaten else ""
    return f"{text}; a warning puts this in doubt." if doubted else f"{text}."


def facts(verdict: Verdict, doubted: bool) -> tuple[Fact, ...]:
    verdict = verdict.shortened
    used = Fact("Simulation runs used", f"{verdict.replications:,}", f"Across {count(verdict.k, 'option')}.")
    sure = Fact("How sure", *_how_sure(verdict, doubted))
    if not (runs := verdict.next).needed:
        return sure, used
    text = listing((f"{more * runs.each:,} of {quote(system)}" for system, more in runs.needed.items()), 3)
    text += ". That is more than the budget allows." if runs.over_budget else "."
    return Fact("What to run next", count(runs.total, "more run"), text), sure, used


def _takeaway(verdict: Verdict) -> str:
    name, at = verdict.leaders_named, f"with {_measure(verdict)} at {_value(verdict, verdict.leader)}"
    if verdict.safe and verdict.state in (State.LEADING, State.UNKNOWN):
        return _safe(verdict, at)
    match verdict.state:
        case State.CHOSEN | State.LEADING:
            return _shortlist(verdict) if verdict.shortlist else _leader(verdict)
        case State.UNKNOWN:
            looks = "look best so far" if verdict.shortlist else f"looks best so far, {at}"
            return f"These runs do not yet show which is best, though {name} {looks}"
        case State.ALL_SAME:
            same = f"{verdict.objective.name}, {_value(verdict, verdict.leader)}"
            return f"Every run gave the same {same}, so that does not tell the options apart"
        case State.NONE_SHOWN:
            may = (
                f"though {first_few(verdict.hopefuls)} may"
                if verdict.hopefuls
                else f"and {name} looks closest"
            )
            return f"No option is shown to meet the {limits_named(verdict)} yet, {may}"
        case State.NONE_MEETS:
            none = f"none of the {verdict.k:,} options meets the {limits_named(verdict)}"
            return f"{_claim(verdict, none)}; {name} looks closest"
        case State.PICKED:
            statement = f"no other option is better by more than {verdict.gap_shown}"
            if verdict.guarantee.promise == IF_AHEAD:
                statement = f"it is the best, provided that the best leads by {verdict.gap_shown} or more"
            return f"{name} is the pick, {at}: {_claim(verdict, statement)}"
        case State.RACING:
            return f"Not decided yet: {name} leads so far, {at}"
        case State.SUBSET if len(kept := verdict.contenders) < verdict.k:
            which = f"one of {names(kept, _MOST_NAMED, 'or')}" if len(kept) > 1 else names(kept)
            return _claim(verdict, f"the option with the {verdict.extreme} {_measure(verdict)} is {which}")
        case _:
            return sentence(verdict).removesuffix(".")


def _safe(verdict: Verdict, at: str) -> str:
    known = f"it {_kept_limits(verdict)}"
    if verdict.gap < math.inf:
        known += f", and no option{_that_varies(verdict)} within the limit is better{_margin(verdict)}"
    text = f"{verdict.leaders_named} is shown to meet the limit, {at}: {_claim(verdict, known)}"
    return f"{text}. {hopefuls(verdict)}".rstrip(". ")


def _that_varies(verdict: Verdict) -> str:
    return " that varies" if verdict.apart else ""


def _opening(verdict: Verdict) -> str:
    stage = "by these runs" if verdict.next.final else "yet"
    return f"Not decided {stage}, but " if verdict.delta and verdict.state is State.LEADING else ""


def _margin(verdict: Verdict) -> str:
    return f" by more than {verdict.gap_shown}" if verdict.gap_shown else ""


def _shortlist(verdict: Verdict) -> str:
    listed, measure = names(verdict.leaders, _MOST_NAMED), _measure(verdict)
    if len(verdict.leaders) > _MOST_NAMED:
        listed += f", where {quote(verdict.leader)} has {measure} at {_value(verdict, verdict.leader)}"
    else:
        listed += (
            f", with {measure} at {verdict.objective.amount(listing(map(verdict.figure, verdict.leaders)))}"
        )
    which = "the shortlist" if verdict.state is State.CHOSEN else "the shortlist so far"
    claim = _claim(verdict, f"no other option{_that_varies(verdict)} beats any of these{_margin(verdict)}")
    return f"{_opening(verdict)}{which} is {listed}: {claim}"


def _leader(verdict: Verdict) -> str:
    settled, gain = verdict.state is State.CHOSEN, verdict.gain
    name, kept, value = verdict.leaders_named, _kept_limits(verdict), _value(verdict, verdict.leader)
    if gain and gain.least > 0:
        subject = name if settled else f"{name}, the leader so far,"
        does = f"{kept} and {_gain(verdict)}" if kept else _gain(verdict)
        return f"{_opening(verdict)}{subject} {does}{_baseline_breaks(verdict, quote(gain.baseline))}"
    tolerant = any(one.allowed != one.limit for one in verdict.limits)
    if kept and not verdict.gap_shown and not tolerant:
        best = f"{name} has the {verdict.extreme} {_measure(verdict)} ({value}) that {kept}"
        return f"{_claim(verdict, best)}{_no_gain(verdict)}"
    rivals = f"no other option{_that_varies(verdict)}"
    if kept:
        # The leader may use the tolerance, but it is compared only with those that do not.
        rivals = f"it {kept}, and no option {f'within the {limits_named(verdict)}' if tolerant else 'that does so'}"
    role = "stays the choice" if gain and gain.baseline == verdict.leader else "is the choice"
    claim = _claim(verdict, f"{rivals} is better{_margin(verdict)}")
    return (
        f"{_opening(verdict)}{name} {role if settled else 'leads so far'}, with {_measure(verdict)} at {value}: "
        f"{claim}{_no_gain(verdict) if settled or not kept else ''}"
    )


def _gain(verdict: Verdict) -> str:
    assert verdict.gain is not None
    baseline, least = verdict.gain.baseline, verdict.least_gain_shown
    change = f"{'raises' if verdict.best == 'max' else 'cuts'} {_measure(verdict)}"
    if verdict.change_shown > 0:
        change += f" from {verdict.figure(baseline)} ({quote(baseline)}) to {_value(verdict, verdict.leader)}"
    else:
        change, least = f"{change} against {quote(baseline)}", verdict.objective.amount(least)
    if verdict.sureness is not Sureness.STATED:
        return f"{change}, {_WHY_UNSURE[verdict.sureness]}"
    by = "" if verdict.objective.fixed else f"by at least {least} "
    return f"{change}, {by}with {percent(verdict.confidence)} confidence"


def _no_gain(verdict: Verdict) -> str:
    if verdict.gain is None or verdict.gain.baseline == verdict.leader:
        return ""
    baseline = f"{quote(verdict.gain.baseline)}, at {_value(verdict, verdict.gain.baseline)}"
    return _baseline_breaks(verdict, f"{baseline},") or f"; it is not shown to beat {baseline}"


def _baseline_breaks(verdict: Verdict, subject: str) -> str:
    """Hedged, since the guarantee does not cover each system's verdict on a limit."""
    if not (verdict.gain and verdict.gain.baseline_fails):
        return ""
    return f"; {subject} appears to break {'a' if len(verdict.limits) > 1 else 'the'} limit"


def _kept_limits(verdict: Verdict) -> str:
    kept = [
        f"{one.quantity.mean('average')} at or {'under' if one.kind == 'at most' else 'over'} "
        f"{one.amount(one.allowed)}"
        for one in verdict.limits
    ]
    return f"keeps {listing(kept)}" if kept else ""


def _claim(verdict: Verdict, statement: str) -> str:
    if verdict.sureness is Sureness.STATED:
        return f"with {percent(verdict.confidence)} confidence, {statement}"
    hedged = statement if verdict.sureness is Sureness.FIXED else f"it looks as if {statement}"
    return f"{hedged}, {_WHY_UNSURE[verdict.sureness]}"


def _measure(verdict: Verdict) -> str:
    return verdict.objective.mean("average")


def _value(verdict: Verdict, system: str) -> str:
    return verdict.objective.amount(verdict.figure(system))


def _how_sure(verdict: Verdict, doubted: bool) -> tuple[str, str]:
    guarantee, level = verdict.guarantee, percent(verdict.confidence)
    match verdict.sureness, verdict.state:
        case Sureness.HEURISTIC, _:
            return "No guarantee", "This method is a rule of thumb, with no proven chance of being right."
        case Sureness.FIXED, _:
            return "Taken as exact", guarantee.plain_caveat
        case Sureness.NEVER_VARIED, _:
            return "Not known", guarantee.plain_caveat
        case _, State.UNKNOWN | State.NONE_SHOWN if verdict.limits and not verdict.safe:
            return "Not known yet", "These runs do not yet show which is best within the limits."
        case _, State.UNKNOWN if not verdict.safe:
            return "Not known yet", "These runs are too few, or vary too little, to prove anything."
        case _, State.RACING | State.INTERVAL if verdict.next.needed:
            level += " once decided"
    studies = 10 ** max(2, math.ceil(-math.log10(1 - verdict.confidence) - 1e-9))
    odds = (
        f"at least {math.floor(verdict.confidence * studies + 1e-6):,} of {studies:,} studies like this one"
    )
    if verdict.sureness is Sureness.UNPROVED:
        return f"{level}, not proved", f"The method is meant to be right in {odds}. {guarantee.plain_caveat}"
    if doubted:
        text = f"The method is right in {odds} when its assumptions hold. The warning here questions them."
        return f"{level}, in doubt", text
    return level, " ".join(
        [f"The method is right in {odds}, if {_conditions(verdict)}.", *_reservations(verdict)]
    )


def _conditions(verdict: Verdict) -> str:
    if not verdict.bell_shaped:
        return verdict.guarantee.assumes
    means = ", and the inputs' stated means are right" if verdict.guarantee.uses_controls else ""
    return f"the runs are independent and their noise is bell-shaped{means}"


def _reservations(verdict: Verdict) -> list[str]:
    said, guarantee = [], verdict.guarantee
    if guarantee.status == "measured":
        said.append(
            f"That is {guarantee.basis}."
            if guarantee.basis
            else "For skewed noise that has only been measured in trials."
        )
    if verdict.apart:
        said.append(set_apart(verdict))
    quantities = [verdict.objective, *(one.quantity for one in verdict.limits)]
    if verdict.bell_shaped and (fixed := dict.fromkeys(one.name for one in quantities if one.fixed)):
        said.append(f"It takes {names(fixed)} as fixed: the same in every run of a system.")
    if guarantee.blind_spot and not verdict.apart:
        said.append(f"{capitalized(guarantee.blind_spot)}.")
    return said
