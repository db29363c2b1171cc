"""Asks the question in plain words: the output, δ, limits, today's system and a shortlist.

Each widget changes the stored study, so every page sees the change.
"""

from collections.abc import Callable, Iterable
from typing import Any

import streamlit as st

from cvrs_core._base.checks import MAX_WHOLE_FIELD
from cvrs_core._base.errors import InputError
from cvrs_core._base.limits import AtLeast, AtMost, Limit, limits_from
from cvrs_core._base.text import count, exact, quote
from cvrs_core._dashboard import show, state
from cvrs_core._dashboard.grid_views import conditions_input, weights_input
from cvrs_core._dashboard.settings import DIRECTIONS, confidence_input
from cvrs_core._decide.guarantee import scaled
from cvrs_core._studies.edits import choices_of, exclusions_of
from cvrs_core._studies.links import EXAMPLE_BUDGET
from cvrs_core._studies.queries import (
    delta_of,
    judged_quantity,
    output_of,
    outputs_of,
    quantity_in,
    study_as_shown,
    uploads_of,
    with_judged_output,
)
from cvrs_core._studies.settings import FOR_DECIDE_ALONE
from cvrs_core._studies.study import Study
from cvrs_core._studies.what_if import runs_in_hand
from cvrs_core.models._model import Model

_SIDES: dict[str, type[Limit]] = {"at most": AtMost, "at least": AtLeast}
_RANGE_HELP = (
    "The least and the most that one run could ever give. The answer then holds for noise of any shape."
)
# By the setting that each adds to the plain question.
_PLAIN = "best"
_KINDS = {
    _PLAIN: "The best",
    "limits": "The cheapest that is good enough",
    "baseline": "Better than today",
    "top": "A shortlist",
}
_RIVALS = {"limits": "top", "top": "limits"}
"""The kinds of question that exclude each other: a shortlist within limits has no proof."""


def first_limit(study: Study, judge_by: Callable[[Study, str], Study]) -> None:
    """Sets the cost and the first limit together, so that no half-asked question is answered."""
    outputs, judged = outputs_of(study), output_of(study)
    if len(outputs) == 1:
        st.caption("This takes two outputs, such as a cost and a wait, and these runs have only one.")
    cost = st.selectbox(
        "Cheapest by",
        outputs,
        None if len(outputs) > 1 else 0,
        placeholder="Choose the cost",
        help="Or any other output, such as a profit. One for which you said that larger is better stays so.",
    )
    if cost is not None:
        costed = _limit_form(study, None if cost == judged else judged)
        if costed:
            changed = judge_by(costed, cost)
            state.store(changed.with_settings(best=changed.best or "min"))
            st.rerun()


def limit_list(study: Study) -> None:
    """Lists the limits, with buttons to remove one and a form to add one."""
    records = study.settings.get("limits", [])
    for place, (output, limit) in enumerate(limits_from(records)):
        quantity = quantity_in(study, output, limit.bounds)
        kind = next(words for words, side in _SIDES.items() if isinstance(limit, side))
        words = f"Keep {quote(output)} {kind} {quantity.amount(exact(limit.limit))}"
        if limit.tolerance:
            words += f", tolerance {quantity.difference(exact(float(limit.tolerance)))}"
        if limit.bounds:
            words += f", range {quantity.written(' to '.join(map(exact, limit.bounds)))}"
        with st.container(horizontal=True, vertical_alignment="center"):
            st.markdown(show.literal(words), width="stretch")
            others = {"limits": [*records[:place], *records[place + 1 :]] or None}
            st.button("Remove", f"remove-{place}", type="tertiary", on_click=state.change, kwargs=others)
    with show.lazy_expander("Add or change a limit") as unfolded:
        if unfolded and (limited := _limit_form(study, None)):
            state.store(limited)
            st.rerun()


def _limit_form(study: Study, suggested: str | None) -> Study | None:
    """Asks for a limit, and returns the study with it once it is set."""
    outputs = outputs_of(study)
    place = outputs.index(suggested) if suggested in outputs else None
    output = st.selectbox("Keep the average of", outputs, place, placeholder="Choose an output")
    if output is None:
        return None
    known = with_judged_output(study, output)
    bounds = known.settings.get("bounds")
    percent = quantity_in(study, output, bounds).percent
    with st.form("limit", border=False):
        left, right = st.columns(2)
        usual = {"min": 0, "max": 1, None: None}[known.best]
        kind = left.selectbox("To", _SIDES, usual, placeholder="Choose")
        value = right.number_input("Limit (%)" if percent else "Limit", value=None, format="%g")
        tolerance = st.number_input(
            "Tolerance, in percentage points" if percent else "Tolerance",
            0.0,
            format="%g",
            help="How far past the limit you could accept. With 0, a system right on the limit is never settled.",
        )
        with st.popover("Its range, if you know it", type="tertiary"):
            ends = _range_inputs(f"limit-{output}", bounds)
        if study.settings.get("batch", 1) > 1:
            st.caption("With a limit, the runs are no longer averaged in batches.")
        if not st.form_submit_button("Set the limit", type="primary"):
            return None
    try:
        if kind is None or value is None:
            raise InputError("Choose “at most” or “at least”, and give the limit.")
        side, factor = _SIDES[kind], 0.01 if percent else 1
        new = side(scaled(value, factor), scaled(tolerance, factor), bounds=_range(ends))
        limits: dict[str, list[Limit]] = {}
        for name, limit in limits_from(study.settings.get("limits")):
            if (name, type(limit)) != (output, side):
                limits.setdefault(name, []).append(limit)
        return study.with_settings(limits=limits | {output: [*limits.get(output, ()), new]}, batch=None)
    except InputError as error:
        show.error_box(error)
        return None


def range_form(study: Study) -> None:
    """Asks for the least and the most that a run can give."""
    with st.form("range", border=False):
        ends = _range_inputs(f"range-{output_of(study)}", study.settings.get("bounds"))
        if not st.form_submit_button("Set the output's range"):
            return
    try:
        changed = study.with_settings(bounds=_range(ends))
        if "bounds" in changed.settings and changed.best:
            _ = study_as_shown(changed, "decide").result  # A run may lie outside it.
    except InputError as error:
        show.error_box(error)
    else:
        state.store(changed)
        st.rerun()


def _range_inputs(key: str, given: list[float] | None) -> list[float | None]:
    return [
        column.number_input(
            f"{word} a run can give",
            value=end,
            format="%g",
            placeholder="Optional",
            key=f"{key}-{word}-{end}",
            help=_RANGE_HELP,
        )
        for column, word, end in zip(st.columns(2), ("Least", "Most"), given or (None, None), strict=True)
    ]


def _range(ends: list[float | None]) -> tuple[float, float] | None:
    least, most = ends
    if least is None and most is None:
        return None
    if least is None or most is None:
        raise InputError("Give both ends of the range, or neither.")
    if least >= most:
        raise InputError("The least must be below the most.")
    return least, most


def output_input(study: Study) -> None:
    if len(outputs := outputs_of(study)) > 1:
        chosen = state.widget_binding(
            "question-output", output_of(study), lambda name: state.store(_judged_by(state.current(), name))
        )
        st.selectbox("Judge by", outputs, **chosen)


def _judged_by(study: Study, output: str) -> Study:
    draft = st.session_state.get("draft")
    if draft and draft.upload in uploads_of(study) and output != output_of(study):
        del st.session_state["draft"]  # It names the earlier output.
    return with_judged_output(study, output)


def question_form(study: Study, seen: Study) -> None:
    """Shows all the inputs of the question.

    ``study`` is the stored one, which holds only what the user said; ``seen`` is as it is answered.
    """
    settings, asked = study.settings, _kinds_asked(study)
    st.pills(
        "**What are you looking for?**",
        [kind for kind in _KINDS if kind != "top" or kind in asked or len(choices_of(study)) > 2],
        selection_mode="multi",
        wrap=True,
        format_func=_KINDS.__getitem__,
        help="“Better than today” combines with the others. Click one again to drop it.",
        **state.widget_binding("question-kinds", asked or [_PLAIN], _set_kinds),
    )
    if "limits" in asked and not settings.get("limits"):
        first_limit(study, _costed_by)
    else:
        _objective_inputs(study)
        if "delta" in settings or "delta" not in seen.settings:  # Fixed costs bring their own.
            _delta_input(study)
        if "limits" in asked:
            limit_list(study)
    if "baseline" in asked:
        baseline = settings.get("baseline")
        st.selectbox(
            "Today's system",
            _with_chosen(choices_of(study), [baseline]),
            None,
            placeholder="Choose the one to beat",
            **_setting_keywords("baseline", baseline),
        )
    if "top" in asked:
        top = settings.get("top", 1)
        most = max(len(choices_of(study)) - 1, top)
        st.number_input("How many to shortlist", min(top, 2), most, **_setting_keywords("top", top))
    if not isinstance(study.source, Model):
        _budget_input(study)
    conditions_input(study)
    with show.lazy_expander("More options") as unfolded:
        if unfolded:
            _more_options(study)


def _is_set(study: Study, kind: str) -> bool:
    return kind in FOR_DECIDE_ALONE and study.settings.get(kind) not in (None, [], 1)


def _opened_key(study: Study) -> str:
    return f"kinds-opened-{hash(study.source.systems)}"


def _kinds_asked(study: Study) -> list[str]:
    """Returns the kinds of question that the study holds, and those whose inputs are still to be filled in."""
    opened = st.session_state.get(_opened_key(study), ())
    return [kind for kind in _KINDS if _is_set(study, kind) or kind in opened]


def _set_kinds(picked: list[str]) -> None:
    study = state.current()
    before = _kinds_asked(study)
    added = [kind for kind in picked if kind not in (before or [_PLAIN])]
    dropped = {_PLAIN, *(_RIVALS.get(kind) for kind in added)}
    kinds = [] if _PLAIN in added else [kind for kind in picked if kind not in dropped]
    st.session_state[_opened_key(study)] = [kind for kind in kinds if kind != "top"]
    changes: dict[str, Any] = {kind: None for kind in before if kind not in kinds}
    if "top" in added:
        changes["top"] = 2
    if "limits" in changes and (judged := st.session_state.pop("judged-before", None)) in outputs_of(study):
        study = _judged_by(study, judged)
    state.store(study.with_settings(**changes))


def _costed_by(study: Study, cost: str) -> Study:
    st.session_state["judged-before"] = output_of(study)
    return _judged_by(study, cost)


def _objective_inputs(study: Study) -> None:
    output_input(study)
    st.radio(
        "Direction",
        DIRECTIONS,
        None,
        DIRECTIONS.__getitem__,
        horizontal=True,
        label_visibility="collapsed",
        **_setting_keywords("best", study.best),
    )


def _delta_input(study: Study) -> None:
    delta, percent = study.settings.get("delta"), judged_quantity(study).percent
    delta = delta_of(study_as_shown(study, "decide")) if isinstance(delta, str) else delta
    factor = 100 if percent else 1
    st.number_input(
        "Smallest difference that matters (δ)" + (", in percentage points" if percent else ""),
        value=None,
        step=1.0 if percent else 0.1,
        format="%g",
        placeholder="Optional",
        help="If two systems are closer than this, you would be happy with either. "
        "Leave it empty to see what the runs already prove.",
        **state.widget_binding(
            "question-delta", delta and scaled(delta, factor), lambda typed: _set_delta(typed, factor)
        ),
    )


def _set_delta(typed: float | None, factor: float) -> None:
    if typed is not None and typed < 0:
        st.toast("The smallest difference is unchanged. Give a size above 0, or leave it empty.")
    else:
        state.change(delta=scaled(typed, 1 / factor) if typed else None)


def _setting_keywords(
    name: str, value: object, stored: Callable[[Any], Any] = lambda value: value
) -> dict[str, Any]:
    return state.widget_binding(f"question-{name}", value, lambda new: state.change(**{name: stored(new)}))


def _with_chosen(options: Iterable[str], chosen: Iterable[str | None]) -> list[str]:
    """Returns the options with the chosen names, so that one which the data no longer has can be taken out."""
    return list(dict.fromkeys([*options, *filter(None, chosen)]))


def _budget_input(study: Study) -> None:
    """Asks for the budget as further runs. One that is stored as a total shows as what is left of it."""
    cap = EXAMPLE_BUDGET if isinstance(study.source, Model) else None
    more, total = study.settings.get("more"), study.settings.get("budget")
    if total := None if total == cap else total:
        more = max(total - runs_in_hand(study), 0)

    def keep(runs: int | None) -> None:
        state.change(more=runs, budget=cap if runs is None else None)

    st.number_input(
        "Budget: how many more runs can you make?",
        min(more or 0, 0),
        MAX_WHOLE_FIELD,
        value=None,
        step=1,
        placeholder="Optional",
        help="Over all systems, on top of the runs in hand or an example's first ones. With δ, the plan stops "
        "there. Without δ, the plan makes the best use of them.",
        **state.widget_binding("question-more", more and min(more, MAX_WHOLE_FIELD), keep),
    )
    if total:
        budget = f"budget of {count(total, 'run')} in all"
        st.caption(f"That is what is left of your {budget}." if more else f"Your {budget} is spent.")


def _more_options(study: Study) -> None:
    settings = study.settings
    confidence_input(study, "question")
    if isinstance(study.source, Model):
        _budget_input(study)
    excluded = settings.get("exclude", [])
    st.multiselect(
        "Leave out",
        _with_chosen(exclusions_of(study), excluded),
        max_selections=max(len(choices_of(study)) - 2, len(excluded), 1),
        placeholder="No system",
        **_setting_keywords("exclude", excluded, lambda names: names or None),
    )
    weights_input(study)
    range_form(study)
