"""Draws the Best mean page, whose run plan is separate from the selection's."""

import streamlit as st

from cvrs_core._analyses.estimate_best import estimate_best, with_late_width
from cvrs_core._analyses.planning import suggested_delta
from cvrs_core._base.cache import digest
from cvrs_core._base.text import parse_value
from cvrs_core._dashboard import card, details, further_runs, settings, show, state
from cvrs_core._studies.queries import shared_settings, width_of, with_first_stage, with_width
from cvrs_core._studies.study import Study
from cvrs_core.models._model import Model


def view(study: Study) -> None:
    """Asks for the interval's width, and shows the interval or the runs that it still needs."""
    example = isinstance(study.source, Model)
    left, middle, right = st.columns(3)
    with left:
        method = settings.method_input("estimate_best")
    width = middle.number_input(
        "Width of the interval",
        value=None,
        step=0.1,
        format="%g",
        placeholder="In the output's units",
        **state.widget_binding(
            "width",
            width_of(study),
            lambda width: state.store(with_width(state.current(), width)),
        ),
    )
    words = {"min": "Lowest mean", "max": "Highest mean"}
    best = right.radio(
        "Of interest",
        words,
        format_func=words.__getitem__,
        horizontal=True,
        **state.widget_binding(
            "interest",
            state.choice("interest", study.best or "max", words),
            lambda best: state.choose("interest", "" if best == (study.best or "max") else best),
        ),
    )
    if width is None:
        usual = 2 * suggested_delta(settings.first_runs(study))
        st.info("Give the width: the full length of the interval that you want.")
        st.button(
            f"Use a width of {usual:g}",
            type="primary",
            on_click=lambda: state.store(with_width(state.current(), usual)),
        )
        return
    settings.ask_for_first_stage(study)
    keywords = shared_settings(study, "n0", "budget")
    keywords.update(method=method.name, width=width, best=best)
    whose = _short_digest(repr(study.source), study.seed) if example else ""
    running = example and state.choice("second-stage") == whose
    source = settings.included(study, study.source) if running else settings.first_runs(study)
    result = state.cached(
        ("best-mean", study, running, repr(keywords)),
        lambda: estimate_best(source, **keywords, seed=study.seed),
    )
    settings.no_more_runs_note(study, result)
    planned = width if example else _planned_width(study, width)
    if planned != width:
        result = with_late_width(result, planned, width)
    card.answer(settings.study_for_report_card(study), result)
    if planned != width:
        st.button(
            f"Go back to a width of {planned:g}",
            on_click=lambda: state.store(with_width(state.current(), planned)),
        )
    further_runs.undo_offer()
    if result.needed and not example:
        st.subheader("Run plan", anchor=False)
        further_runs.plan_panel(
            result.data, result.plan, lambda: state.store(with_first_stage(state.current()))
        )
        further_runs.rows_uploader()
    elif result.needed and not result.over_budget:
        st.button(
            "Run the second stage",
            type="primary",
            on_click=lambda: state.choose("second-stage", whose),
        )
    elif running:
        settings.first_stage_offer(lambda: state.choose("second-stage", ""))
    elif not example:
        st.caption("The guarantee is for a width that was chosen before the second stage was seen.")
    show.chart(result.plot(), "best-mean")
    show.progress_table(result, "best_mean")
    details.result_views(result)


def _planned_width(study: Study, width: float) -> float:
    """Returns the width at which this page first showed the table's second stage; until then, ``width``."""
    data = settings.first_runs(study)
    if not study.extended and len(set(data.counts.values())) == 1:
        return width
    whose = _short_digest(data.head(1).fingerprint)
    owner, _, noted = state.choice("planned-width").partition("_")
    if owner == whose and isinstance(planned := parse_value(noted), int | float):
        return planned
    state.choose("planned-width", f"{whose}_{width}")
    return width


def _short_digest(*values: object) -> str:
    """Names the runs that a choice in the address is about, so that it does not pass to another study."""
    return digest(values).hex()[:8]
