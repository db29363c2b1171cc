"""The Data page takes a table or an example, and shows what was understood of it."""

import streamlit as st

from cvrs_core._dashboard import data_sources, kept_studies, show, state
from cvrs_core._dashboard.data_columns import column_form, loaded_data_view
from cvrs_core._dashboard.data_sources import EXAMPLE, PASTE, SAVED, UPLOAD, example_picker
from cvrs_core._dashboard.frame import next_step, page, source_line, source_title
from cvrs_core._studies.queries import uploads_of
from cvrs_core._studies.study import Study


def data_page(study: Study) -> None:
    top = st.container(horizontal=True, vertical_alignment="center", gap="large")
    way = top.radio(
        "Where do the runs come from?",
        (UPLOAD, PASTE, EXAMPLE, SAVED),
        horizontal=True,
        label_visibility="collapsed",
        key="way",
        persist_state="session",
    )
    draft = None
    if way == EXAMPLE:
        example_picker(study)
    elif way == SAVED:
        data_sources.file_input(saved=True)
    else:
        (data_sources.file_input if way == UPLOAD else data_sources.paste_input)()
        if draft := data_sources.current_draft(study):
            column_form(study, draft)
        elif way == UPLOAD:
            data_sources.sample_buttons()
    if st.session_state.pop("just-loaded", False):
        st.success("Your data is loaded.", icon=":material/check_circle:")
    st.divider()
    if draft and draft.upload not in uploads_of(study):
        st.caption(show.literal(f"Not loaded yet. The other pages still show: {source_title(study)}."))
    else:
        source_line(study)
        next_step("See what these runs say.", "Answer")
        loaded_data_view(study)
    if earlier := st.session_state.get("set-aside"):
        st.button(
            f"Go back to: {show.literal(source_title(earlier))}", on_click=state.switch_to, args=(earlier,)
        )
    kept_studies.keeping_note(study)
    kept_studies.recent_studies(link_in=top)


page("Data", data_page, sidebar=False)
