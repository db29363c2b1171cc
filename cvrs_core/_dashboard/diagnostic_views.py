"""The pictures of the Diagnostics page."""

from typing import Any

import streamlit as st

from cvrs_core._analyses.choose_controls import choose_controls
from cvrs_core._analyses.diagnose import diagnose_keywords
from cvrs_core._base.mappings import only
from cvrs_core._dashboard import show, state
from cvrs_core._documents.pictures import control_picture, correlation_panels
from cvrs_core._replications.table import Replications
from cvrs_core._studies.questions import delta_of
from cvrs_core._studies.study import Study


def control_view(data: Replications) -> None:
    if not data.controls:
        st.info(
            "This data has no controls. If your model can record a random input whose true mean you know, such as "
            "the average demand of a run, add it on the Data page: it may save many runs."
        )
        return
    left, middle, right = st.columns(3)
    system, control = left.selectbox("System", data.systems), middle.selectbox("Control", data.controls)
    figure, explained = control_picture(data, system, control)
    right.metric(
        "Noise explained (R²)", f"{explained:.0%}", help="By all of this system's controls together."
    )
    show.chart(figure, "control")
    st.caption(
        "Each dot is a replication. The estimate is the line's height where the control is at its known mean."
    )


def correlation_view(data: Replications, best: str | None) -> None:
    panels = state.cached(("correlations", data, best), lambda: correlation_panels(data, best))
    for column, (title, figure) in zip(st.columns(2), panels.figures.items(), strict=False):
        with column:
            st.write(f"**{title}**")
            show.chart(figure, title)
    st.caption(panels.caption)


def choice_view(study: Study) -> None:
    keywords = only(study.settings, "confidence", "batch")
    keywords["delta"] = delta_of(study)
    result = state.cached(("controls", study), lambda: choose_controls(study.data, **keywords))
    st.write(
        f"{result.sentence} Each control costs a little precision, so it must explain more than its break-even share."
    )
    show.chart(result.plot(), "worth")
    st.caption(result.caution)
    with st.expander("Each control's worth, and the best subsets"):
        show.table(
            result.worth,
            {"system": "System", "control": "Control", "alone": "R² alone", "adds": "R² added to the others"},
        )
        ratio = {"threshold_ratio": "Threshold, relative to no control"}
        show.table(result.table, {"best_subset": "Best subset"} | ratio, "controls")
        if result.pairs is not None:
            headings = {
                "system": "System",
                "rival": "Paired with",
                "best_subset": "Own controls",
                "rival_subset": "The other's",
            }
            show.table(result.pairs, headings | ratio)
        show.chart(result.plot("break-even"), "break-even")


def checked_settings(study: Study) -> dict[str, Any]:
    return diagnose_keywords({**study.settings, "method": study.method.name, "best": study.best})


def findings_view(study: Study) -> None:
    result = show.diagnosis(study.data, checked_settings(study))
    if not result.warnings:
        st.success(result.sentence, icon=":material/check_circle:")
    st.caption(f"Checked against what {study.method.label} assumes.")
    for place, found in enumerate(result.findings):
        show.finding(found, place, fold_plot=False)
