"""The answer for a file with one system: its mean, and the runs that a given precision takes."""

import streamlit as st

from cvrs_core._analyses.estimate import estimate
from cvrs_core._base.mappings import only
from cvrs_core._dashboard import card, question, settings, show, state
from cvrs_core._dashboard.second_stage import plan_panel, rows_added, rows_uploader
from cvrs_core._studies.questions import width_of, with_width
from cvrs_core._studies.study import Study

_USUAL = "5%"


def precision_form(study: Study) -> None:
    def keep(half_width: float | None) -> None:
        state.store(with_width(state.current(), None if half_width is None else 2 * half_width))

    question.output_input(study)
    st.number_input(
        "Precision wanted (±)",
        value=None,
        step=0.1,
        format="%g",
        placeholder=f"{_USUAL} of the mean",
        help="How closely you want to know the mean, in the output's units.",
        **state.synced("question-precision", _half_width(study), keep),
    )
    settings.confidence_input(study, "question")


def _half_width(study: Study) -> float | None:
    return None if (width := width_of(study)) is None else width / 2


def one_system(study: Study) -> None:
    data, wanted = study.base_data, _half_width(study) or _USUAL
    result = state.cached(
        ("precision", study), lambda: estimate(data, half_width=wanted, **only(study.settings, "confidence"))
    )
    rows_added(study)
    st.info(card.with_lead(result.sentence), icon=":material/flag:")
    for doubt in data.reading.doubts if data.reading else ():
        st.warning(show.literal(f"{doubt} Settle this on the Data page."), icon=":material/warning:")
    st.caption("The file has one system, so there is nothing to rank.")
    show.table(
        result.table, {"n": "Runs", "estimate": "Estimate", "lower": "From", "upper": "To"}, "estimate"
    )
    if result.needed:
        st.subheader("How many runs for this precision", anchor=False)
        plan_panel(data, result.plan, lambda: None)
    rows_uploader()
