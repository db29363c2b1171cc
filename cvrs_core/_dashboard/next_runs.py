"""On Answer, what to do next: settle for the leader, ask for a closer answer, or make more runs."""

import math

import streamlit as st

from cvrs_core._base.text import exact
from cvrs_core._dashboard import show, state
from cvrs_core._dashboard.more_runs import final_input, seen_input
from cvrs_core._dashboard.second_stage import rows_uploader, second_stage
from cvrs_core._decide.result import Decision
from cvrs_core._present.verdict import State
from cvrs_core._studies.study import Study
from cvrs_core._studies.what_if import closer_answers, further_runs
from cvrs_core.models._model import Model


def is_open(result: Decision) -> bool:
    return result._verdict.state is not State.CHOSEN or bool(result.needed)


def what_next(study: Study, result: Decision) -> None:
    closer = state.cached(("closer", study), lambda: closer_answers(result))
    if is_open(result):
        st.subheader("What to do next", anchor=False)
        st.write(show.literal(_advice(result, bool(closer))))
    elif closer:
        st.caption("This is decided. A closer answer would take more runs, by a forecast:")
    if closer:
        _closer_buttons(result, closer)
    second_stage(study)
    if is_open(result) and not isinstance(study.source, Model):
        _runs_inputs(result)


def more_runs(study: Study, result: Decision) -> None:
    """Once it is decided, the same inputs are folded away."""
    if not is_open(result) and not isinstance(study.source, Model):
        with st.expander("More runs"):
            _runs_inputs(result)


def _runs_inputs(result: Decision) -> None:
    if not result.needed and not result.final:
        rows_uploader()
    with st.container(horizontal=True, vertical_alignment="bottom", gap="large"):
        final_input(state.current())
        seen_input(state.current())


def _advice(result: Decision, priced: bool) -> str:
    verdict = result._verdict
    settle = ""
    if verdict.safe:
        settle = f"You can act on {verdict.shortened.leaders_named} now. "
    elif verdict.state is State.LEADING and 0 < verdict.gap < math.inf:
        settle = (
            f"If {verdict.gap_shown} is too little to matter, take {verdict.shortened.leaders_named} now. "
        )
    if verdict.state is State.NONE_MEETS:
        return "More runs will not change this. Loosen a limit, or simulate other designs."
    if result.final:
        return f"{settle}To learn more takes more runs, which you said cannot be made."
    if result.needed and not result.delta:
        return f"{settle}To make the best use of your budget, follow the plan below."
    if result.needed:
        return f"{settle}To decide it, expect {further_runs(result)}: a forecast, not a promise."
    if priced:
        return f"{settle}For a run plan, pick how close to the best your choice must be. The runs are a forecast."
    if verdict.next.too_close:
        return f"{settle}To settle the rest, set the limit again with a tolerance."
    if result.delta:
        return f"{settle}To learn more, add runs or loosen the question."
    return f"{settle}For a run plan, give the smallest difference that matters to you."


def _closer_buttons(result: Decision, answers: dict[float, Decision]) -> None:
    with st.container(horizontal=True):
        # Of those that cost the same, the closest.
        for cost, delta in {further_runs(answer): delta for delta, answer in answers.items()}.items():
            within = f"Within {result._verdict.objective.difference(exact(delta))}"
            st.button(show.literal(f"{within}: {cost}"), on_click=state.change, kwargs={"delta": delta})
