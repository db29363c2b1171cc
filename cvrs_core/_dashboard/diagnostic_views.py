"""The pictures of the Diagnostics page."""

from typing import Any

import streamlit as st

from cvrs_core._analyses.choose_controls import choose_controls
from cvrs_core._analyses.diagnose import diagnose_keywords
from cvrs_core._base.mappings import only
from cvrs_core._dashboard import show, state
from cvrs_core._diagnostics.dependence import correlations, outputs_and_residuals
from cvrs_core._estimators.systems import fit_systems
from cvrs_core._plots.estimates import control_figure, correlation_figure
from cvrs_core._plots.rows import contenders
from cvrs_core._replications.pairing import aligned
from cvrs_core._replications.table import Replications
from cvrs_core._studies.study import Study

_MOST_CORRELATED = 8


def control_view(data: Replications) -> None:
    if not data.controls:
        st.info(
            "This data has no controls. If your model can record a random input whose true mean you know, such as "
            "the average demand of a run, add it on the Data page: it may save many runs."
        )
        return
    sample = data._sample
    fit = state.cached(("fit", data), lambda: fit_systems(sample))
    left, middle, right = st.columns(3)
    system = data.systems.index(left.selectbox("System", data.systems))
    control = data.controls.index(middle.selectbox("Control", data.controls))
    right.metric(
        "Noise explained (R²)",
        f"{fit.r_squared[0, system]:.0%}",
        help="By all of this system's controls together.",
    )
    rows = sample.values[:, sample.starts[0, system] :][:, : sample.counts[0, system]]
    figure = control_figure(
        rows[control],
        rows[-1],
        system=system,
        known_mean=sample.known_means[control, system],
        estimate=fit.estimate[0, system],
        slope=fit.slopes[control][0, system],
        titles=(data.controls[control], data.output),
    )
    show.chart(figure, "control")
    st.caption(
        "Each dot is a replication. The estimate is the line's height where the control is at its known mean."
    )


def correlation_view(data: Replications, best: str | None) -> None:
    fit = state.cached(("fit", data), lambda: fit_systems(data._sample))
    shown = contenders(fit.estimate[0] * (1 if best == "max" else -1), most=_MOST_CORRELATED)
    outputs, residuals = state.cached(
        ("residuals", data), lambda: outputs_and_residuals(aligned(data, strict=False)[0]._sample)
    )
    panels = (
        {"Before the controls": outputs, "After the controls": residuals}
        if data.controls
        else {"Outputs": outputs}
    )
    for column, (title, values) in zip(st.columns(2), panels.items(), strict=False):
        with column:
            st.write(f"**{title}**")
            show.chart(
                correlation_figure(correlations(values[shown]), [data.systems[s] for s in shown]), title
            )
    subset = (
        f" The {len(shown)} best of {len(data.systems):,} systems are shown."
        if len(shown) < len(data.systems)
        else ""
    )
    st.caption(
        f"From {outputs.shape[1]:,} paired replications, so chance alone gives values up to about "
        f"±{min(1, 2 / outputs.shape[1] ** 0.5):.2f}. Common random numbers should make these positive. Where "
        f"much is left after the controls, a paired method does better.{subset}"
    )


def choice_view(study: Study) -> None:
    keywords = only(study.settings, "confidence", "delta", "batch")
    result = state.cached(("controls", study), lambda: choose_controls(study._table, **keywords))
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
    return diagnose_keywords({**study.settings, "method": study._method.name, "best": study._best})


def findings_view(study: Study) -> None:
    result = show.diagnosis(study.data, checked_settings(study))
    if not result.warnings:
        st.success(result.sentence, icon=":material/check_circle:")
    st.caption(f"Checked against what {study._method.label} assumes.")
    for place, found in enumerate(result.findings):
        show.finding(found, place, fold_plot=False)
