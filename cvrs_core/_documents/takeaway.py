"""The presenter's one sentence: the winner, its value, the gain and how sure. It names no method."""

import math

from cvrs_core._base.text import (
    at_least,
    at_most,
    decimals_for,
    exact,
    listing,
    mean_of,
    names,
    percent,
    quote,
    rounded,
)
from cvrs_core._procedures.guarantee import IF_AHEAD
from cvrs_core._results.decision import FAILS, Decision
from cvrs_core._results.result import ProcedureResult
from cvrs_core._results.screening import SubsetResult
from cvrs_core._results.selection import Selection

_MOST_NAMED = 4


def takeaway(result: ProcedureResult, doubted: bool = False) -> str:
    """``doubted``: whether a check questions what the confidence rests on."""
    if isinstance(result, Decision):
        text = _decision(result)
    elif isinstance(result, Selection):
        text = _selection(result)
    elif isinstance(result, SubsetResult) and len(result.subset) < len(result.table):
        which = f"{'one of ' * (len(result.subset) > 1)}{names(result.subset, _MOST_NAMED, 'or')}"
        text = _claim(result, f"the option with the {result._extreme} {_measure(result)} is {which}")
    else:
        text = result.sentence.removesuffix(".")
    return f"{text[0].upper()}{text[1:]}{'; a warning puts this in doubt' * doubted}."


def _selection(result: Selection) -> str:
    name, value = quote(result.leader), f"{_measure(result)} at {_value(result, result.leader)}"
    if result.selected is None:
        return f"Not decided yet: {name} leads so far, with {value}"
    delta = result._amount(exact(result.delta))
    statement = f"no other option is better by more than {delta}"
    if result.guarantee.promise == IF_AHEAD:
        statement = f"it is the best, provided that the best leads by {delta} or more"
    return f"{name} is the pick, with {value}: {_claim(result, statement)}"


def _decision(result: Decision) -> str:
    if unsettled := _no_winner(result):
        return unsettled
    settled = bool(result.chosen) or result.worst_gap == 0
    opening = "Not decided yet, but " * (bool(result.delta) and not settled)
    gap = result._amount(result._delta_shown if result.chosen else at_most(result.worst_gap))
    margin = f" by more than {gap}" * (result.worst_gap > 0)
    if len(result.leaders) > 1:
        claim = _claim(result, f"no other option beats any of these{margin}")
        return f"{opening}the shortlist {'so far ' * (not settled)}is {_shortlist(result)}: {claim}"
    name, kept = result._leaders_named, _kept_limits(result)
    if gain := _gain(result):
        subject = name if settled else f"{name}, the leader so far,"
        return f"{opening}{subject} {f'{kept} and ' * bool(kept)}{gain}{_baseline_breaks(result)}"
    if kept and not margin and not _has_tolerance(result):
        best = f"the {result._extreme} {_measure(result)} ({_value(result, result.leader)})"
        return f"{_claim(result, f'{name} has {best} that {kept}')}{_no_gain(result)}"
    statement = f"{f'it {kept}, and ' * bool(kept)}{_rivals(result)} is better{margin}"
    role = "stays the choice" if result.leader == result.baseline else "is the choice"
    return (
        f"{opening}{name} {role if settled else 'leads so far'}, with {_measure(result)} at "
        f"{_value(result, result.leader)}: {_claim(result, statement)}{_no_gain(result) * (settled or not kept)}"
    )


def _shortlist(result: Decision) -> str:
    listed = names(result.leaders, _MOST_NAMED)
    if len(result.leaders) > _MOST_NAMED:
        return f"{listed}, where {quote(result.leader)} has {_measure(result)} at {_value(result, result.leader)}"
    figures = listing(_figure(result, system) for system in result.leaders)
    return f"{listed}, with {_measure(result)} at {result._amount(figures)}"


def _has_tolerance(result: Decision) -> bool:
    return result.limits is not None and bool(result.limits["tolerance"].any())


def _rivals(result: Decision) -> str:
    if result.limits is None:
        return "no other option"
    # The leader may use the tolerance, but it is compared only with those that do not.
    return (
        f"no option within the {result._limits_named}" if _has_tolerance(result) else "no option that does so"
    )


def _no_winner(result: Decision) -> str:
    if not result.subset:
        claim = _claim(result, f"none of the {len(result.table):,} options meets the {result._limits_named}")
        return f"{claim}; {result._leaders_named} looks closest"
    value = _value(result, result.leader)
    if result.bound == "none":
        return (
            f"Every run gave the same {result.data.output}, {value}, so that does not tell the options apart"
        )
    if not result._leader_meets_limits:
        may = names(result.subset, _MOST_NAMED)
        return f"No option is shown to meet the {result._limits_named} yet, though {may} may"
    if result.worst_gap == math.inf:
        return (
            f"These runs do not yet show which is best, though {result._leaders_named} "
            f"look{'s' * (len(result.leaders) == 1)} best so far"
            + f", with {_measure(result)} at {value}"
            * (len(result.leaders) == 1)
        )
    return ""


def _gain(result: Decision) -> str:
    """Empty unless the whole interval against the baseline is on the better side."""
    if result.versus_baseline is None or result.baseline is None:
        return ""
    sign, row = 1 if result.best == "max" else -1, result.versus_baseline.to_dict("index")[result.leader]
    if not (least := sign * row["lower" if sign > 0 else "upper"]) > 0:
        return ""
    before, after = (_figure(result, system) for system in (result.baseline, result.leader))
    shown = sign * (float(after.replace(",", "")) - float(before.replace(",", "")))
    change = f"{'raises' if sign > 0 else 'cuts'} {_measure(result)}"
    if shown > 0:
        change += f" from {before} ({quote(result.baseline)}) to {result._amount(after)}"
        # The interval comes from paired runs, so it could exceed the difference of the figures shown.
        amount = at_least(min(least, shown), 2)
    else:
        change += f" against {quote(result.baseline)}"
        amount = result._amount(at_least(least, 2))
    if result.guarantee.status not in ("proved", "measured"):
        return f"{change}, {_why_unsure(result)}"
    by = f"by at least {amount} " * (result.bound != "fixed")
    return f"{change}, {by}with {percent(result.confidence)} confidence"


def _no_gain(result: Decision) -> str:
    if result.baseline in (None, result.leader):
        return ""
    baseline = f"{quote(result.baseline)}, at {_value(result, str(result.baseline))}"
    if broken := _baseline_breaks(result, f"{baseline},"):
        return broken
    return f"; it is not shown to beat {baseline}"


def _baseline_breaks(result: Decision, subject: str = "") -> str:
    """Hedged, since the guarantee does not cover each system's verdict on a limit."""
    if result.limits is None or result.table["limits"][result.baseline or ""] != FAILS:
        return ""
    which = "the" if len(result.limits) == len(result.table) else "a"
    return f"; {subject or quote(result.baseline)} appears to break {which} limit"


def _kept_limits(result: Decision) -> str:
    """With the tolerance, which is all that is shown."""
    if result.limits is None:
        return ""
    kept = []
    for row in result.limits[result.limits["system"] == result.leader].to_dict("records"):
        side, word = (1, "under") if row["kind"] == "at most" else (-1, "over")
        what = row["output"] if row["bound"] == "fixed" else mean_of(row["output"], "average")
        allowed = exact(row["limit"] + side * row["tolerance"])
        kept.append(f"{what} at or {word} {allowed} {row['unit']}".strip())
    return f"keeps {listing(kept)}"


def _claim(result: ProcedureResult, statement: str) -> str:
    if result.guarantee.status in ("proved", "measured"):
        return f"with {percent(result.confidence)} confidence, {statement}"
    return f"{'it looks as if ' * (not _taken_as_fixed(result))}{statement}, {_why_unsure(result)}"


def _why_unsure(result: ProcedureResult) -> str:
    if _taken_as_fixed(result):
        return "taking the figures as fixed"
    if result.guarantee.status == "heuristic":
        return "but this is a rule of thumb with no guarantee"
    if result._never_varied:
        return "but runs that never varied cannot say how sure that is"
    return "but that is not proved for these runs"


def _taken_as_fixed(result: ProcedureResult) -> bool:
    return any(caveat.code == "fixed-figure" for caveat in result.guarantee.caveats)


def _measure(result: ProcedureResult) -> str:
    fixed = isinstance(result, Decision) and result.bound == "fixed"
    return result.data.output if fixed else mean_of(result.data.output, "average")


def _value(result: ProcedureResult, system: str) -> str:
    return result._amount(_figure(result, system))


def _figure(result: ProcedureResult, system: str) -> str:
    """Rounded to what its error supports."""
    table = result._basis
    errors = [result.delta] if isinstance(result, Selection) else (table["upper"] - table["lower"]) / 2
    if not any(map(math.isfinite, errors)):
        errors = [(table["estimate"].max() - table["estimate"].min()) / 10]
    return rounded(table["estimate"][system], decimals_for(table["estimate"], errors))
