"""The Answer page: the question, what the runs say of it, and what to run next."""

import streamlit as st
from streamlit.delta_generator import DeltaGenerator

from cvrs_core._base.errors import AmbiguityError, InputError
from cvrs_core._base.text import exact
from cvrs_core._dashboard import (
    behind,
    card,
    data_upload,
    grid_views,
    kept_studies,
    question,
    settings,
    sharing,
    show,
    state,
)
from cvrs_core._dashboard.answer_details import details
from cvrs_core._dashboard.control_offers import control_offers
from cvrs_core._dashboard.frame import PAGES, next_step, page
from cvrs_core._dashboard.one_system import one_system, precision_form
from cvrs_core._dashboard.second_stage import rows_added, rows_uploader, second_stage
from cvrs_core._decide.result import Decision
from cvrs_core._studies.questions import output_of, systems_of
from cvrs_core._studies.study import Study
from cvrs_core._studies.what_if import closer_answers, control_saving, further_runs
from cvrs_core.models._model import Model


def answer_page() -> None:
    page("Answer", _answer, analysis="decide", sidebar=False, heading=False)


def _answer(study: Study) -> None:
    alone = len(systems_of(study)) == 1
    main, side = st.columns([9, 4], gap="large")
    saving = None
    with side:
        if isinstance(study.source, Model):
            data_upload.file_input(label="**Drop your own runs here**", then=PAGES["Data"])
            saving = st.container()
        st.write("**The question**")
        (precision_form if alone else question.question_form)(state.current())
        sharing.sidebar(state.current())
        kept_studies.keeping_note(study)
    with main:
        st.title(show.literal(_heading(study, alone)), anchor=False)
        try:
            if alone:
                one_system(study)
            elif study.best is None:
                settings.direction_buttons(study)
            else:
                grid_views.ask_once(study)
                _decision(study, saving)
        except InputError as error:
            show.problem(error)
            _ways_out(study, error)
            st.caption("Your data is still loaded. Change the question, or the columns on the Data page.")


def _ways_out(study: Study, error: InputError) -> None:
    """For a grid with a hole."""
    with st.container(horizontal=True):
        for way in (
            error.candidates if isinstance(error, AmbiguityError) and error.argument == "exclude" else ()
        ):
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
    card.answer(study, result)
    show.standing_chart(result, "verdict")
    if saved := state.cached(("control-saving", study), lambda: control_saving(study)):
        (saving or st).container(border=True, key="saving").write(
            f"**What the control variate saved**  \n{show.literal(saved)}"
        )
    second_stage(study)
    _closer_answers(study, result)
    if not result.needed and not result.final and not isinstance(study.source, Model):
        with st.expander("Add more runs"):
            rows_uploader()
    grid_views.what_matters(study, result)
    control_offers(study, result)
    details(study, result)
    behind.result_views(result)
    next_step("Show the answer, or download the slide and the report.", "Present")


def _closer_answers(study: Study, result: Decision) -> None:
    if not (answers := state.cached(("closer", study), lambda: closer_answers(result))):
        return
    st.subheader("What a closer answer would cost", anchor=False)
    st.caption("Pick how close to the best your choice must be. The runs are a forecast, not a promise.")
    with st.container(horizontal=True):
        # Of those that cost the same, the closest.
        for cost, delta in {further_runs(answer): delta for delta, answer in answers.items()}.items():
            within = f"Within {exact(delta)} {result.data.unit}".strip()
            st.button(
                show.literal(f"{within}: {cost}"),
                on_click=state.change,
                kwargs={"delta": delta},
            )
