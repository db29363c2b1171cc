"""Choose an example or bring a table, and see what was understood."""

import streamlit as st

from cvrs_core._dashboard import data_upload, show, state
from cvrs_core._dashboard.data_columns import column_form
from cvrs_core._dashboard.data_example import example_picker
from cvrs_core._dashboard.data_summary import summary
from cvrs_core._dashboard.frame import next_step, page, source_title
from cvrs_core._studies.questions import uploads_of

UPLOAD, PASTE, EXAMPLE, SAVED = "Upload a file", "Paste a table", "Pick an example", "Open a saved study"

with page("Data", sidebar=False) as study:
    way = st.radio(
        "Where do the replications come from?",
        (UPLOAD, PASTE, EXAMPLE, SAVED),
        horizontal=True,
        key="way",
        persist_state="session",
    )
    if earlier := st.session_state.get("set-aside"):
        st.button(
            f"Go back to: {show.literal(source_title(earlier))}", on_click=state.switch_to, args=(earlier,)
        )
    if way == EXAMPLE:
        example_picker(study)
    elif way == SAVED:
        data_upload.file_input(saved=True)
    else:
        (data_upload.file_input if way == UPLOAD else data_upload.paste_input)()
        if draft := data_upload.current_draft(study):
            column_form(study, draft)
            if draft.upload not in uploads_of(study):
                st.caption(
                    show.literal(f"Not loaded yet. The other pages still show: {source_title(study)}.")
                )
                st.stop()
    if st.session_state.pop("just-loaded", False):
        st.success("Your data is loaded.", icon=":material/check_circle:")
    next_step("Get the answer, or a plan of what to run.", "Selection")
    st.divider()
    st.caption(show.literal(source_title(study)))
    summary(study)
