"""Draws the two halves of the Lab page. Results are stored as they grow, so stopping keeps what is done."""

import math
import re
import secrets
from typing import Any

import pandas as pd
import streamlit as st

from cvrs_core._analyses.methods import METHODS
from cvrs_core._analyses.planning import suggested_delta
from cvrs_core._base import checks
from cvrs_core._base.cache import RecentCache
from cvrs_core._base.checks import without_keys
from cvrs_core._base.errors import InputError
from cvrs_core._base.text import count, listing, names, number, parse_value, percent, quote
from cvrs_core._dashboard import details, show, state
from cvrs_core._documents.spreadsheets import csv_bytes
from cvrs_core._jobs.job import DEFAULT_N0, NARROWING, narrow_source
from cvrs_core._lab.demonstrations import close_race
from cvrs_core._lab.evaluate import FACTORS, MEASURES, SETTING_FACTORS, Evaluation, Sweep, partial_sweeps
from cvrs_core._lab.reproduce import TABLES, reproduce
from cvrs_core._studies.links import example_study, opening_study
from cvrs_core._studies.queries import delta_of
from cvrs_core._studies.settings import FOR_DECIDE_ALONE, decide_only_parts
from cvrs_core._studies.snippets import Snippet, model_snippet, paper_snippet
from cvrs_core._studies.study import Study
from cvrs_core.models import Normal
from cvrs_core.models._catalogue import MODELS
from cvrs_core.models._model import Model

_USUAL_VALUES = {
    "k": "2, 5, 10, 25",
    "r_squared": "0.2, 0.5, 0.8",
    "correlation": "0, 0.4, 0.8",
    "n0": "10, 20, 40",
}
_USUAL_METHODS = ("decide", "tns-i", "kn", "etss")
_BY_SYSTEM = {
    "true_mean": "True mean",
    "replications": "Replications",
    "second_stage": MEASURES["second_stage"],
    "kept": "Share of trials kept",
    "selected": "Share of trials selected",
}
_CLOSE_RACE = "close-race"
_OF_THE_DATA = ("best", "controls", "bounds", *NARROWING, *FOR_DECIDE_ALONE)
_KEPT: dict[str, Any] = {"persist_state": "session"}
_LATEST: RecentCache[dict[str, Any]] = RecentCache(200)
"""The form and results of each recent run, by a random token that its tab's address holds."""


def restore_after_reload() -> None:
    """Gives a new session the form and results of the run that its address names."""
    if (token := state.choice("run")) and not any(map(_is_of_the_lab, st.session_state)):
        held = _LATEST.get(token, dict)
        st.session_state.update(dict(held))
        if not held:
            state.choose("run", "")
            st.info("The server no longer holds that result. Press Run to make it again.")


def _is_of_the_lab(key: object) -> bool:
    return str(key).startswith(("lab-", "paper-"))


def _keep_result(key: str, result: object) -> None:
    st.session_state[key] = result
    held = {str(name): value for name, value in st.session_state.items() if _is_of_the_lab(name)}
    _LATEST.get(state.choice("run"), dict).update(held)


def experiment_view(study: Study) -> None:
    """Shows the form that repeats methods on a model, and its latest results."""
    st.write(
        "Repeat a whole study many times on a model whose true means are known, and count how often it is right."
    )
    last = st.session_state.get("lab-result")
    try:
        _experiment_form(study)
    except InputError as error:
        st.session_state["lab-result"] = last
        show.error_box(error)
    if last:
        _show_experiment(*last)


def _experiment_form(study: Study) -> None:
    title, model, settings = _model_and_settings(study)
    methods = st.multiselect(
        "Methods", METHODS, _USUAL_METHODS, lambda name: METHODS[name].label, key="lab-methods", **_KEPT
    )
    settings = _common_question(settings, methods)
    left, middle, right = st.columns(3)
    factors = (
        list(FACTORS) if isinstance(model, Normal) and "exclude" not in settings else list(SETTING_FACTORS)
    )
    factor = left.selectbox(
        "Vary",
        factors,
        None,
        FACTORS.__getitem__,
        placeholder="Nothing",
        key="lab-factor",
        help="The normal systems can also vary their number, their control's strength and their correlation.",
        **_KEPT,
    )
    usual = _USUAL_VALUES.get(
        factor or "", ", ".join(f"{settings['delta'] * times:g}" for times in (1, 2, 4))
    )
    typed = middle.text_input(
        "Its values",
        placeholder=usual if factor else "",
        disabled=not factor,
        key=f"lab-values-{factor}",
        help="In any order, with commas or spaces between them. Write decimals with a point.",
        **_KEPT,
    )
    trials = right.number_input("Trials", 2, 10**6, 500, 100, key="lab-trials", **_KEPT)
    if not _run_and_stop("experiment"):
        return
    values = _numbers(typed.strip() or usual) if factor else []
    varied = {"factor": factor, "values": values} if factor else {}
    keywords = {"methods": methods, **varied, **settings, "trials": trials, "seed": study.seed}
    recipe, about = model_snippet("sweep", model, keywords), f"{title}, {_settings_text(settings, factor)}"
    bar = st.empty()
    try:
        bar.progress(0.0, "Starting…")
        for so_far in partial_sweeps(
            narrow_source(model, settings), methods, factor, values, trials, study.seed, settings
        ):
            _keep_result("lab-result", (about, recipe, *so_far))
            done, total = so_far[2:]
            bar.progress(done / total, f"{done:,} of {total:,} trials")
    except InputError:
        bar.empty()
        raise
    st.rerun()


def _numbers(typed: str) -> list[float]:
    values = [parse_value(word) for word in re.split(r"[,;\s]+", typed) if word]
    if not values or any(type(value) not in (int, float) for value in values):
        raise InputError(f"The values {quote(typed[:60])} are not all numbers. Write them like 2, 5, 10.")
    return sorted(set(values))


def _settings_text(settings: dict[str, Any], varied: str | None = None) -> str:
    parts = {
        "delta": f"δ = {settings['delta']:g}",
        "n0": f"n₀ = {settings['n0']:,}",
        "confidence": f"{percent(settings.get('confidence', 0.95))} confidence",
    }
    return ", ".join(text for name, text in parts.items() if name != varied)


def _model_and_settings(study: Study) -> tuple[str, Model, dict[str, Any]]:
    titles = {_CLOSE_RACE: "A close race"} | {name: kind.title for name, kind in MODELS.items()}
    name = st.selectbox(
        "Model",
        titles,
        format_func=titles.__getitem__,
        help="The example that is loaded keeps the parameters that you gave it on the Data page.",
        key="lab-model",
        **_KEPT,
    )
    settings = without_keys(study.settings, "method", "alpha_split", "final")
    settings |= {"look": 1} if "look" in settings else {}  # Each trial is a new experiment.
    delta = delta_of(study)
    if delta is not None:
        checks.real("delta", delta, 1e-12, 1e12)
    if name == _CLOSE_RACE:
        model: Model = close_race(delta or 1)
        st.caption("Five normal systems. The best leads by just over δ, so any other pick is a miss.")
    else:
        model = study.source if isinstance(study.source, MODELS[name]) else _usual_model(name)
    if model is not study.source:
        settings = without_keys(settings, *_OF_THE_DATA)
    models_delta = example_study(model).settings["delta"]
    if delta is None:
        other_output = settings.get("output", model.output) != model.output
        first = narrow_source(model, settings).sample(DEFAULT_N0, seed=study.seed)
        delta = suggested_delta(first) if other_output else models_delta
    n0 = settings.get("n0")
    settings |= {"delta": delta, "width": delta, "n0": n0 if isinstance(n0, int) else DEFAULT_N0}
    usual = (
        "" if name == _CLOSE_RACE or delta == models_delta else f" This model's usual δ is {models_delta:g}."
    )
    st.caption(
        f"The trials use {_settings_text(settings)}: the sidebar's settings, where it has them.{usual} The best "
        "mean's width is δ, and each method splits α in its usual way."
    )
    return titles[name], model, settings


def _usual_model(name: str) -> Model:
    model = opening_study(MODELS[name]()).source
    assert isinstance(model, Model)
    return model


def _common_question(settings: dict[str, Any], methods: list[str]) -> dict[str, Any]:
    """Returns the settings that all these methods can take.

    Methods side by side must answer the same question, and only `decide` takes the whole of it.
    """
    if gone := settings.get("exclude"):
        st.caption(show.literal(f"Every method leaves out {names(gone)}, as the study does."))
    more = listing(decide_only_parts(settings))
    if not more:
        return settings
    if methods == ["decide"]:
        st.caption(f"The trials include the study's {more}.")
        return settings
    st.info(
        f"The papers' methods cannot take the study's {more}, so here every method just looks for the best mean. "
        "To test the whole question, choose decide alone."
    )
    return without_keys(settings, *FOR_DECIDE_ALONE)


def _run_and_stop(name: str) -> bool:
    """Shows the Run and Stop buttons, and returns whether Run was pressed.

    Pressing any button ends the running script, so Stop need do nothing else.
    """
    with st.container(horizontal=True):
        running = st.button("Run", type="primary", key=f"run-{name}")
        st.button("Stop", key=f"stop-{name}", disabled=not running)
    if running:
        # A new token, since a copy of this tab has the earlier one. A run that fails keeps the last result.
        state.choose("run", secrets.token_hex(16))
        _keep_result("lab-result", st.session_state.get("lab-result"))
    return running


def _show_experiment(
    title: str, recipe: Snippet, result: Sweep, rows: list[Evaluation], done: int, total: int
) -> None:
    if done < total:
        st.warning(f"Stopped after {done:,} of {count(total, 'trial')}. These are the results so far.")
    st.subheader(title, anchor=False)
    st.write(result.sentence)
    quality = [name for name in result.measures if name != "replications"]
    quality.sort(key=lambda name: name != "pgs")  # What is promised comes first.
    measure = st.selectbox("Measure", quality, format_func=MEASURES.__getitem__, key="lab-measure", **_KEPT)
    show.chart(result.plot(measure), "lab-quality")
    show.chart(result.plot("replications"), "lab-effort")
    cases = {"Method": [METHODS[name].short_label for name in result.table["method"]]}
    if result.factor:
        cases[FACTORS[result.factor]] = [f"{value:g}" for value in result.table[result.factor]]
    guarantees = {"Guarantee": [status.capitalize() for status in result.table["guarantee"]]}
    _measures_table(
        cases | guarantees, result.table, {name: MEASURES[name] for name in result.measures}, "lab"
    )
    st.caption(
        "± is one standard error. The promise is for “Selection within δ”; a closer runner-up may be picked."
    )
    with st.expander("By system"):
        labels = [", ".join(case) for case in zip(*cases.values(), strict=True)]
        chosen = rows[st.selectbox("Run", range(len(rows)), format_func=labels.__getitem__)]
        _measures_table({"System": list(chosen.table.index)}, chosen.table, _BY_SYSTEM, "lab_by_system")
        st.caption(
            "Subset sizes: "
            + ", ".join(f"{size} in {share:.1%}" for size, share in chosen.subset_sizes.items())
        )
    details.snippet_view(lambda: recipe)


def _measures_table(
    cases: dict[str, list[str]], table: pd.DataFrame, headings: dict[str, str], download: str
) -> None:
    """Shows each measure with its standard error in one cell, in a table that wraps to fit the page."""

    def cell(value: float, error: float) -> str:
        return (
            "" if pd.isna(value) else number(value, 4) + ("" if pd.isna(error) else f" ± {number(error, 2)}")
        )

    cells = {
        heading: [cell(row[name], row.get(f"{name}_se", math.nan)) for _, row in table.iterrows()]
        for name, heading in headings.items()
        if name in table
    }
    with st.container(gap=None, horizontal_alignment="right"):
        st.table(pd.DataFrame(cases | cells).map(show.literal), hide_index=True)
        show.save_button("Download as CSV", lambda: csv_bytes(table), f"{download}.csv", type="tertiary")


def papers_view() -> None:
    """Shows the form that recomputes a table of the papers, and its result."""
    st.write("Recompute a results table of the source papers, and see the printed figures beside ours.")
    left, right = st.columns([3, 1])
    name = left.selectbox(
        "Table", TABLES, format_func=lambda name: TABLES[name].title, key="paper-table", **_KEPT
    )
    trials = right.number_input("Trials", 2, 10**5, 200, 100, key="paper-trials", **_KEPT)
    if _run_and_stop("paper"):
        bar = st.progress(0.0, "Starting…")
        table_made = reproduce(
            name,
            trials=trials,
            progress=lambda done, total: bar.progress(done / total, f"{done:,} of {total:,} trials"),
        )
        _keep_result("paper-result", table_made)
        st.rerun()
    result = st.session_state.get("paper-result")
    if result is not None and result.name == name:
        (st.warning if result.table["differ"].any() else st.success)(f"{result.sentence} {result.note}")
        table = result.table.assign(differ=result.table["differ"].map({True: "✗ Differs", False: "✓ Agrees"}))
        # Shares and counts share these columns, so each figure needs its own digits.
        digits = {"printed": 6, "ours": 4, "std_error": 3}
        table = table.assign(
            **{f"{c}_text": [number(v, most) for v in table[c]] for c, most in digits.items()}
        )
        headings = {
            "row": "Case",
            "measure": "Measure",
            "printed_text": "Printed",
            "ours_text": "Ours",
            "std_error_text": "Standard error",
            "differ": "Verdict",
        }
        show.table(table, headings, name)
        st.caption(
            f"From {result.trials:,} trials. “Differs” means by more than rounding and three standard errors."
        )
        details.snippet_view(lambda: paper_snippet(name, result.trials))
