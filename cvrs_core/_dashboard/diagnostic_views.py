"""Draws the sections of the Diagnostics page."""

from typing import Any

import streamlit as st

from cvrs_core._analyses.choose_controls import choose_controls, pair_noise
from cvrs_core._analyses.diagnose import diagnose_keywords
from cvrs_core._analyses.estimate import estimate
from cvrs_core._base.checks import only_keys
from cvrs_core._dashboard import show, state
from cvrs_core._data.replications import Replications
from cvrs_core._documents.pictures import control_picture, correlation_panels
from cvrs_core._figures.estimates import noise_left_figure
from cvrs_core._studies.queries import delta_of
from cvrs_core._studies.study import Study

_MOST_RIVALS = 8


def control_view(data: Replications) -> None:
    """Plots one system's output against one of its controls."""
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


def pairs_view(data: Replications, best: str | None) -> None:
    """Shows how much noise pairing and controls take out of a comparison."""
    estimates = state.cached(("estimates", data.fingerprint), lambda: estimate(data)).table["estimate"]
    ranked = list(estimates.sort_values(ascending=best != "max").index)
    system = st.selectbox("Differences from", ranked, width=320)
    noise = state.cached(("pair-noise", data.fingerprint, system), lambda: pair_noise(data, system))
    if noise.table.empty:
        st.write("These runs show no noise to compare.")
        return
    st.write(f"**{noise.sentence}** {noise.consequence}")
    rivals = [name for name in ranked if name in noise.table.index][:_MOST_RIVALS]
    show.chart(noise_left_figure(noise.table.loc[rivals]), "noise-left")
    st.caption(
        "Runs needed go with the variance: at 10%, a comparison takes about a tenth of them. Pairing takes "
        "differences run by run. Between equally noisy systems, a correlation of 0.99 leaves 1% and one of 0.999 "
        f"leaves 0.1%.{f' The {len(rivals)} best rivals are drawn.' if len(rivals) < len(noise.table) else ''}"
    )


def correlation_view(data: Replications, best: str | None) -> None:
    """Shows the correlations between the systems."""
    panels = state.cached(("correlations", data.fingerprint, best), lambda: correlation_panels(data, best))
    for title, figure in panels.figures.items():
        st.write(f"**{title}**")
        show.chart(figure, title)
    st.caption(panels.caption)


def control_choice_view(study: Study, data: Replications) -> None:
    """Shows what each control is worth, and the best subsets."""
    keywords = only_keys(study.settings, "confidence", "batch")
    keywords["delta"] = delta_of(study)
    result = state.cached(("controls", study), lambda: choose_controls(data, **keywords))
    st.write(
        f"{result.sentence} Each control costs a little precision, so it must explain more than its break-even share."
    )
    show.chart(result.plot(), "worth")
    st.caption(result.caution)
    with show.lazy_expander("Each control's worth, and the best subsets") as unfolded:
        if not unfolded:
            return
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
    """Returns the keywords of `diagnose` for this study."""
    return diagnose_keywords({**study.settings, "method": study.method.name, "best": study.best})


def findings_view(study: Study, data: Replications) -> None:
    """Shows what the checks found, each with its evidence."""
    result = show.diagnosis(data, checked_settings(study))
    if not result.warnings:
        st.success(result.sentence, icon=":material/check_circle:")
    st.caption(f"Checked against what {study.method.label} assumes.")
    for place, found in enumerate(result.findings):
        box = st.warning if found.severity == "warning" else st.info
        box(f"**{show.literal(found.message)}** {show.literal(found.advice)}")
        with show.lazy_expander(f"See the evidence ({found.code})", place) as unfolded:
            if unfolded:
                show.chart(found.plot(), f"{found.code}-{place}")
