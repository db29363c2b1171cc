"""The Screening page shows which systems the first stage rules out."""

import pandas as pd
import streamlit as st

from cvrs_core._analyses.methods import METHODS
from cvrs_core._analyses.planning import VARIANTS, screening_of, screening_variants, variant_in_use
from cvrs_core._base.text import percent
from cvrs_core._dashboard import card, details, settings, show, state
from cvrs_core._dashboard.frame import next_step, page
from cvrs_core._procedures.working import ESTIMATE, SCREENING
from cvrs_core._studies.study import Study


def variant_label(name: str) -> str:
    method = METHODS[name]
    return f"{method.short_label} ({VARIANTS[name]['method']})" if name in VARIANTS else method.label


def choose_variant(name: str) -> None:
    if name in VARIANTS:
        state.choose("variant", "")
        settings.set_method(**VARIANTS[name])
    else:
        state.choose("variant", name)


def screening_page(study: Study) -> None:
    st.write("Systems that are clearly behind after the first stage need no more runs.")
    selection = settings.selection(study)
    own = state.cached(("screening", study), lambda: screening_of(selection))
    variants = state.cached(("variants", study), lambda: screening_variants(own, selection.delta))
    alone = state.choice("variant", among=variants.keys() - VARIANTS.keys())
    in_use = alone if alone in variants else variant_in_use(selection)
    st.radio(
        "Screening variant",
        [*VARIANTS, *(name for name in variants if name not in VARIANTS)],
        None,
        variant_label,
        horizontal=True,
        help="Each belongs to the selection method in brackets, which the other steps then use too. SSPS has no "
        "second stage, so it is shown on this page only.",
        **state.widget_binding("variant", in_use, choose_variant),
    )
    result = variants.get(alone, own)
    card.answer(study, result)
    if result is not own:
        st.caption(
            f"Shown here only, at {percent(result.confidence)}. The other steps still use {study.method.label}."
        )
    elif selection.screening is None:
        st.caption(
            f"{study.method.label} does not use this step. {METHODS[result.method].title} is shown for comparison."
        )
    else:
        st.caption(
            f"This step works at 1 − α₀ = {percent(result.confidence)}, so that the whole study keeps "
            f"{percent(selection.confidence)}: the rest of the risk is saved for the final pick."
        )
    show.chart(result.plot(), "screening")
    st.caption(
        "A system stays if its estimate is on the better side of its threshold, which its hardest rival sets."
    )

    st.subheader("Who eliminated whom", anchor=False)
    table = result.table.assign(status=result.table["kept"].map({True: "✓ Kept", False: "✗ Ruled out"}))
    headings = {"status": "", "rival": "Hardest rival", "difference": "Difference from rival"}
    show.table(
        table,
        headings | {"allowance": "", "estimate": "", "n": ""},
        "screening",
    )
    st.caption(
        "A system that is ruled out was eliminated by its hardest rival: it trails by more than it may."
    )

    st.subheader("The variants side by side", anchor=False)
    titles = {name: METHODS[name].short_label + (", in use" if name == in_use else "") for name in variants}
    rows = [
        (titles[name], len(variant.subset), variant.guarantee.status.capitalize(), METHODS[name].summary)
        for name, variant in variants.items()
    ]
    show.prose_table(rows, ["Variant", "Systems kept", "Guarantee here", "How it works"])
    kept = {
        titles[name]: v.table["kept"].map({True: "✓ Kept", False: "✗ Out"}) for name, v in variants.items()
    }
    show.table(pd.DataFrame(kept))
    st.caption(
        "For comparison only: picking the variant with the smallest subset afterwards voids its guarantee."
    )
    # The selection's own lowered threshold is no option of `screen`.
    lowered = result is own and selection.settings.get("shrink")
    details.result_views(selection if lowered else result, ESTIMATE, SCREENING)
    next_step("See how many more runs the survivors need.", "Sample sizes")


page("Screening", screening_page, analysis="select")
