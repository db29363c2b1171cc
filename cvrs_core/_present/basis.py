"""What an answer rests on, for a reader who is no statistician: how sure it is, and the runs behind it."""

import math
from dataclasses import dataclass

from cvrs_core._base.text import count, listing, names, number, percent, quote
from cvrs_core._data.grid import factors_in_name, name_from_factors
from cvrs_core._present.sentence import capitalized, set_apart
from cvrs_core._present.verdict import Assurance, State, Verdict

_MOST_WEIGHTS, _MOST_LEFT_OUT, _MOST_PLANNED = 8, 4, 3


@dataclass(frozen=True)
class Fact:
    label: str
    figure: str
    text: str


def facts(verdict: Verdict, doubted: bool) -> tuple[Fact, ...]:
    verdict = verdict.headlined
    used = Fact("Simulation runs used", f"{verdict.replications:,}", f"Across {count(verdict.k, 'option')}.")
    sure = Fact("Confidence", *_how_sure(verdict, doubted))
    if not (runs := verdict.next).needed:
        return sure, used
    text = listing(
        (f"{more * runs.each:,} of {quote(system)}" for system, more in runs.needed.items()), _MOST_PLANNED
    )
    if len(runs.needed) > _MOST_PLANNED:
        fewest, most = (f"{end(runs.needed.values()) * runs.each:,}" for end in (min, max))
        each = most if fewest == most else f"{fewest} to {most}"
        text = f"{each} each of {len(runs.needed):,} options"
    text += ". That is more than the budget allows." if runs.over_budget else "."
    return Fact("What to run next", count(runs.total, "more run"), text), sure, used


def scope(verdict: Verdict) -> str:
    """What the answer takes as given: unequal weights, exact systems, and what was left out. Empty if nothing."""
    said = []
    if verdict.conditions and len({*(weights := verdict.conditions.weights).values()}) > 1:
        each = (f"{number(100 * share, 3)}% for {condition}" for condition, share in weights.items())
        said.append(f"The weights are {listing(each, _MOST_WEIGHTS)}.")
    if verdict.exact:
        said.append(f"Taken not to vary: {names(verdict.exact, _MOST_LEFT_OUT)}.")
    if gone := [*_systems_left_out(verdict), *verdict.conditions_left_out]:
        said.append(f"Left out: {listing(gone, _MOST_LEFT_OUT)}.")
    return " ".join(said)


def _systems_left_out(verdict: Verdict) -> list[str]:
    """By a factor's value where all that have it are gone, and the rest by name."""
    present = {pair for system in verdict.estimates.index for pair in factors_in_name(system).items()}
    absent = {
        system: [
            name_from_factors({key: value})
            for key, value in factors_in_name(system).items()
            if (key, value) not in present
        ]
        for system in verdict.left_out
    }
    if len(by_value := [own[0] for own in absent.values() if own]) == len(values := dict.fromkeys(by_value)):
        return [*map(quote, absent)]
    rest = (quote(system) for system, own in absent.items() if not own)
    return [f"the {count(len(by_value), 'option')} with {listing(values, last='or')}", *rest]


def _how_sure(verdict: Verdict, doubted: bool) -> tuple[str, str]:
    guarantee, level = verdict.guarantee, percent(verdict.confidence)
    match verdict.sureness, verdict.state:
        case Assurance.HEURISTIC, _:
            return "No guarantee", "This method is a rule of thumb, with no proven chance of being right."
        case Assurance.FIXED, _:
            return "Taken as exact", guarantee.plain_caveat
        case Assurance.NEVER_VARIED, _:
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
    if verdict.sureness is Assurance.UNPROVED:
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
        said.append(f"{capitalized(guarantee._missed or guarantee.blind_spot)}.")
    return said
