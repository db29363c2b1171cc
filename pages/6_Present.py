"""The Present page shows the answer on one screen, for projecting, and the files to take away."""

from typing import Any

import pandas as pd
import streamlit as st

from cvrs_core._base.errors import InputError
from cvrs_core._dashboard import card, details, settings, show, state
from cvrs_core._dashboard.frame import next_step, page, page_of
from cvrs_core._documents.report import presented, reworded, wording_of
from cvrs_core._documents.report_card import headline
from cvrs_core._present.verdict import LONGEST_TYPED
from cvrs_core._studies.study import Study


def present_page(study: Study) -> None:
    if page_of(study) == "Selection":
        _name_the_method(study)
    settings.require_settings(study)
    result = state.cached(("presented", study), lambda: presented(study.result, study))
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
        for text in summary.lapsed:
            st.warning(f"{show.literal(text)} Edit the wording below to use or clear it.")
        details.downloads(study.result)
        if study.result.needed:
            next_step("Get the missing runs.", page_of(study))
    with show.lazy_expander("Edit the wording") as unfolded:
        if unfolded:
            _wording_form(study)


def _wording_form(study: Study) -> None:
    result, wording = study.result, wording_of(study)
    systems = result.table.index.tolist()
    with st.form("wording", border=False):
        typed: dict[str, Any] = {}
        boxes = {"title": ("Title", ""), "label": ("Label of the output", result.data.output)}
        boxes["unit"] = ("Unit", result.data.unit)
        for column, (key, (label, usual)) in zip(st.columns([4, 2, 1]), boxes.items(), strict=True):
            typed[key] = column.text_input(
                label, getattr(wording, key), LONGEST_TYPED[key], placeholder=usual
            )
        table = pd.DataFrame(
            {"Design": systems, "Short name": [wording.names.get(one, "") for one in systems]}
        )
        edited = st.data_editor(table, hide_index=True, disabled=["Design"])
        typed["names"] = dict(zip(systems, edited["Short name"].fillna(""), strict=True))
        st.caption(
            "What you leave empty is worded as usual. A title is used only while the answer stays the same."
        )
        if not st.form_submit_button("Use this wording"):
            return
    try:
        changed = reworded(state.current(), result, **typed)
    except InputError as error:
        show.error_box(error)
    else:
        state.store(changed)
        st.rerun()


def _name_the_method(study: Study) -> None:
    text = f"This is the result of **{show.literal(study.method.label)}**, from the Selection page."
    with st.container(horizontal=True, vertical_alignment="center"):
        st.markdown(text, width="content")
        st.button("Present Answer's result instead", on_click=_drop_request)


def _drop_request() -> None:
    st.query_params.pop("result", None)


page("Present", present_page, analysis="presented", sidebar=False, heading=False)
