"""Which method suits the data."""

import streamlit as st

from cvrs_core._analyses.advise import advise
from cvrs_core._analyses.planning import MOST_FOR_ALL_PAIRS
from cvrs_core._base.mappings import only
from cvrs_core._dashboard import show, state
from cvrs_core._procedures.methods import METHODS
from cvrs_core._studies.questions import delta_of
from cvrs_core._studies.study import Study


def advice_view(study: Study) -> None:
    # Some methods compare every pair of systems, which the rest of the page should not wait for.
    if len(study.source.systems) > MOST_FOR_ALL_PAIRS and not st.toggle(
        "Work it out; with this many systems it takes a while"
    ):
        return
    one_round = st.checkbox(
        "I can go back to my simulation only once", key="one-round", persist_state="session"
    )
    keywords = only(study.settings, "confidence", "n0", "batch")
    keywords["delta"] = delta_of(study)
    advice = state.cached(
        ("advice", study, one_round),
        lambda: advise(study.base_data, **keywords, best=study.best, one_round=one_round),
    )
    st.write(advice.sentence)
    if study.extended and METHODS[advice.method].analysis != "decide":
        st.caption("You have already added runs for a plan, so stay with its method.")
    elif advice.method != study.method.name:
        st.button(f"Use {advice.method}", on_click=lambda: state.change(method=advice.method))
    rows = [
        (
            METHODS[row["method"]].label,
            "" if row["further"] is None else f"{row['further']:,}{' (forecast)' * row['forecast']}",
            f"{'✓' if row['valid'] else '✗'} {row['why']}",
        )
        for row in advice.to_dict()["table"]
    ]
    show.prose_table(rows, ["Method", "Runs still needed", "Valid here?"])
    st.caption(advice.caution)
