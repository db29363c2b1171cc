"""The Sample sizes page shows how many replications each system needs, and why."""

import streamlit as st

from cvrs_core._analyses.planning import cost_curve, saving_against_rinott, total_without_controls
from cvrs_core._dashboard import details, settings, show, state
from cvrs_core._dashboard.advice import advice_view
from cvrs_core._dashboard.frame import next_step, page
from cvrs_core._figures.selection import cost_curve_figure
from cvrs_core._jobs.job import condition_count
from cvrs_core._procedures.working import ESTIMATE, RACE, SIZES
from cvrs_core._studies.study import Study


def sample_sizes_page(study: Study) -> None:
    result = settings.selection(study)
    total, to_run, saved = st.columns(3)
    total.metric(
        "Forecast of the total" if result.forecast else "Replications in all",
        f"{result.forecast or result.planned:,}",
    )
    to_run.metric(
        "Suggested next batch" if result.forecast else "Still to run",
        f"{result.planned - result.replications:,}",
    )
    if comparison := state.cached(
        ("saving", study), lambda: saving_against_rinott(result, **settings.first_stage(study))
    ):
        label = "Runs saved against Rinott" if comparison.saved >= 0 else "Extra runs against Rinott"
        saved.metric(f"{label} (forecast)" if comparison.is_forecast else label, f"{abs(comparison.saved):,}")
        st.write(comparison.sentence)
    if without := state.cached(("no-controls", study), lambda: total_without_controls(result)):
        gain = without - result.planned
        st.write(
            f"**What the controls {'saved' if gain >= 0 else 'cost'}:** {abs(gain):,}. Without them, this same "
            f"method would take {without:,}."
        )
    for note in result.notes:
        st.caption(show.literal(note))
    show.chart(result.plot("sizes"), "sizes")
    if (each := condition_count(result.data)) > 1:
        st.caption(
            f"The totals count runs. By system, one replication is a run in each of {each:,} conditions."
        )

    if result.sizes is not None:
        st.subheader("The calculation", anchor=False)
        st.write(f"{study.method.size_rule} δ is the smallest difference that matters.")
        st.caption("“Show the working”, below, has the constant and every step.")
        headings = {"n0": "", "controls": "", "residual_variance": ""}
        show.table(
            result.sizes,
            headings | {"basic_size": "", "total": ""},
            "sample_sizes",
        )
        if batch := result.settings.get("batch"):
            st.caption(f"This table counts batches of {batch} replications.")

        st.subheader("What precision costs", anchor=False)
        deltas, totals = state.cached(("cost", study), lambda: cost_curve(result))
        show.chart(cost_curve_figure(deltas, totals, result.delta), "cost")
    with show.lazy_expander("What other methods would cost") as unfolded:
        if unfolded:
            advice_view(study, result)
    details.result_views(result, ESTIMATE, SIZES, RACE)
    next_step("Check that the data suits the method.", "Diagnostics")


page("Sample sizes", sample_sizes_page, analysis="select")
