"""The Present page shows the answer on one screen, for projecting, and the files to take away."""

import streamlit as st

from cvrs_core._dashboard import card, details, settings, show, state
from cvrs_core._dashboard.frame import next_step, page, page_of
from cvrs_core._documents.report_card import headline
from cvrs_core._studies.study import Study


def present_page(study: Study) -> None:
    if page_of(study) == "Selection":
        _name_the_method(study)
    settings.require_settings(study)
    result = study.result
    summary = state.cached(
        ("headline", study), lambda: headline(result, show.diagnosis(result.data, result.settings))
    )
    with st.container(key="headline"):
        st.title(show.literal(summary.title), anchor=False)
    picture, beside = st.columns([2, 1], gap="medium")
    with picture:
        show.standing_chart(result, "verdict", projected=True)
    with beside:
        for line in summary.lines:
            st.write(f"**{show.literal(line.label)}:** {show.literal(line.text)}")
        card.warnings(summary.warnings)
        details.downloads(result)
        if result.needed:
            next_step("Get the missing runs.", page_of(study))


def _name_the_method(study: Study) -> None:
    text = f"This is the result of **{show.literal(study.method.label)}**, from the Selection page."
    with st.container(horizontal=True, vertical_alignment="center"):
        st.markdown(text, width="content")
        st.button("Present Answer's result instead", on_click=_drop_request)


def _drop_request() -> None:
    st.query_params.pop("result", None)


page("Present", present_page, analysis="presented", sidebar=False, heading=False)
