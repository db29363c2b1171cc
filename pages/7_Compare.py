"""The Compare page shows, when no more runs will come, what is ruled out and how far from the best each can be."""

import streamlit as st

from cvrs_core._base.text import percent
from cvrs_core._dashboard import card, details, settings, show, state
from cvrs_core._dashboard.frame import next_step, page
from cvrs_core._studies.queries import comparison_of
from cvrs_core._studies.study import Study
from cvrs_core.models._model import Model


def compare_page(study: Study) -> None:
    st.write(
        "No more runs to come? This says which systems are ruled out, and how far from the best each can be."
    )
    settings.ask_for_direction(study)
    left, right = st.columns(2, vertical_alignment="bottom")
    with left:
        method = settings.method_input("compare")
    keywords: dict[str, object] = {"method": method.name}
    if isinstance(study.source, Model):
        keywords["n0"] = right.number_input(
            "Replications of each system", 2, 10_000, **state.choice_binding("each", 60, range(2, 10_001))
        )

    if "critical_value" in method.options:
        with st.expander("Expert option"):
            bound = st.checkbox(
                "Use the conservative critical value of Theorem 4.7",
                **state.choice_binding("conservative", False, (False, True)),
            )
        keywords |= {"critical_value": "bound"} if bound else {}
    result = state.cached(("compare", study, repr(keywords)), lambda: comparison_of(study, **keywords))
    card.answer(settings.study_for_report_card(study), result)
    show.chart(result.plot(), "comparison")
    st.caption(
        f"The intervals share one {percent(result.confidence)} level. "
        "One that lies wholly on the worse side of 0 rules its system out."
    )
    status = result.table["kept"].map({True: "✓ Could be the best", False: "✗ Ruled out"})
    headings = {
        "status": "",
        "worst_gap": "Behind the best by at most",
        "estimate": "",
        "n": "",
    }
    table = result.table.assign(status=status, worst_gap=result.worst_gap)
    show.table(table, headings | {"lower": "Gap from", "upper": "Gap to"}, "comparison")
    details.result_views(result)
    next_step("If you can run more after all, get a plan that ends in one system.", "Selection")


page("Compare", compare_page, analysis="select", uses=("crn", "batch"))
