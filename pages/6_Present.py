"""The report's first screen, for projecting."""

import streamlit as st

from cvrs_core._dashboard import behind, settings, show, state
from cvrs_core._dashboard.frame import next_step, page
from cvrs_core._documents.headline import headline
from cvrs_core._plots.style import for_projecting

with page("Present", sidebar=False, heading=False) as study:
    settings.ready(study)
    result = study.result
    summary = state.cached(
        ("headline", study), lambda: headline(result, show.diagnosis(result.data, result.settings))
    )
    with st.container(key="headline"):
        st.title(show.literal(summary.sentence), anchor=False)
    for warning in summary.warnings:
        st.warning(show.literal(warning), icon=":material/warning:")
    picture, facts = st.columns([3, 2], gap="large")
    with picture:
        show.chart(for_projecting(result.plot()), "verdict")
    for fact in summary.facts:
        facts.write(f"{fact.label}: **{show.literal(fact.figure)}**  \n{show.literal(fact.text)}")

    behind.result_views(result)
    if result.needed:
        next_step("Get the missing runs.", "Selection")
    else:
        next_step("Try other columns, or other data.", "Data")
