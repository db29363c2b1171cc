"""Whether the data suits the method."""

import streamlit as st

from cvrs_core._dashboard import behind, diagnostic_views
from cvrs_core._dashboard.frame import next_step, page
from cvrs_core._studies.recipes import table_recipe
from cvrs_core._working.diagnostics import diagnostic_working

with page("Diagnostics") as study:
    data = study.data
    diagnostic_views.findings_view(study)
    st.subheader("What the controls explain", anchor=False)
    diagnostic_views.control_view(data)
    if data.controls:
        st.subheader("Are the controls worth it?", anchor=False)
        diagnostic_views.choice_view(study)
    st.subheader("Correlation across systems", anchor=False)
    diagnostic_views.correlation_view(data, study.best)
    confidence = study.settings.get("confidence", 0.95)
    behind.working_view(data.systems, lambda system: diagnostic_working(data, system, confidence))
    behind.recipe_view(lambda: table_recipe("diagnose", data, diagnostic_views.checked_settings(study)))
    next_step("Get the verdict, or the plan of what to run.", "Selection")
