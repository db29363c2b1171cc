"""Draws the Answer page: the question, what the runs say of it, and what to run next."""

import streamlit as st
from streamlit.delta_generator import DeltaGenerator

from cvrs_core._analyses.estimate import estimate
from cvrs_core._base.checks import only_keys
from cvrs_core._base.errors import AmbiguityError, InputError
from cvrs_core._base.text import exact
from cvrs_core._dashboard import (
    card,
    data_sources,
    details,
    grid_views,
    kept_studies,
    question,
    settings,
    show,
    state,
)
from cvrs_core._dashboard.control_offers import control_offers, log_controls_pointer
from cvrs_core._dashboard.data_sources import other_examples
from cvrs_core._dashboard.frame import PAGES, next_step, page
from cvrs_core._dashboard.further_runs import (
    added_rows_note,
    earlier_looks_input,
    exact_undo,
    final_input,
    further_runs_view,
    plan_panel,
    rows_uploader,
)
from cvrs_core._decide.result import Decision, earlier_looks_text
from cvrs_core._present.verdict import State
from cvrs_core._studies.links import opening_study
from cvrs_core._studies.queries import (
    output_of,
    percentage_mistakes,
    study_as_shown,
    systems_of,
    width_of,
    with_width,
)
from cvrs_core._studies.study import Study
from cvrs_core._studies.what_if import (
    control_saving,
    further_runs_text,
    smaller_delta_decisions,
    verdict_of,
)
from cvrs_core.models._model import Model

_USUAL = "5%"
# On a narrow screen the side panel comes last.
_PHONES_ONLY = """<style>@media (min-width: 641px) {
[data-testid="stLayoutWrapper"]:has(> [class*="st-key-phones-"]), [class*="st-key-phones-"] {display: none}}
#the-question {scroll-margin-top: 3rem}</style>"""


def precision_form(study: Study) -> None:
    """Asks how closely the mean of a single system is to be known."""

    def keep(half_width: float | None) -> None:
        state.store(with_width(state.current(), None if half_width is None else 2 * half_width))

    question.output_input(study)
    st.number_input(
        "Precision wanted (±)",
        value=None,
        step=0.1,
        format="%g",
        placeholder=f"{_USUAL} of the mean",
        help="How closely you want to know the mean, in the output's units.",
        **state.widget_binding("question-precision", _half_width(study), keep),
    )
    settings.confidence_input(study, "question")


def _half_width(study: Study) -> float | None:
    return None if (width := width_of(study)) is None else width / 2


def one_system(study: Study) -> None:
    """Shows the estimate for a file with one system, and the runs that would make it precise enough."""
    data, wanted = study.base_data, _half_width(study) or _USUAL
    result = state.cached(
        ("precision", study),
        lambda: estimate(data, half_width=wanted, **only_keys(study.settings, "confidence")),
    )
    added_rows_note(study)
    st.info(card.with_first_sentence_bold(result.sentence), icon=":material/flag:")
    for doubt in data.reading.doubts if data.reading else ():
        st.warning(show.literal(f"{doubt} Settle this on the Data page."), icon=":material/warning:")
    st.caption("The file has one system, so there is nothing to rank.")
    show.table(result.table, dict.fromkeys(("n", "estimate", "lower", "upper"), ""), "estimate")
    if result.needed:
        st.subheader("How many runs for this precision", anchor=False)
        plan_panel(data, result.plan, lambda: None)
    rows_uploader()


def _is_undecided(result: Decision) -> bool:
    return verdict_of(result).state is not State.CHOSEN or bool(result.needed)


def what_next(study: Study, result: Decision) -> None:
    """Offers closer values of δ, the run plan and, while it is undecided, the inputs for more runs."""
    closer = state.cached(("closer", study), lambda: smaller_delta_decisions(result))
    if closer:
        if _is_undecided(result):
            st.subheader("How close to the best must your choice be?", anchor=False)
            st.caption("Pick one for a run plan. The runs are a forecast, not a promise.")
        else:
            st.caption("This is decided. What a closer answer would cost, as a forecast:")
        _closer_buttons(result, closer)
    further_runs_view(study)
    if _is_undecided(result) and not isinstance(study.source, Model):
        _runs_inputs(result)


def more_runs(study: Study, result: Decision) -> None:
    """Shows the inputs for more runs folded away, once it is decided."""
    if not _is_undecided(result) and not isinstance(study.source, Model):
        with st.expander("More runs"):
            _runs_inputs(result)


def _runs_inputs(result: Decision) -> None:
    if not result.needed and not result.final:
        rows_uploader()
    with st.container(horizontal=True, vertical_alignment="bottom", gap="large"):
        final_input(state.current())
        earlier_looks_input(state.current())


def _closer_buttons(result: Decision, answers: dict[float, Decision]) -> None:
    with st.container(horizontal=True):
        # Of those that cost the same, the closest.
        for cost, delta in {further_runs_text(answer): delta for delta, answer in answers.items()}.items():
            within = f"Within {verdict_of(result).objective.difference(exact(delta))}"
            st.button(show.literal(f"{within}: {cost}"), on_click=state.change, kwargs={"delta": delta})


def answer_page() -> None:
    page("Answer", _answer, analysis="decide", sidebar=False, heading=False)


def _answer(study: Study) -> None:
    alone = len(systems_of(study)) == 1
    main, side = st.columns([9, 4], gap="large")
    saving = None
    with side:
        if isinstance(study.source, Model):
            data_sources.file_input(label="**Drop your own runs here**", then=PAGES["Data"])
            other_examples(study.source)
            saving = st.container()
        _on_phones("target", '<div id="the-question"></div>')
        if alone:
            precision_form(state.current())
        else:
            question.question_form(state.current(), study)
        details.sidebar(state.current())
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
                grid_views.conditions_prompt(study)
                _percentage_warnings()
                _show_decision(study, saving)
        except InputError as error:
            _show_error(study, error)
            exact_undo(study)
            st.caption("Your data is still loaded. Change the question, or the columns on the Data page.")


def _on_phones(key: str, html: str) -> None:
    st.container(key=f"phones-{key}").html(html)


def _percentage_warnings() -> None:
    for place, slip in enumerate(percentage_mistakes(state.current())):
        st.warning(show.literal(slip.question), icon=":material/help:")
        st.button(
            show.literal(slip.label),
            f"slip-{place}",
            type="primary",
            on_click=state.change,
            kwargs=slip.settings,
        )


def _show_error(study: Study, error: InputError) -> None:
    if not isinstance(error, AmbiguityError) or error.argument != "exclude":
        show.error_box(error)
        return
    show.error_box(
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


def _show_decision(study: Study, saving: DeltaGenerator | None) -> None:
    result = study.result
    assert isinstance(result, Decision)
    added_rows_note(study)
    with st.container(gap="xsmall"):  # So that the chart fits the first screen.
        card.answer(study, result)
        if _is_undecided(result):
            log_controls_pointer(study)
        show.standing_chart(result, "verdict")
        if kept := earlier_looks_text(result):
            st.caption(show.literal(kept))
    if isinstance(study.source, Model):
        st.caption(f"**About this example.** {study.source.story}")
    if result.guarantee.uses_controls:
        with (saving or st).container(border=True, key="saving"):
            _show_control_saving(study)
    what_next(study, result)
    grid_views.effects_view(study, result)
    details.tables_view(study, result)
    control_offers(study, result)
    more_runs(study, result)
    details.workings(result)
    details.downloads(result)
    next_step("Show the answer, or download the slide and the report.", "Present")


def _show_control_saving(study: Study) -> None:
    """Shows what the control variate saved.

    That takes running an example a second time, so once its question is changed it waits to be asked for.
    """
    title, source, place = "**What the control variate saved**", study.source, st.empty()
    if (
        isinstance(source, Model)
        and study.settings != study_as_shown(opening_study(source), "decide").settings
    ):
        with place.container(gap="xsmall"):  # As tall as the text, or δ would move from under the pointer.
            st.write(title)
            if not st.button("Work it out for this question"):
                return
    saved = state.cached(("control-saving", study), lambda: control_saving(study))
    place.write(f"{title}  \n{show.literal(saved)}")
