"""Shows which method suits the data."""

from typing import Any

import streamlit as st

from cvrs_core._analyses.advise import advise
from cvrs_core._analyses.methods import METHODS
from cvrs_core._analyses.planning import MOST_FOR_ALL_PAIRS
from cvrs_core._analyses.select import Selection
from cvrs_core._base.checks import only_keys
from cvrs_core._dashboard import settings, show, state
from cvrs_core._dashboard.frame import next_step
from cvrs_core._data.replications import Replications
from cvrs_core._studies.study import Study


def advice_view(study: Study, own: Selection) -> None:
    """Shows the recommended method, and a table of each method's validity and cost."""
    # Some methods compare every pair of systems, which the rest of the page should not wait for.
    if len(study.source.systems) > MOST_FOR_ALL_PAIRS and not st.toggle(
        "Work it out; with this many systems it takes a while"
    ):
        return
    one_round = st.checkbox(
        "I can go back to my simulation only once", key="one-round", persist_state="session"
    )
    keywords = only_keys(study.settings, "confidence", "batch", "look") | settings.first_stage(study)
    data = settings.first_runs(study)
    advice = state.cached(
        ("advice", study, one_round),
        lambda: advise(data, **keywords, delta=own.delta, best=study.best, one_round=one_round),
    )
    st.write(show.literal(advice.sentence))
    if METHODS[advice.method].analysis == "decide":
        next_step("It uses decide, on the same data.", "Answer")
    elif study.extended:
        st.caption("You have already added runs for a plan, so stay with its method.")
    elif advice.method != study.method.name:
        st.button(f"Use {advice.method}", on_click=lambda: settings.set_method(method=advice.method))
    example = not isinstance(study.source, Replications)
    held = sum(data.counts.values()) * example
    rows = [
        _row_of_method_in_use(row, own, held) if row["method"] == own.method else row
        for row in advice.to_dict()["table"]
    ]
    cells = [
        (
            METHODS[row["method"]].label + (", in use" if row["method"] == own.method else ""),
            ""
            if row["further"] is None
            else f"{held + row['further']:,}{' (forecast)' if row['forecast'] else ''}",
            f"{'✓' if row['valid'] else '✗'} {row['why']}",
        )
        for row in rows
    ]
    show.prose_table(cells, ["Method", "Runs in all" if example else "Runs still needed", "Valid here?"])
    st.caption(f"The method in use has your options, and the others their defaults. {advice.caution}")


def _row_of_method_in_use(row: dict[str, Any], result: Selection, held: int) -> dict[str, Any]:
    """Corrects the row of the method in use, since `advise` knows nothing of its split and options.

    ``held`` is the size of a model's first stage.
    """
    further = result.planned - result.replications
    if held or result.forecast:
        further = max((result.forecast or result.planned) - (held or result.replications), 0)
    row = row | {"further": further, "forecast": result.forecast is not None}
    caveat = result.guarantee.plain_caveat or (result.settings.get("shrink") and str(result.guarantee))
    return row | {"valid": False, "why": caveat} if caveat else row
