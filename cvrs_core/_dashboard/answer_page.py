"""The Answer page: the question, what the runs say of it, and what to run next."""

import streamlit as st
from streamlit.delta_generator import DeltaGenerator

from cvrs_core._base.errors import AmbiguityError, InputError
from cvrs_core._dashboard import (
    answer_details,
    behind,
    card,
    data_upload,
    grid_views,
    kept_studies,
    next_runs,
    question,
    settings,
    sharing,
    show,
    state,
)
from cvrs_core._dashboard.control_offers import control_offers
from cvrs_core._dashboard.data_example import other_examples
from cvrs_core._dashboard.frame import PAGES, next_step, page
from cvrs_core._dashboard.one_system import one_system, precision_form
from cvrs_core._dashboard.second_stage import rows_added
from cvrs_core._decide.result import Decision
from cvrs_core._studies.links import opening_study
from cvrs_core._studies.questions import output_of, systems_of, view_of
from cvrs_core._studies.shares import slips
from cvrs_core._studies.study import Study
from cvrs_core._studies.what_if import control_saving
from cvrs_core.models._model import Model

# On a narrow screen the side panel comes last.
_PHONES_ONLY = """<style>@media (min-width: 641px) {
[data-testid="stLayoutWrapper"]:has(> [class*="st-key-phones-"]), [class*="st-key-phones-"] {display: none}}
#the-question {scroll-margin-top: 3rem}</style>"""


def answer_page() -> None:
    page("Answer", _answer, analysis="decide", sidebar=False, heading=False)


def _answer(study: Study) -> None:
    alone = len(systems_of(study)) == 1
    main, side = st.columns([9, 4], gap="large")
    saving = None
    with side:
        if isinstance(study.source, Model):
            data_upload.file_input(label="**Drop your own runs here**", then=PAGES["Data"])
            other_examples(study.source)
            saving = st.container()
        _on_phones("target", '<div id="the-question"></div>')
        if alone:
            precision_form(state.current())
        else:
            question.question_form(state.current(), study)
        sharing.sidebar(state.current())
        kept_studies.keeping_note(study)
    with main:
        st.title(show.literal(_heading(study, alone)), anchor=False)
        _on_phones("link", f'{_PHONES_ONLY}<a href="#the-question">Change the question ↓</a>')
        try:
            if alone:
                one_system(study)
            elif study.best is None:
                settings.direction_buttons(study)
            else:
                grid_views.ask_once(study)
                _question_slips()
                _decision(study, saving)
        except InputError as error:
            _refusal(study, error)
            st.caption("Your data is still loaded. Change the question, or the columns on the Data page.")


def _on_phones(key: str, html: str) -> None:
    st.container(key=f"phones-{key}").html(html)


def _question_slips() -> None:
    for place, slip in enumerate(slips(state.current())):
        st.warning(show.literal(slip.question), icon=":material/help:")
        st.button(
            show.literal(slip.label),
            f"slip-{place}",
            type="primary",
            on_click=state.change,
            kwargs=slip.settings,
        )


def _refusal(study: Study, error: InputError) -> None:
    if not isinstance(error, AmbiguityError) or error.argument != "exclude":
        show.problem(error)
        return
    show.problem(
        "Some designs were not run in every condition, so their averages cannot be compared. Make the missing "
        "runs, or leave out those designs or those conditions."
    )
    with st.container(horizontal=True):
        for way in error.candidates:
            exclude = [*study.settings.get("exclude", ()), *way.arguments["exclude"]]
            st.button(show.literal(way.label), on_click=state.change, kwargs={"exclude": exclude})


def _heading(study: Study, alone: bool) -> str:
    output, top = output_of(study), study.settings.get("top", 1)
    if alone:
        return f"How well is {output} known?"
    extreme = {"min": "lowest", "max": "highest", None: "best"}[study.best]
    within = " within the limits" if study.settings.get("limits") else ""
    return f"Which {f'{top} have' if top > 1 else 'has'} the {extreme} {output}{within}?"


def _decision(study: Study, saving: DeltaGenerator | None) -> None:
    result = study.result
    assert isinstance(result, Decision)
    rows_added(study)
    with st.container(gap="xsmall"):  # So that the chart fits the first screen.
        card.answer(study, result)
        show.standing_chart(result, "verdict")
    if isinstance(study.source, Model):
        st.caption(f"**About this example.** {study.source.story}")
    if result.guarantee.uses_controls:
        with (saving or st).container(border=True, key="saving"):
            _saving(study)
    next_runs.what_next(study, result)
    grid_views.what_matters(study, result)
    answer_details.figures(study, result)
    control_offers(study, result)
    next_runs.more_runs(study, result)
    answer_details.workings(result)
    behind.downloads(result)
    next_step("Show the answer, or download the slide and the report.", "Present")


def _saving(study: Study) -> None:
    """It takes running an example a second time, so once its question is changed that waits to be asked for."""
    title, source, place = "**What the control variate saved**", study.source, st.empty()
    if isinstance(source, Model) and study.settings != view_of(opening_study(source), "decide").settings:
        with place.container(gap="xsmall"):  # As tall as the text, or δ would move from under the pointer.
            st.write(title)
            if not st.button("Work it out for this question"):
                return
    saved = state.cached(("control-saving", study), lambda: control_saving(study))
    place.write(f"{title}  \n{show.literal(saved)}")
