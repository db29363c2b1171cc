"""A verdict in the analyst's words: the claim, the gain over a baseline, and what to run next."""

import math
from collections.abc import Sequence

from cvrs_core._base.text import at_most, count, exact, listing, names, number, percent, quote, span
from cvrs_core._present.verdict import Assurance, State, TooClose, Verdict
from cvrs_core._procedures.method import IF_AHEAD

_MOST_NAMED, _MOST_KEPT, _ROOM_FOR_NAMES = 4, 6, 50
_OPEN = (State.LEADING, State.UNKNOWN, State.NONE_SHOWN, State.RACING)


def sentence(verdict: Verdict) -> str:
    verdict = verdict.shortened
    return " ".join(
        filter(
            None,
            [
                _OPENINGS[verdict.state](verdict),
                set_apart(verdict),
                _gain(verdict),
                *verdict.remarks,
                _by_condition(verdict),
                _next_step(verdict),
            ],
        )
    )


def capitalized(text: str) -> str:
    return f"{text[0].upper()}{text[1:]}"


def limits_named(verdict: Verdict) -> str:
    return f"{the_limits(verdict)} ({listing(verdict.limits)})"


def the_limits(verdict: Verdict) -> str:
    return "the limits" if len(verdict.limits) > 1 else "the limit"


def could_miss(runs: int, confidence: float = 0.95) -> str:
    """Words the commonest event that so many runs miss with a chance of 1 − ``confidence``."""
    chance = -math.expm1(math.log1p(-confidence) / runs)
    often = f"1 run in {round(1 / chance):,}" if chance < 0.4 else f"{chance:.0%} of runs"
    return f"{count(runs, 'run')} can miss an event that comes in {often}"


def set_apart(verdict: Verdict) -> str:
    if not (apart := verdict.apart):
        return ""
    is_ = "are" if len(apart) > 1 else "is"
    missed = could_miss(min(apart.values()), verdict.confidence)
    return f"{some(list(apart))} hardly varied, and {is_} not compared yet: {missed}."


def hopefuls(verdict: Verdict) -> str:
    """Words which systems may meet the limits, beside one that is shown to."""
    if not verdict.hopefuls:
        return ""
    every = len(verdict.hopefuls) == len(verdict.rivals)
    named = verdict.hopefuls if every else _examples(verdict.hopefuls)
    objective, several = verdict.objective, len(named) > 1
    has = ("have" if several else "has") if objective.fixed else f"{'seem' if several else 'seems'} to have"
    better = f"a {'higher' if verdict.best == 'max' else 'lower'} {objective.name}"
    why = f"{has} {better} and may meet {the_limits(verdict)} too"
    if every:
        return f"{first_few(named)} {why}."
    return (
        f"{len(verdict.rivals):,} other systems could still be the best, such as {names(named)}, which {why}."
    )


def may_meet(verdict: Verdict) -> str:
    """Those that may meet the limits, while none is shown to."""
    if len(verdict.hopefuls) == len(verdict.contenders):
        return first_few(verdict.hopefuls)
    return f"{len(verdict.contenders):,} systems, such as {names(_examples(verdict.hopefuls))},"


def beaten_in(verdict: Verdict) -> str:
    """Where another design is shown to be better."""
    beaten = verdict.conditions.beaten if verdict.conditions else ()
    each = (
        f"at {condition}, {quote(system)} is better by about {verdict.objective.difference(number(lead, 2))}"
        for condition, system, lead in beaten[:2]
    )
    more = [f"so is another in {count(len(beaten) - 2, 'further condition')}"] if len(beaten) > 2 else []
    return "; ".join([*each, *more])


def _by_condition(verdict: Verdict) -> str:
    if (conditions := verdict.conditions) is None:
        return ""
    said, objective, name = [], verdict.objective, quote(verdict.leader)
    if broken := conditions.breaks:
        said.append(
            f"{quote(broken.system)} breaks the limit on {quote(broken.output)} at {broken.condition}."
        )
    if not conditions.changes:
        return " ".join(said)
    said.append(f"The figures for {objective.name} are {conditions.averaged}.")
    rival = "other design that is shown to meet the limits" if verdict.limits else "other design"
    if conditions.beaten:
        finding = f"The choice does not hold throughout: {beaten_in(verdict)}"
    elif conditions.most_given_up == 0:
        finding = f"The choice holds throughout: no {rival} is better in any of them"
    elif conditions.most_given_up < math.inf:
        most = objective.difference(at_most(conditions.most_given_up, 2))
        finding = (
            f"No {rival} is shown to be better in any of them, and {name} gives up at most {most} in each"
        )
    else:
        return " ".join([*said, "These runs do not show whether it leads in each."])
    if verdict.state in (State.CHOSEN, State.LEADING):
        own = f" (statements by condition share a {percent(verdict.confidence)} confidence of their own)"
        said.append(f"{finding}{own if verdict.sureness is Assurance.STATED else ''}.")
    return " ".join(said)


def forecast(verdict: Verdict) -> str:
    """All the further runs to expect; empty if that is no more than the plan."""
    runs = verdict.next
    further = runs.forecast - verdict.replications if runs.forecast else runs.to_tell or 0
    return at_most(further, 2) if further > runs.total and not runs.final else ""


def within_limits(verdict: Verdict) -> str:
    """Names the limits after `kept`, which has stated them unless there is a tolerance."""
    return limits_named(verdict) if tolerant(verdict) else the_limits(verdict)


def tolerant(verdict: Verdict) -> bool:
    return any(one.allowed != one.limit for one in verdict.limits)


def _claim(verdict: Verdict, statement: str) -> str:
    """``statement`` with no more confidence than is established for these data."""
    level = percent(verdict.confidence)
    return {
        Assurance.STATED: f"with {level} confidence, {statement}",
        Assurance.FIXED: f"taking the figures as fixed, {statement}",
        Assurance.HEURISTIC: f"{verdict.method} is a heuristic, so there is no guarantee that {statement}",
        Assurance.NEVER_VARIED: f"it looks as if {statement}, but runs that never varied cannot say how sure that is",
        Assurance.UNPROVED: f"the method aims for {level} confidence that {statement}, though that is not proved "
        "for these runs",
    }[verdict.sureness]


def some(systems: Sequence[str]) -> str:
    return names(systems) if len(systems) <= _MOST_NAMED else f"{len(systems):,} systems"


def first_few(systems: Sequence[str]) -> str:
    """Names the first of some systems in order of merit, whose names may be long."""
    if len(systems) < 3 or sum(map(len, systems)) <= _ROOM_FOR_NAMES:
        return names(systems)
    return f"{quote(systems[0])} and {len(systems) - 1:,} others"


def _examples(systems: Sequence[str]) -> Sequence[str]:
    """The first in order of merit, as far as there is room. A count beside them would be a second one."""
    return systems[:_MOST_KEPT] if sum(map(len, systems[:_MOST_KEPT])) <= _ROOM_FOR_NAMES else systems[:1]


def stage(verdict: Verdict) -> str:
    if verdict.next.final:
        return "by these runs"
    return f"within the budget of {verdict.next.budget:,} replications" if verdict.next.over_budget else "yet"


def _undecided(verdict: Verdict) -> str:
    return f"Not decided {stage(verdict)}. " if verdict.delta else ""


def _what_is_proved(verdict: Verdict) -> str:
    """What is shown of the leaders."""
    output, gap, k = verdict.objective.mean(), verdict.gap_shown, verdict.k - len(verdict.apart)
    vary = " that vary" if verdict.apart else ""
    better = f"a {'higher' if verdict.best == 'max' else 'lower'} {output}"
    margin = f" by more than {gap}" if gap else ""
    if verdict.limits:
        varies = "varies and " if verdict.apart else ""
        return (
            f"{kept(verdict)}, and no system that {varies}meets {within_limits(verdict)} has {better}{margin}"
        )
    if verdict.shortlist:
        return (
            f"no other system{' that varies' if verdict.apart else ''} has {better} than any of these{margin}"
        )
    if verdict.guarantee.promise == IF_AHEAD:
        return f"it has the {verdict.extreme} {output}, provided that the best leads by {gap} or more"
    if not gap:
        return f"it has the {verdict.extreme} {output} of the {k:,} systems{vary}"
    return f"its {output} is within {gap} of the {verdict.extreme} among the {k:,} systems{vary}"


def kept(verdict: Verdict, word: str = "mean") -> str:
    return ", ".join(
        f"its {one.quantity.mean(word)} is {one.kind} {one.amount(one.allowed)}" for one in verdict.limits
    )


def _safe(verdict: Verdict) -> str:
    """Words the system shown to meet the limits first, since that can be acted on."""
    known = _what_is_proved(verdict) if verdict.gap < math.inf else kept(verdict)
    shown = f"{verdict.leaders_named} is shown to meet {the_limits(verdict)}"
    rest = hopefuls(verdict)
    if not rest and (others := rivals(verdict)):
        rest = f"{some(others)} {'are' if len(others) > 1 else 'is'} not ruled out {stage(verdict)}."
    return f"{shown}: {_claim(verdict, known)}. {rest}".strip()


def rivals(verdict: Verdict) -> list[str]:
    """Lists the others that could be the best; empty if `set_apart` names them all."""
    return [] if verdict.apart.keys() >= set(verdict.rivals) else list(verdict.rivals)


def _chosen_sentence(verdict: Verdict) -> str:
    objective = verdict.objective
    if verdict.sureness is Assurance.FIXED and not verdict.limits and not verdict.shortlist:
        figure = objective.amount(verdict.figure(verdict.leader))
        return (
            f"{verdict.leaders_named} has the {verdict.extreme} {objective.name}, {figure}: a fixed figure, the "
            "same in every run."
        )
    name = verdict.leaders_named
    opening = f"{name} came out best" if verdict.sureness is Assurance.NEVER_VARIED else f"Choose {name}"
    return f"{opening}: {_claim(verdict, _what_is_proved(verdict))}."


def _leading_sentence(verdict: Verdict) -> str:
    if verdict.safe:
        return _safe(verdict)
    lead, best = ("lead", "among the best") if verdict.shortlist else ("leads", "the best")
    text = (
        f"{_undecided(verdict)}{verdict.leaders_named} {lead}: {_claim(verdict, _what_is_proved(verdict))}."
    )
    others = rivals(verdict)
    return f"{text} {some(others)} could still be {best}." if others else text


def _unknown_sentence(verdict: Verdict) -> str:
    if verdict.safe:
        return _safe(verdict)
    look = "look" if verdict.shortlist else "looks"
    if len(verdict.contenders) < verdict.k and not verdict.shortlist:
        return f"{_subset_sentence(verdict)} {verdict.leaders_named} looks best so far."
    return f"These runs prove nothing yet about which is best, though {verdict.leaders_named} {look} best so far."


def _all_same_sentence(verdict: Verdict) -> str:
    value = verdict.objective.amount(verdict.figure(verdict.leader))
    tells = "that does not tell" if verdict.limits else "nothing tells"
    return f"Every run gave the same {verdict.objective.name}, {value}, so {tells} the systems apart."


def _none_shown_sentence(verdict: Verdict) -> str:
    text = f"{_undecided(verdict)}No system is shown to meet {limits_named(verdict)} so far"
    if not verdict.hopefuls:
        return f"{text}, and none looks as if it will; {verdict.leaders_named} looks closest."
    return f"{text}, though {may_meet(verdict)} may."


def _none_meets_sentence(verdict: Verdict) -> str:
    beyond = (
        f"each is beyond {'one' if len(verdict.limits) > 1 else 'it'}; {verdict.leaders_named} looks closest"
    )
    return f"None of the {verdict.k:,} systems meets {limits_named(verdict)}: {_claim(verdict, beyond)}."


def _picked_sentence(verdict: Verdict) -> str:
    name = quote(verdict.leader)
    opening = f"Choose {name}" if verdict.sureness is Assurance.STATED else f"{name} is the pick"
    return f"{opening}: {_claim(verdict, _what_is_proved(verdict))}."


def _racing_sentence(verdict: Verdict) -> str:
    text = f"Not decided {stage(verdict)}: {len(verdict.contenders):,} of {verdict.k:,} systems are still in the race."
    if verdict.gap == math.inf:
        return text
    within = f"it is within {verdict.gap_shown or 0} of the best"
    return f"{text} {quote(verdict.leader)} leads: {_claim(verdict, within)}."


def _subset_sentence(verdict: Verdict) -> str:
    left, k = verdict.contenders, verdict.k
    if len(left) == k:
        level = "" if verdict.sureness is Assurance.NEVER_VARIED else " at this confidence"
        return f"None of the {k:,} systems can be ruled out{level}."
    which = names(left) if len(left) == 1 else f"one of {names(left, last='or')}"
    which = which if len(left) <= _MOST_KEPT else f"among the other {len(left):,}"
    claim = _claim(verdict, f"the system with the {verdict.extreme} {verdict.objective.mean()} is {which}")
    return f"Ruled out {k - len(left):,} of {k:,} systems: {claim}."


def _interval_sentence(verdict: Verdict) -> str:
    if verdict.interval is None:
        more = count(verdict.next.total, "more replication")
        return f"No interval {stage(verdict)}: a width of {verdict.delta_shown} takes {more}."
    where = verdict.objective.amount(span(*verdict.interval))
    mean = f"the {verdict.extreme} {verdict.objective.mean()} of the {verdict.k:,} systems"
    return f"{capitalized(_claim(verdict, f'{mean} is between {where}'))}."


_OPENINGS = {
    State.CHOSEN: _chosen_sentence,
    State.LEADING: _leading_sentence,
    State.UNKNOWN: _unknown_sentence,
    State.ALL_SAME: _all_same_sentence,
    State.NONE_SHOWN: _none_shown_sentence,
    State.NONE_MEETS: _none_meets_sentence,
    State.PICKED: _picked_sentence,
    State.RACING: _racing_sentence,
    State.SUBSET: _subset_sentence,
    State.INTERVAL: _interval_sentence,
}


def _gain(verdict: Verdict) -> str:
    if (gain := verdict.gain) is None or verdict.state is State.NONE_MEETS:
        return ""
    objective, baseline, change = verdict.objective, quote(gain.baseline), verdict.change_shown
    if gain.least > 0:
        said = f"{quote(verdict.leader)} beats {baseline}"
        on = f" on {objective.name}" if verdict.limits else ""
        if objective.fixed:
            return f"{said} by {_size_of_change(verdict)}{on}." if change > 0 else f"{said}{on}."
        about = f"by {_size_of_change(verdict)}, and " if change > 0 else ""
        least = objective.difference(verdict.least_gain_shown)
        return f"{said}{on} {about}by at least {least} at the same confidence."
    if gain.worse:
        by = f" by {_size_of_change(verdict)}" if change < 0 else ""
        but = f", but {baseline} appears to break a limit" if gain.baseline_fails else ""
        return f"On {objective.name} alone, {quote(verdict.leader)} is worse than {baseline}{by}{but}."
    if gain.better and verdict.leader != gain.baseline:
        return f"{quote(verdict.leader)} is not shown to beat {baseline}."
    if gain.better:
        return f"{some(gain.better)} did better than {baseline} in the runs they share."
    return f"Nothing {'within the limits ' if verdict.limits else ''}is shown to beat {baseline}."


def _size_of_change(verdict: Verdict) -> str:
    """Words the change from the baseline: the difference of the figures shown, and the exact ones' percentage."""
    assert verdict.gain is not None
    objective, change = verdict.objective, abs(verdict.change_shown)
    size = objective.difference(exact(change))
    if verdict.value_shown(verdict.gain.baseline) and not objective.percent:
        before, after = verdict.estimates[verdict.gain.baseline], verdict.estimates[verdict.leader]
        size += f" ({number(100 * abs((after - before) / before), 2)}%)"
    return size if objective.fixed else f"about {size}"


def _next_step(verdict: Verdict) -> str:
    planned = verdict.next.needed and verdict.state is not State.INTERVAL
    said = [_plan(verdict) if planned else "", way_out(verdict)]
    for one in verdict.next.too_close:
        close = (
            f"is so close to the limit on {one.output} that more runs are unlikely to tell"
            if one.tried
            else f"looks close to the limit on {one.output} so far, and could take very many runs"
        )
        said.append(
            f"{quote(one.system)} {close}: a tolerance of {tolerance_shown(verdict, one)} would settle it."
        )
    return " ".join(filter(None, said))


def tolerance_shown(verdict: Verdict, close: TooClose) -> str:
    quantity = next(one.quantity for one in verdict.limits if one.quantity.name == close.output)
    return quantity.difference(at_most(close.tolerance, 2))


def way_out(verdict: Verdict, audience: bool = False) -> str:
    """What to do about an open answer that no run plan will settle. An ``audience`` cannot ask for a plan."""
    runs = verdict.next
    if verdict.state not in _OPEN or runs.too_close or (runs.needed and not runs.over_budget):
        return ""
    if runs.spent and not runs.final:
        return "The budget is spent: raise it, or settle for a less exact answer."
    if runs.over_budget:
        return "Raise the budget, or settle for a less exact answer."
    if verdict.state is State.NONE_SHOWN:
        return f"Relax {the_limits(verdict)}, or {'try other options' if runs.final else 'make more runs'}."
    if verdict.gap == math.inf and not verdict.safe:
        return "It would take a new, larger study to tell." if runs.final else "Make more runs of each."
    take = f"Take {'these' if verdict.shortlist else quote(verdict.leader)} if that is close enough"
    if runs.final:
        return f"{take}; a closer answer takes a new study."
    other = "make more runs" if verdict.delta or audience else "say how close it must be to get a run plan"
    return f"{take}, or {other}."


def _plan(verdict: Verdict) -> str:
    runs, racing = verdict.next, verdict.state is State.RACING
    more = f"{count(runs.total, 'more replication')} of {count(len(runs.needed), 'system')}"
    if runs.each > 1:
        more += f", over their {runs.each} conditions"
    if runs.expected_gap is not None and runs.expected_gap < math.inf:
        gap = f"a gap of about {verdict.objective.difference(at_most(runs.expected_gap, 2))}"
        return f"The best use of the budget is {more}; expect {gap if runs.expected_gap else 'a clear winner'} then."
    if verdict.gap == math.inf and runs.forecast is None and not racing and not runs.to_tell:
        return f"Run {more}: that {'may' if verdict.state is State.ALL_SAME else 'would start to'} show something."
    further = forecast(verdict)
    expected = f"Forecast, not a promise: about {further} more runs in all." if further else ""
    if runs.over_budget:
        return expected or f"Going on takes {more}."
    return f"Run {more}{', then look again' if runs.then_look else ''}. {expected}".strip()
