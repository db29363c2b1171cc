"""Which method suits the data."""

import streamlit as st

from cvrs_core._analyses.advise import advise
from cvrs_core._dashboard import show, state
from cvrs_core._procedures.methods import METHODS
from cvrs_core._studies.study import Study


def advice_view(study: Study) -> None:
    one_round = st.checkbox(
        "I can go back to my simulation only once", key="one-round", persist_state="session"
    )
    keywords = {
        name: study.settings[name]
        for name in ("delta", "confidence", "n0", "batch")
        if name in study.settings
    }
    advice = state.cached(
        ("advice", study, one_round),
        lambda: advise(study._table, **keywords, best=study._best, one_round=one_round),
    )
    st.write(advice.sentence)
    if study._extended:
        st.caption("You have already added runs for a plan, so stay with its method.")
    elif advice.method != study._method.name:
        st.button(
            f"Use {advice.method}", on_click=lambda: state.change(method=advice.method, alpha_split=None)
        )
    table = advice.table.assign(
        method=[METHODS[name].label for name in advice.table["method"]],
        valid=advice.table["valid"].map({True: "✓ Proved", False: "✗ No"}),
        forecast=advice.table["forecast"].map({True: "forecast", False: ""}),
    )
    show.table(
        table,
        {
            "method": "Method",
            "valid": "Valid here",
            "further": "Runs still needed",
            "forecast": "Kind",
            "why": "Why",
        },
    )
    st.caption(advice.caution)
