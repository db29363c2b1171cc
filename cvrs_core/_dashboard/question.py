"""The question in plain words. Each widget changes the stored study, so every page sees the change."""

from collections.abc import Callable, Iterable
from typing import Any

import streamlit as st

from cvrs_core._analyses.keywords import SETTINGS
from cvrs_core._base.errors import InputError
from cvrs_core._base.requirements import AtLeast, AtMost, Limit, limits_from
from cvrs_core._base.text import exact
from cvrs_core._dashboard import show, state
from cvrs_core._dashboard.grid_views import conditions_input, weights_input
from cvrs_core._dashboard.more_runs import runs_inputs
from cvrs_core._dashboard.settings import DIRECTIONS, confidence_input
from cvrs_core._studies.grids import choices_of, exclusions_of
from cvrs_core._studies.links import EXAMPLE_BUDGET
from cvrs_core._studies.questions import (
    delta_of,
    for_output,
    output_of,
    outputs_of,
    uploads_of,
    view_of,
)
from cvrs_core._studies.study import Study
from cvrs_core.models._model import Model

_SIDES: dict[str, type[Limit]] = {"at most": AtMost, "at least": AtLeast}


def output_input(study: Study) -> None:
    if len(outputs := outputs_of(study)) > 1:
        chosen = state.synced("question-output", output_of(study), _judge_by)
        st.selectbox("Judge by", outputs, **chosen)


def _judge_by(output: str) -> None:
    study = state.current()
    if (draft := st.session_state.get("draft")) and draft.upload in uploads_of(study):
        del st.session_state["draft"]  # It names the earlier output.
    state.store(for_output(study, output))


def question_form(study: Study) -> None:
    """``study`` is the stored one, which holds only what the user said."""
    settings = study.settings
    output_input(study)
    st.radio(
        "Direction",
        DIRECTIONS,
        None,
        DIRECTIONS.__getitem__,
        horizontal=True,
        label_visibility="collapsed",
        **_bound("best", study.best),
    )
    delta = settings.get("delta")
    st.number_input(
        "Smallest difference that matters (δ)",
        value=None,
        step=0.1,
        format="%g",
        placeholder="Optional",
        help="In the output's units. If two systems are closer than this, you would be happy with either. "
        "Leave it empty to see what the runs already prove.",
        **_bound("delta", delta_of(view_of(study, "decide")) if isinstance(delta, str) else delta),
    )
    conditions_input(study)
    baseline = settings.get("baseline")
    st.selectbox(
        "Baseline to beat",
        _with_chosen(choices_of(study), [baseline]),
        None,
        placeholder="Optional, such as today's system",
        **_bound("baseline", baseline),
    )
    if not isinstance(study.source, Model):
        runs_inputs(study)
    _limits(study)
    with show.folded("More options") as unfolded:
        if unfolded:
            _more_options(study)


def _bound(name: str, value: object, stored: Callable[[Any], Any] = lambda value: value) -> dict[str, Any]:
    return state.synced(f"question-{name}", value, lambda new: state.change(**{name: stored(new)}))


def _with_chosen(options: Iterable[str], chosen: Iterable[str | None]) -> list[str]:
    """A name that the data no longer has stays in the list, so that it can be taken out."""
    return list(dict.fromkeys([*options, *filter(None, chosen)]))


def _limits(study: Study) -> None:
    records = study.settings.get("limits", [])
    for place, (output, limit) in enumerate(limits_from(records)):
        words = f"Keep {output} {limit}"
        if limit.tolerance:
            words += f", tolerance {exact(float(limit.tolerance))}"
        words += f", range {exact(limit.bounds[0])} to {exact(limit.bounds[1])}" if limit.bounds else ""
        with st.container(horizontal=True, vertical_alignment="center"):
            st.markdown(show.literal(words), width="stretch")
            others = {"limits": [*records[:place], *records[place + 1 :]] or None}
            st.button("Remove", f"remove-{place}", type="tertiary", on_click=state.change, kwargs=others)
    with show.folded("Add a limit") as unfolded:
        if unfolded:
            _limit_form(study)


def _limit_form(study: Study) -> None:
    with st.form("limit", border=False):
        output = st.selectbox("Keep the average of", outputs_of(study), None, placeholder="Choose an output")
        left, right = st.columns(2)
        side = _SIDES[left.selectbox("To", _SIDES)]
        value = right.number_input("Limit", value=None, format="%g")
        tolerance = st.number_input(
            "Tolerance",
            0.0,
            format="%g",
            help="How far past the limit you could accept. With 0, a system right on the limit is never settled.",
        )
        ends = _range_inputs("limit", None)
        if not st.form_submit_button("Set the limit"):
            return
    try:
        if output is None or value is None:
            raise InputError("Choose an output, and give its limit.")
        new = side(value, tolerance, bounds=_range(ends))
        limits: dict[str, list[Limit]] = {}
        for name, limit in limits_from(study.settings.get("limits")):
            if (name, type(limit)) != (output, side):
                limits.setdefault(name, []).append(limit)
        state.change(limits=limits | {output: [*limits.get(output, ()), new]})
    except InputError as error:
        show.problem(error)
    else:
        st.rerun()


def _range_inputs(key: str, given: list[float] | None) -> list[float | None]:
    return [
        column.number_input(
            f"{word} a run can give",
            value=end,
            format="%g",
            placeholder="Optional",
            key=f"{key}-{word}-{end}",
            help=SETTINGS["bounds"].help,
        )
        for column, word, end in zip(st.columns(2), ("Least", "Most"), given or (None, None), strict=True)
    ]


def _range(ends: list[float | None]) -> tuple[float, float] | None:
    least, most = ends
    if least is not None and most is not None:
        return least, most
    if ends != [None, None]:
        raise InputError("Give both ends of the range, or neither.")
    return None


def _more_options(study: Study) -> None:
    settings, budget = study.settings, study.settings.get("budget")
    confidence_input(study, "question")
    st.number_input("How many to shortlist", step=1, **_bound("top", settings.get("top", 1)))
    cap = EXAMPLE_BUDGET if isinstance(study.source, Model) else None
    st.number_input(
        "Budget of runs, in all",
        value=None,
        step=1,
        placeholder="Optional",
        help="With δ, the plan stops at this total. Without δ, the plan makes the best use of it.",
        **_bound("budget", None if budget == cap else budget, lambda runs: cap if runs is None else runs),
    )
    excluded = settings.get("exclude", [])
    st.multiselect(
        "Leave out",
        _with_chosen(exclusions_of(study), excluded),
        placeholder="No system",
        **_bound("exclude", excluded, lambda names: names or None),
    )
    weights_input(study)
    with st.form("range", border=False):
        ends = _range_inputs(f"range-{output_of(study)}", settings.get("bounds"))
        if st.form_submit_button("Set the output's range"):
            try:
                state.change(bounds=_range(ends))
            except InputError as error:
                show.problem(error)
            else:
                st.rerun()
