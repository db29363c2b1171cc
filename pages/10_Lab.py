"""The Lab page tests the methods' guarantees, and recomputes the papers' tables."""

import streamlit as st

from cvrs_core._dashboard import lab
from cvrs_core._dashboard.frame import next_step, page
from cvrs_core._studies.study import Study

EXPERIMENT, PAPERS = "Test the methods", "The papers' tables"


def lab_page(study: Study) -> None:
    lab.restore_after_reload()
    view = st.radio(
        "View",
        (EXPERIMENT, PAPERS),
        horizontal=True,
        label_visibility="collapsed",
        key="lab-view",
        persist_state="session",
    )
    if view == EXPERIMENT:
        lab.experiment_view(study)
    else:
        lab.papers_view()
    next_step("Change the model's systems and parameters.", "Data")


page("Lab", lab_page, analysis="select", uses=("delta", "n0", "batch", "budget"), stoppable=True)
