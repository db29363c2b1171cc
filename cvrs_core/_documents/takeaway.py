"""A verdict in the presenter's words: a title that says what to do, and a few short lines.

They name no method.
"""

import hashlib
import json
import math
from decimal import Decimal
from typing import NamedTuple

from cvrs_core._base.text import count, fit_names, listing, names, percent, quote, span
from cvrs_core._present.basis import scope
from cvrs_core._present.rounding import rounded
from cvrs_core._present.sentence import (
    beaten_in,
    capitalized,
    forecast,
    hopefuls,
    kept,
    limits_named,
    may_meet,
    rivals,
    some,
    stage,
    the_limits,
    tolerance_shown,
    tolerant,
    way_out,
    within_limits,
)
from cvrs_core._present.verdict import MEETS, Assurance, LeaderCost, Quantity, State, Verdict
from cvrs_core._procedures.method import IF_AHEAD

_MOST_NAMED, _MOST_FIGURES, _LONGEST_IN_FULL = 3, 3, 190
_CAVEATS = {
    Assurance.HEURISTIC: "No guarantee",
    Assurance.NEVER_VARIED: "Not proved",
    Assurance.UNPROVED: "Not proved",
}
_WHY_UNSURE = {
    Assurance.HEURISTIC: "this is a rule of thumb with no guarantee",
    Assurance.NEVER_VARIED: "runs that never varied cannot say how sure that is",
    Assurance.UNPROVED: "that is not proved for these runs",
}
_SETTLED = (State.CHOSEN, State.PICKED)


class Line(NamedTuple):
    label: str
    text: str


def title(verdict: Verdict, doubted: bool = False) -> str:
    """Words the title. ``doubted``: whether a check questions what the confidence rests on."""
    verdict = verdict.headlined
    caveat = _CAVEATS.get(verdict.sureness, "In doubt" if doubted else "")
    if not (finding := _finding(verdict, hedged=bool(caveat))):
        return _undecided_title(verdict)
    return f"{caveat}: {finding}" if caveat else capitalized(finding)


def typed_title(verdict: Verdict, text: str, doubted: bool) -> str:
    """Gives the presenter's title, after whatever keeps the answer from being taken as it stands."""
    settled = (
        verdict.state in (*_SETTLED, State.NONE_MEETS)
        or (verdict.state is State.INTERVAL and verdict.interval is not None)
        or (verdict.state is State.SUBSET and len(verdict.contenders) == 1)
    )
    caveats = [
        "" if settled else f"not decided {stage(verdict)}",
        _CAVEATS.get(verdict.sureness, "in doubt" if doubted else "").lower(),
    ]
    opening = ", and ".join(filter(None, caveats))
    return f"{capitalized(opening)}: {text}" if opening else text


def fingerprint(verdict: Verdict) -> str:
    """Identifies what a title may speak of: the question, the finding and its figures, but not their wording."""
    named = [*verdict.leaders, *([verdict.gain.baseline] if verdict.gain else [])]
    claim = [
        [verdict.state.name, verdict.objective.name, verdict.best, verdict.k, verdict.confidence],
        [f"{verdict.delta or 0:.8g}", *(f"{one} {one.allowed:.8g}" for one in verdict.limits)],
        [(system, str(verdict.value_shown(system))) for system in named],
        sorted(verdict.contenders),
    ]
    return hashlib.sha256(json.dumps(claim).encode()).hexdigest()[:16]


def lines(verdict: Verdict, doubted: bool = False) -> tuple[Line, ...]:
    covered, in_full, verdict = scope(verdict), _in_full(verdict), verdict.headlined
    every = (
        _figures(verdict),
        Line("How sure", " ".join([_how_sure(verdict, doubted), *verdict.remarks])),
        Line("Still open", " ".join(filter(None, _still_open(verdict)))),
        Line("In full", in_full),
        Line("Scope", covered),
    )
    return tuple(line for line in every if line.text)


def _in_full(verdict: Verdict) -> str:
    """Names the leaders whom a title has to cut short; empty if it cuts none."""
    whole, cut = verdict.shortened, verdict.headlined
    if verdict.state in (State.ALL_SAME, State.INTERVAL) or whole.leaders_named == cut.leaders_named:
        return ""
    if whole.leaders == cut.leaders:
        return f"{quote(whole.leader)} has {whole.leader_settings}."
    fitted = dict(
        zip(whole.estimates.index, fit_names(whole.estimates.index.tolist(), _LONGEST_IN_FULL), strict=True)
    )
    return f"{names((fitted[one] for one in whole.leaders), _MOST_NAMED)}."


def _finding(verdict: Verdict, hedged: bool) -> str:
    """Words what was found; empty while nothing is."""
    best = f"the {verdict.extreme} {_measure(verdict)}"
    match verdict.state:
        case State.CHOSEN if verdict.shortlist:
            listed = _leaders(verdict)
            return (
                f"{listed} look best on {_measure(verdict)}" if hedged else f"shortlist {listed} for {best}"
            )
        case State.CHOSEN | State.PICKED if not hedged:
            stays = verdict.gain and verdict.gain.baseline == verdict.leader
            overall = " overall" if verdict.conditions and verdict.conditions.beaten else ""
            return f"{'keep' if stays else 'choose'} {verdict.leaders_named}{overall}: {_reason(verdict)}"
        case State.LEADING | State.UNKNOWN if verdict.safe and not hedged:
            return _safe_title(verdict)
        case State.CHOSEN | State.PICKED | State.LEADING | State.UNKNOWN if _has_choice(verdict):
            within = f" within {the_limits(verdict)}" if verdict.limits else ""
            so_far = "" if verdict.state in _SETTLED else " so far"
            return f"{verdict.leaders_named} looks best{within}{so_far}, with {_measure_at_value(verdict)}"
        case State.NONE_MEETS:
            none = f"none of the {verdict.k:,} options meets {the_limits(verdict)}{_everywhere(verdict)}"
            return none if hedged else f"{none}: look for others, or ask for less"
        case State.SUBSET if len(left := verdict.contenders) < verdict.k:
            if len(left) == 1:
                return f"only {names(left)} is still in the running for {best}"
            which = names(left) if len(left) <= _MOST_NAMED else f"{len(left):,} of the {verdict.k:,} options"
            return f"keep {which} in the running for {best}"
        case State.INTERVAL if verdict.interval:
            return f"expect {best} to be between {verdict.objective.amount(span(*verdict.interval))}"
    return ""


def _has_choice(verdict: Verdict) -> bool:
    return verdict.state in _SETTLED or bool(verdict.safe)


def _reason(verdict: Verdict) -> str:
    if verdict.limits:
        # The leader may use the tolerance, but it is compared only with those that do not.
        if verdict.gap_shown or tolerant(verdict):
            return f"{_measure_at_value(verdict)}, {_limits_met(verdict)}"
        return f"the {verdict.extreme} {_measure(verdict)} {_limits_met(verdict)}"
    if verdict.gain and verdict.gain.least > 0 and verdict.change_shown > 0:
        moves = "rises" if verdict.best == "max" else "falls"
        return f"{_measure(verdict)} {moves} from {verdict.figure(verdict.gain.baseline)} to {_leader_value(verdict)}"
    if verdict.guarantee.promise == IF_AHEAD:
        return _measure_at_value(verdict)
    if verdict.gap_shown:
        return f"{_measure_at_value(verdict)}, within {verdict.gap_shown} of the best"
    return f"the {verdict.extreme} {_measure(verdict)}, at {_leader_value(verdict)}"


def _limits_met(verdict: Verdict) -> str:
    if len(verdict.limits) > 1:
        return f"within {the_limits(verdict)}{_everywhere(verdict)}"
    (limit,) = verdict.limits
    return f"with {limit.quantity.mean('average')} {limit.kind} {limit.amount(limit.allowed)}"


def _safe_title(verdict: Verdict) -> str:
    assert verdict.against_limits is not None
    others = verdict.estimates[verdict.against_limits == MEETS]
    first = verdict.estimates[verdict.leader] == (others.max() if verdict.best == "max" else others.min())
    meet = f"shown to meet {the_limits(verdict)}{_everywhere(verdict)}"
    if first and verdict.objective.fixed:
        meet = f"the {verdict.extreme} {_measure(verdict)} {meet}"
    return f"{verdict.leaders_named} is the safe choice{'' if verdict.next.final else ' so far'}: {meet}"


def _undecided_title(verdict: Verdict) -> str:
    runs, opening = verdict.next, f"Not decided {stage(verdict)}"
    more = f"; make {count(runs.total, 'more run')}" if runs.needed and not runs.over_budget else ""
    one, leaders = not verdict.shortlist, _leaders(verdict)
    match verdict.state:
        case State.ALL_SAME:
            return f"Nothing to choose by: every run gave the same {verdict.objective.name}, {_leader_value(verdict)}"
        case State.NONE_SHOWN:
            so_far = "" if runs.final else " yet"
            return f"No option is shown to meet {the_limits(verdict)}{_everywhere(verdict)}{so_far}{more}"
        case State.SUBSET:
            return f"Keep all {verdict.k:,} options: these runs rule out none"
        case State.INTERVAL:
            return f"Too few runs to pin down the {verdict.extreme} {_measure(verdict)}{more}"
        case State.UNKNOWN:
            return f"{opening}: {leaders} {'looks' if one else 'look'} best so far{more}"
    leads = f"{leaders} {'leads' if one else 'lead'}"
    rest = more or (f", with {_measure_at_value(verdict)}" if one else "")
    return f"{opening}: {leads}{rest}" if verdict.delta else capitalized(f"{leads} so far{rest}")


def _figures(verdict: Verdict) -> Line:
    """Words the leader's figures: the objective, what it costs, and its limited outputs."""
    if verdict.state in (State.ALL_SAME, State.INTERVAL):
        return Line("", "")
    if verdict.shortlist:
        each = (f"{verdict.figure(one)} for {quote(one)}" for one in verdict.leaders)
        unit = f" ({verdict.objective.unit})" if verdict.objective.unit else ""
        return Line("In figures", f"The {_measure(verdict)}{unit} is {listing(each, _MOST_NAMED)}.")
    gain = verdict.gain if verdict.gain and verdict.gain.baseline != verdict.leader else None
    before = verdict.value_shown(gain.baseline) if gain else None
    own = _figure(verdict.objective, verdict.value_shown(verdict.leader), before)
    if verdict.conditions and verdict.conditions.changes:
        own += " over all conditions"
    differing = [one for one in verdict.beside if one.limited or one.value != one.baseline]
    text = "; ".join([own, *(_cost_figure(verdict, one) for one in differing[:_MOST_FIGURES])])
    if verdict.state in (State.NONE_MEETS, State.NONE_SHOWN):
        text = f"{quote(verdict.leader)} looks closest, with {text}"
    elif verdict.state is State.SUBSET:
        text = f"{quote(verdict.leader)} looks best, with {text}"
    if gain is None:
        return Line("In figures", f"{text}.")
    # Hedged, since the guarantee does not cover each system's standing.
    breaks = f" {quote(gain.baseline)} appears to break a limit." if gain.baseline_fails else ""
    return Line(f"Compared with {quote(gain.baseline)}", f"{text}.{breaks}")


def _cost_figure(verdict: Verdict, one: LeaderCost) -> str:
    before = None if one.baseline is None else one.quantity.shown(one.baseline, one.decimals)
    text = _figure(one.quantity, one.quantity.shown(one.value, one.decimals), before)
    return f"{text} at worst" if one.limited and verdict.conditions else text


def _figure(quantity: Quantity, value: Decimal, before: Decimal | None) -> str:
    name, level = quantity.mean("average"), quantity.amount(_digits(value))
    if before is None:
        return f"{name} {level}"
    if value == before:
        return f"{name} {level} (unchanged)"
    size = _digits(abs(value - before))
    size = quantity.difference(size) if quantity.percent else size
    return f"{name} {level} ({'up' if value > before else 'down'} {size})"


def _digits(value: Decimal) -> str:
    return rounded(float(value), max(0, -int(value.as_tuple().exponent)))


def _how_sure(verdict: Verdict, doubted: bool) -> str:
    if not (statement := _what_is_proved(verdict)):
        nothing = "These runs prove nothing yet."
        return f"{nothing} A warning questions them too." if doubted else nothing
    if verdict.sureness in _WHY_UNSURE:
        return f"It looks as if {statement}, but {_WHY_UNSURE[verdict.sureness]}."
    stated = verdict.sureness is Assurance.STATED
    opening = f"With {percent(verdict.confidence)} confidence" if stated else "Taking the figures as fixed"
    return f"{opening}, {statement}{'; a warning puts this in doubt' if doubted else ''}."


def _what_is_proved(verdict: Verdict) -> str:
    """Words what the confidence covers."""
    match verdict.state:
        case State.NONE_MEETS:
            return f"no option meets {limits_named(verdict)}"
        case State.INTERVAL:
            return "the best option's true average lies in that range" if verdict.interval else ""
        case State.ALL_SAME | State.NONE_SHOWN:
            return ""
        case State.PICKED if verdict.guarantee.promise == IF_AHEAD:
            return f"it is the best, provided that the best leads by {verdict.gap_shown} or more"
    said = [kept(verdict, "average")] if verdict.safe else []
    screened = verdict.state in (State.SUBSET, State.UNKNOWN) and not (verdict.limits or verdict.shortlist)
    if verdict.gap < math.inf:
        varies = " that varies" if verdict.apart else ""
        rival = f"no option{varies} within {within_limits(verdict)}" if said else f"no other option{varies}"
        margin = f" by more than {verdict.gap_shown}" if verdict.gap_shown else ""
        on = f" on {verdict.objective.name}" if verdict.limits else ""
        said.append(f"{rival} {'beats any of these' if verdict.shortlist else 'is better'}{on}{margin}")
    elif screened and len(left := verdict.contenders) < verdict.k:
        said.append(f"the best is {'among ' if len(left) > 1 else ''}{some(left)}")
    if (gain := verdict.gain) and gain.least > 0 and not verdict.objective.fixed:
        least = verdict.objective.difference(verdict.least_gain_shown)
        who = quote(verdict.leader) if verdict.shortlist or verdict.gap == math.inf else "it"
        said.append(f"{who} beats {quote(gain.baseline)} by at least {least}")
    return ", and ".join(said)


def _still_open(verdict: Verdict) -> list[str]:
    said = [_in_the_running(verdict)]
    if apart := list(verdict.apart):
        said.append(f"{some(apart)} varied too little to compare.")
    gain = verdict.gain
    if gain and gain.baseline != verdict.leader and gain.least <= 0 and not gain.baseline_fails:
        said.append(f"{quote(verdict.leader)} is not shown to beat {quote(gain.baseline)}.")
    if verdict.conditions and verdict.conditions.beaten:
        said.append(f"It does not lead throughout: {beaten_in(verdict)}.")
    return [*said, _next_step(verdict)]


def _in_the_running(verdict: Verdict) -> str:
    if verdict.state is State.NONE_SHOWN:
        who = f"{may_meet(verdict)} may" if verdict.hopefuls else "None looks as if it will"
        return f"{who} meet {limits_named(verdict)}."
    if verdict.safe and verdict.hopefuls:
        return hopefuls(verdict)
    if verdict.state in (State.LEADING, State.RACING, State.UNKNOWN) and (others := rivals(verdict)):
        return f"{some(others)} could still be {'among ' if verdict.shortlist else ''}the best."
    return ""


def _next_step(verdict: Verdict) -> str:
    runs = verdict.next
    planned = runs.needed and not runs.over_budget
    if close := next((one for one in runs.too_close if one.tried or not planned), None):
        tolerance = tolerance_shown(verdict, close)
        return f"{quote(close.system)} is too close to call, unless {close.output} may miss its limit by {tolerance}."
    if not planned:
        return way_out(verdict, audience=True)
    further = forecast(verdict)
    in_all = f"; settling it may take about {further}" if further else ""
    return f"Next: {count(runs.total, 'more run')}{in_all}."


def _leaders(verdict: Verdict) -> str:
    return names(verdict.leaders, _MOST_NAMED) if verdict.shortlist else verdict.leaders_named


def _everywhere(verdict: Verdict) -> str:
    return f" {verdict.limits[0].where}".rstrip()


def _measure(verdict: Verdict) -> str:
    return verdict.objective.mean("average")


def _leader_value(verdict: Verdict) -> str:
    return verdict.objective.amount(verdict.figure(verdict.leader))


def _measure_at_value(verdict: Verdict) -> str:
    return f"{_measure(verdict)} at {_leader_value(verdict)}"
