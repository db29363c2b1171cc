"""Compares a decision with another: with a smaller δ, without its controls, or before its latest rows."""

import math
from contextlib import suppress
from typing import Any

from cvrs_core._base.checks import without_keys
from cvrs_core._base.errors import InputError
from cvrs_core._base.text import at_most, count, names
from cvrs_core._decide.decide import decide
from cvrs_core._decide.result import Decision
from cvrs_core._diagnostics.controls import controls_in_doubt
from cvrs_core._present.sentence import forecast
from cvrs_core._present.verdict import State, Verdict
from cvrs_core._studies.edits import doubts_about_additions
from cvrs_core._studies.queries import decision_in
from cvrs_core._studies.study import Study

_STEPS, _CLOSER = 3, 0.7


def verdict_of(result: Decision) -> Verdict:
    return result._verdict


def question_settings(result: Decision) -> dict[str, Any]:
    """Returns the settings that ask the same again of ``result.data``, which is narrowed and simulated."""
    look = {"look": result.look} if result.look else {}
    return without_keys(result.settings, "n0", "budget", "exclude", "output") | look


def smaller_delta_decisions(result: Decision) -> dict[float, Decision]:
    """Answers the same question for smaller, round values of δ that the runs in hand do not settle."""
    gap = min(result.worst_gap, result.delta or math.inf)
    if result._verdict.state is State.NONE_SHOWN:
        gap = math.inf
    if gap == math.inf:
        gap = float(result.table["estimate"].max() - result.table["estimate"].min()) / 2
    if result.needed or result.final or result.over_budget or not result.subset or not 0 < gap < math.inf:
        return {}
    power = math.floor(math.log10(gap))
    round_values = (float(f"{digit}e{power - less}") for less in range(_STEPS) for digit in (5, 2, 1))
    deltas = [delta for delta in round_values if delta <= _CLOSER * gap][:_STEPS]
    settings = without_keys(question_settings(result), "delta")
    answers = {delta: decide(result.data, **settings, delta=delta) for delta in deltas}
    return {delta: answer for delta, answer in answers.items() if answer.needed}


def further_runs_text(result: Decision) -> str:
    """Says how many more runs it takes to decide, with the figure that the answer's sentence would give."""
    verdict = result._verdict
    if expected := forecast(verdict):
        return f"about {expected} more runs"
    planned = count(verdict.next.total, "more run")
    return f"about {planned}" if verdict.next.forecast else f"{planned} to start with"


def control_saving(study: Study) -> str:
    """Says what the controls saved, against the same question without them; empty if none is used."""
    result = decision_in(study)
    if not result.guarantee.uses_controls:
        return ""
    if doubted := controls_in_doubt(result.data, result._method, result.settings.get("controls")):
        return f"No saving can be claimed while the known mean of {names(doubted)} is in doubt."
    plain = decision_in(study.with_settings(controls=[], delta=result.delta))
    if result.chosen and plain.chosen and result.replications != plain.replications:
        controls = result.settings.get("controls") or result.data.controls
        return (
            f"Using {names(controls)}, this answer took {result.replications:,} runs. "
            f"Without it, the same question took {plain.replications:,}."
        )
    if plain.needed and result.delta and not plain.over_budget:
        own = f"expect {further_runs_text(result)}" if result.needed else "these runs are enough"
        return f"With it, {own}. Without it, expect {further_runs_text(plain)}."
    if _what_runs_prove(result) == _what_runs_prove(plain):
        return "Nothing here: these runs say as much of the best without it."
    return f"With it, these runs {_what_runs_prove(result)}. Without it, they {_what_runs_prove(plain)}."


def what_rows_changed(before: Study, after: Study) -> str:
    """Says how many runs were added, and what they changed in the answer."""
    had = before.base_data.counts
    more = [n - had.get(system, 0) for system, n in after.base_data.counts.items() if n > had.get(system, 0)]
    if not more:
        return "No runs were added: these were all loaded already."
    said = [f"Added {count(sum(more), 'run')} of {count(len(more), 'system')}."]
    if any(doubt not in doubts_about_additions(before) for doubt in doubts_about_additions(after)):
        return f"{said[0]} They are in doubt, so check them before you rely on the answer."
    with suppress(InputError):  # There may have been no answer before.
        then, now = decision_in(before), decision_in(after)
        if now.chosen and not then.chosen:
            said.append("That decided it.")
        elif then.chosen and not now.chosen:
            said.append("It is no longer decided.")
        if now.subset and set(now.leaders) != set(then.leaders):
            said.append(f"The lead passed from {names(then.leaders)} to {names(now.leaders)}.")
        elif now.subset:
            said.append(f"The lead stays with {names(now.leaders)}.")
        if gone := [system for system in then.subset if system not in now.subset]:
            said.append(f"Now ruled out: {names(gone)}.")
        if back := [system for system in now.subset if system in had and system not in then.subset]:
            said.append(f"Back in the running: {names(back)}.")
        if _what_runs_prove(then) != _what_runs_prove(now):
            said.append(
                f"The earlier runs alone {_what_runs_prove(then)}; all together {_what_runs_prove(now)}."
            )
    return " ".join(said)


def _what_runs_prove(result: Decision) -> str:
    if not result.subset:
        return "rule out every system"
    if result.worst_gap == math.inf:
        return "do not bound the gap to the best"
    if result.worst_gap == 0:
        return "single out the best"
    gap = result._verdict.objective.difference(at_most(result.worst_gap))
    return f"put the leader within {gap} of the best"


def runs_in_hand(study: Study) -> int:
    """Counts the runs that a budget has already paid for: a table's, or a model's first ones."""
    return study.with_settings(more=0)._budget_in_all()
