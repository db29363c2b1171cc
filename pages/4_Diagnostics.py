"""Whether the data suits the method."""

import streamlit as st

from cvrs_core._dashboard import diagnostic_views
from cvrs_core._dashboard.frame import next_step, page

with page("Diagnostics") as study:
    data = study._data
    diagnostic_views.findings_view(study)
    st.subheader("What the controls explain", anchor=False)
    diagnostic_views.control_view(data)
    if data.controls:
        st.subheader("Are the controls worth it?", anchor=False)
        diagnostic_views.choice_view(study)
    st.subheader("Correlation across systems", anchor=False)
    diagnostic_views.correlation_view(data, study._best)
    next_step("Get the verdict, or the plan of what to run.", "Selection")
