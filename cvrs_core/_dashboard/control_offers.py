"""Shows on the Answer page which columns of a file could save runs, and lets the user make one a control."""

from dataclasses import replace
from typing import Any

import pandas as pd
import streamlit as st

from cvrs_core._analyses.suggest_controls import WHAT_QUALIFIES, ControlSuggestions, suggest_controls
from cvrs_core._base.checks import without_keys
from cvrs_core._base.errors import InputError
from cvrs_core._base.text import names, quote
from cvrs_core._dashboard import show, state
from cvrs_core._data.replications import Replications
from cvrs_core._decide.result import Decision
from cvrs_core._diagnostics.controls import doubt_about_mean
from cvrs_core._reading.read import reread
from cvrs_core._studies.queries import output_of, uploads_of
from cvrs_core._studies.study import Study
from cvrs_core._studies.what_if import question_settings

_CHEAP_CELLS = 100_000
_LABEL = "Save runs with a control variate"


def control_offers(study: Study, result: Decision) -> None:
    """Shows the folded section that suggests, adds and removes controls."""
    data = study.source
    if not isinstance(data, Replications) or not uploads_of(study):
        return
    if len(data.outputs) < 2 and not data.controls:
        return

    def suggestions() -> ControlSuggestions:
        settings = question_settings(result)
        return state.cached(("suggestions", study), lambda: suggest_controls(result.data, **settings))

    label = f"{_LABEL}: using {names(data.controls, 2)}" if data.controls else _LABEL
    if result.replications * len(data.outputs) <= _CHEAP_CELLS and (offered := suggestions().offered):
        label = f"{_LABEL}: {names(offered, 2)} could help"
    with show.lazy_expander(show.literal(label)) as unfolded:
        if not unfolded:
            return
        for control in data.controls:
            if st.button(show.literal(f"Stop using {quote(control)} as a control variate")):
                _adopt(_with_mean(study, data, control, None))
        found = suggestions()
        findings, doubted = st.container(), False
        columns = found.offered
        if found.likely_results and st.checkbox(
            show.literal(f"I know a true mean from the model for {names(found.likely_results, last='or')}"),
            help="These change with the design, or are skewed, as results are. An input may do so too.",
        ):
            columns += found.likely_results
        if columns:
            try:
                doubted = _mean_form(study, data, columns)
            except InputError as error:
                show.error_box(error)
        with findings:
            if doubted:
                st.write("No saving is shown while the mean that you entered is in doubt.")
            else:
                _findings(found)


def _findings(found: ControlSuggestions) -> None:
    # As a share only: the page has one forecast of the runs, which is the answer's.
    st.write(show.literal(replace(found, further_runs=None).sentence))
    if found.incomplete:
        st.caption(show.literal(f"Not judged, because some runs have no value: {names(found.incomplete)}."))
    if found.table.empty:
        return
    shares = {name: found.table[name].map("{:.0%}".format) for name in ("explains", "share_saved")}
    headings = {"column": "Column", "explains": "Noise explained", "share_saved": "Share of runs saved"}
    show.table(found.table.assign(**shares), headings, "suggested_controls")
    st.caption(found.caution)


def _mean_form(study: Study, data: Replications, offered: tuple[str, ...]) -> bool:
    """Asks for a column's true mean, and returns whether the mean entered is in doubt."""
    st.info(WHAT_QUALIFIES)
    left, right = st.columns(2)
    column = left.selectbox("Input column", offered)
    forms = {"One value": _one_value, "One per system": _by_system, "From a column": _from_column}
    form = right.selectbox("Its true mean is given as", list(forms))
    mean = forms[form](data, column)
    changed, doubt = study, ""
    if mean is not None:
        changed = _with_mean(study, data, column, mean)
        doubt = doubt_about_mean(changed.data, changed.method, column)
    if doubt:
        st.warning(show.literal(doubt))
    sure = not doubt or st.checkbox(
        "I have checked: it comes from the model's settings", key=f"sure-{column}-{mean}"
    )
    if st.button("Use it as a control variate", disabled=mean is None or not sure):
        _adopt(changed)
    return bool(doubt)


def _one_value(_: Replications, column: str) -> Any:
    return st.number_input(f"True mean of {show.literal(column)}", value=None, step=0.1, format="%.12g")


def _by_system(data: Replications, column: str) -> Any:
    blank = pd.DataFrame({"System": data.systems, "True mean": float("nan")})
    means = st.data_editor(blank, hide_index=True, disabled=["System"], key=f"true-{column}", placeholder="")
    return means.set_index("System")["True mean"].dropna().to_dict() or None


def _from_column(data: Replications, column: str) -> Any:
    others = [name for name in data.outputs if name not in (column, data.output)]
    return st.selectbox(f"Column with the true mean of {show.literal(column)}", others, None)


def _with_mean(study: Study, data: Replications, column: str, mean: Any) -> Study:
    """Returns the study with ``column`` as a control or, if ``mean`` is None, no longer as one."""
    assert data.reading is not None
    means = without_keys(data.reading.arguments["controls"], column)
    added = {} if mean is None else {column: mean}
    output = output_of(study) if column == data.output else data.output
    changed = study.with_data(reread(data, controls=means | added, output=output))
    if (in_use := study.settings.get("controls")) is None:
        return changed
    return changed.with_settings(controls=[*(name for name in in_use if name != column), *added])


def _adopt(study: Study) -> None:
    state.store(study)
    st.rerun()
