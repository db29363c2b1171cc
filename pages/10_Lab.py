"""Test the guarantees, and the papers."""

import streamlit as st

from cvrs_core._dashboard import lab
from cvrs_core._dashboard.frame import next_step, page

EXPERIMENT, PAPERS = "Test the methods", "The papers' tables"

with page("Lab", analysis="select") as study:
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
