"""The Selection page shows the system that a paper's method selects, or the runs that it still needs."""

from dataclasses import replace

import streamlit as st

from cvrs_core._base.text import percent
from cvrs_core._dashboard import card, details, settings, show, state
from cvrs_core._dashboard.advice import advice_view
from cvrs_core._dashboard.frame import SELECTION_PRESENTED, next_step, page
from cvrs_core._dashboard.further_runs import further_runs_view
from cvrs_core._studies.study import Study
from cvrs_core.models._model import Model


def selection_page(study: Study) -> None:
    result = settings.selection(study)
    card.answer(study, result)
    further_runs_view(study)
    if isinstance(study.source, Model) and study.finished:
        settings.first_stage_offer(lambda: state.store(replace(state.current(), finished=False)))
    show.standing_chart(result, "verdict")
    if result.race is not None:
        st.subheader("The race", anchor=False)
        show.chart(result.plot("race"), "race")
        st.caption(
            "Each line is the most by which a system could still beat the others. Below 0 it drops out."
        )
    if result.worst_gap is not None:
        st.subheader("How far each survivor is from the best of the others", anchor=False)
        show.chart(result.plot("intervals"), "intervals")
        st.caption(
            f"The intervals share one {percent(result.confidence)} level, and speak of the survivors only."
        )
    show.progress_table(result, "selection")
    with show.lazy_expander("Which method suits this data?") as unfolded:
        if unfolded:
            advice_view(study, result)
    details.result_views(result)
    next_step("Show this selection on one screen.", "Present", SELECTION_PRESENTED)


page("Selection", selection_page, analysis="select")
