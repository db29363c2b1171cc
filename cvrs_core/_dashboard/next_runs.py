"""On Answer, what to do next: ask for a closer answer, or make more runs. The sentence says which."""

import streamlit as st

from cvrs_core._base.text import exact
from cvrs_core._dashboard import show, state
from cvrs_core._dashboard.more_runs import final_input, seen_input
from cvrs_core._dashboard.second_stage import rows_uploader, second_stage
from cvrs_core._decide.result import Decision
from cvrs_core._present.verdict import State
from cvrs_core._studies.study import Study
from cvrs_core._studies.what_if import closer_answers, further_runs, verdict_of
from cvrs_core.models._model import Model


def _is_open(result: Decision) -> bool:
    return verdict_of(result).state is not State.CHOSEN or bool(result.needed)


def what_next(study: Study, result: Decision) -> None:
    closer = state.cached(("closer", study), lambda: closer_answers(result))
    if closer:
        if _is_open(result):
            st.subheader("How close to the best must your choice be?", anchor=False)
            st.caption("Pick one for a run plan. The runs are a forecast, not a promise.")
        else:
            st.caption("This is decided. What a closer answer would cost, as a forecast:")
        _closer_buttons(result, closer)
    second_stage(study)
    if _is_open(result) and not isinstance(study.source, Model):
        _runs_inputs(result)


def more_runs(study: Study, result: Decision) -> None:
    """Once it is decided, the same inputs are folded away."""
    if not _is_open(result) and not isinstance(study.source, Model):
        with st.expander("More runs"):
            _runs_inputs(result)


def _runs_inputs(result: Decision) -> None:
    if not result.needed and not result.final:
        rows_uploader()
    with st.container(horizontal=True, vertical_alignment="bottom", gap="large"):
        final_input(state.current())
        seen_input(state.current())


def _closer_buttons(result: Decision, answers: dict[float, Decision]) -> None:
    with st.container(horizontal=True):
        # Of those that cost the same, the closest.
        for cost, delta in {further_runs(answer): delta for delta, answer in answers.items()}.items():
            within = f"Within {verdict_of(result).objective.difference(exact(delta))}"
            st.button(show.literal(f"{within}: {cost}"), on_click=state.change, kwargs={"delta": delta})
