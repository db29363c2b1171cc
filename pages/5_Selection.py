"""The verdict, or the way to it."""

import streamlit as st

from cvrs_core._base.text import percent
from cvrs_core._dashboard import settings, show
from cvrs_core._dashboard.frame import next_step, page
from cvrs_core._dashboard.second_stage import second_stage

with page("Selection") as study:
    settings.ready(study)
    result = study.result
    show.answer(result, settled=not result.needed)
    second_stage(study)
    if result.table["lower"].notna().any():
        st.subheader("How far each survivor is from the best of the others", anchor=False)
        show.chart(result.plot("intervals"), "intervals")
        st.caption(
            f"The intervals share one {percent(result.confidence)} level, and speak of the survivors only."
        )
    else:
        show.chart(result.plot(), "verdict")
    headings = {
        "kept": "Survived",
        "n": "Replications",
        "estimate": "Estimate",
        "lower": "Gap from",
        "upper": "Gap to",
    }
    show.table(result.table, headings, "selection")
    next_step("Try other columns, or other data.", "Data")
