"""The Diagnostics page shows whether the data suits the method."""

import streamlit as st

from cvrs_core._analyses.working import diagnostic_working
from cvrs_core._dashboard import details, diagnostic_views, settings
from cvrs_core._dashboard.frame import next_step, page
from cvrs_core._studies.queries import delta_of
from cvrs_core._studies.snippets import table_snippet
from cvrs_core._studies.study import Study


def diagnostics_page(study: Study) -> None:
    data = settings.included(study, study.data) if delta_of(study) else settings.first_runs(study)
    diagnostic_views.findings_view(study, data)
    st.subheader("What the controls explain", anchor=False)
    diagnostic_views.control_view(data)
    if data.controls:
        st.subheader("Are the controls worth it?", anchor=False)
        diagnostic_views.control_choice_view(study, data)
    st.subheader("The noise left in a comparison", anchor=False)
    diagnostic_views.pairs_view(data, study.best)
    st.subheader("Correlation across systems", anchor=False)
    diagnostic_views.correlation_view(data, study.best)
    confidence = study.settings.get("confidence", 0.95)
    details.working_view(data.systems, lambda system: diagnostic_working(data, system, confidence))
    details.snippet_view(lambda: table_snippet("diagnose", data, diagnostic_views.checked_settings(study)))
    next_step("Get the verdict, or the plan of what to run.", "Selection")


page("Diagnostics", diagnostics_page, analysis="select")
