"""What was understood."""

import pandas as pd
import streamlit as st

from cvrs_core._analyses.estimate import estimate
from cvrs_core._dashboard import show, state
from cvrs_core._data.table import Replications
from cvrs_core._studies.questions import first_rows
from cvrs_core._studies.study import Study
from cvrs_core.models._model import Model


def summary(study: Study) -> None:
    data = first_rows(study)
    st.write(show.literal(repr(data)))
    with show.folded("What is loaded") as unfolded:
        if unfolded:
            _loaded(study, data)


def _loaded(study: Study, data: Replications) -> None:
    if reading := data.reading:
        for line in reading.lines(most=0)[: -1 if reading.left_out else None]:
            st.caption(show.literal(line))
        if reading.left_out:
            st.write("**Left out of the file.** Check that this is what you want.")
            show.table(
                pd.DataFrame(
                    [(item.place, item.reason) for item in reading.left_out], columns=["Left out", "Why"]
                )
            )
    table = state.cached(("estimates", data), lambda: estimate(data)).table
    headings = {"n": "Replications", "mean": "Plain average"}
    if data.controls:
        headings |= {"estimate": "Estimate with controls"}
    headings |= {"std_error": "Standard error"}
    for place, (control, means) in enumerate(data.known_means.items()):
        table, headings = (
            table.assign(**{f"known_{place}": means}),
            headings | {f"known_{place}": f"Known mean of {control}"},
        )
    if isinstance(study.source, Model) and data.output == study.source.output:
        table, headings = (
            table.assign(true_mean=pd.Series(study.source.true_means)),
            headings | {"true_mean": "True mean"},
        )
    show.table(table, headings, "estimates")
    st.write("**The replications**")
    show.table(data.to_frame(), download="replications")
