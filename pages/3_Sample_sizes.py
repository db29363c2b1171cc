"""How many replications each system needs, and why."""

import streamlit as st

from cvrs_core._analyses.planning import cost_curve, saving
from cvrs_core._dashboard import behind, settings, show, state
from cvrs_core._dashboard.advice import advice_view
from cvrs_core._dashboard.frame import next_step, page
from cvrs_core._plots.selection import cost_curve_figure
from cvrs_core._procedures.working import ESTIMATE, RACE, SIZES

with page("Sample sizes") as study:
    result = settings.selection(study)
    total, to_run, saved = st.columns(3)
    total.metric(
        "Forecast of the total" if result.forecast else "Replications in all",
        f"{result.forecast or result.planned:,}",
    )
    to_run.metric(
        "Suggested next batch" if result.forecast else "Still to run", f"{sum(result.needed.values()):,}"
    )
    if comparison := state.cached(("saving", study), lambda: saving(result)):
        saved.metric(
            "Forecast saving" if result.forecast else "Saved over plain averages", f"{comparison.saved:,}"
        )
        st.write(comparison.sentence)
    show.chart(result.plot("sizes"), "sizes")

    if result.sizes is not None:
        st.subheader("The calculation", anchor=False)
        st.write(f"{study.method.size_rule} δ is the smallest difference that matters.")
        st.caption("“Show the working”, below, has the constant and every step.")
        headings = {"n0": "First stage", "controls": "Controls", "residual_variance": "Variance left"}
        show.table(
            result.sizes,
            headings | {"basic_size": "Before rounding and controls", "total": "Total"},
            "sample_sizes",
        )
        if batch := result.settings.get("batch"):
            st.caption(f"This table counts batches of {batch} replications.")

        st.subheader("What precision costs", anchor=False)
        deltas, totals = state.cached(("cost", study), lambda: cost_curve(result))
        show.chart(cost_curve_figure(deltas, totals, result.delta), "cost")
    st.subheader("What other methods would cost", anchor=False)
    advice_view(study)
    behind.result_views(result, ESTIMATE, SIZES, RACE)
    next_step("Check that the data suits the method.", "Diagnostics")
