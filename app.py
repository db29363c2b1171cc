"""The dashboard's first page: what cvrs does, shown on the study that is loaded."""

import streamlit as st

from cvrs_core._dashboard import behind, settings, show
from cvrs_core._dashboard.frame import PAGES, next_step, page
from cvrs_core._dashboard.second_stage import second_stage
from cvrs_core.models._model import Model

with page("Which design is best, and how sure can you be?") as study:
    st.write(
        "Give cvrs a few simulation runs of each design. It rules out the losers, says how many more runs the "
        "rest need, and names a winner with a stated confidence."
    )
    st.page_link(PAGES["Data"], label="**Bring your own file**", icon=":material/upload_file:")
    if isinstance(study.source, Model):
        st.subheader(f"A worked example: {study.source.title.lower()}", anchor=False)
        st.write(study.source.story)
    settings.ready(study)
    result = study.result
    show.answer(result, settled=not result.needed)
    second_stage(study)
    show.chart(result.plot(), "verdict")
    behind.result_views(result)
    if study.method.analysis == "decide":
        next_step("See the figures behind this answer.", "Selection")
    else:
        next_step("Follow the steps that lead to this answer.", "Screening")
