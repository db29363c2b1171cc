"""What "good enough" means: the limits on other outputs, and the range that an output can take."""

from collections.abc import Callable

import streamlit as st

from cvrs_core._base.errors import InputError
from cvrs_core._base.requirements import AtLeast, AtMost, Limit, limits_from
from cvrs_core._base.text import exact, quote
from cvrs_core._dashboard import show, state
from cvrs_core._decide.doubts import scaled
from cvrs_core._studies.questions import for_output, output_of, outputs_of, view_of
from cvrs_core._studies.shares import quantity_in
from cvrs_core._studies.study import Study

_SIDES: dict[str, type[Limit]] = {"at most": AtMost, "at least": AtLeast}
_RANGE_HELP = (
    "The least and the most that one run could ever give. The answer then holds for noise of any shape."
)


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
    with show.folded("Add or change a limit") as unfolded:
        if unfolded and (limited := _limit_form(study, None)):
            state.store(limited)
            st.rerun()


def _limit_form(study: Study, suggested: str | None) -> Study | None:
    """The study with the limit, once one is set."""
    outputs = outputs_of(study)
    place = outputs.index(suggested) if suggested in outputs else None
    output = st.selectbox("Keep the average of", outputs, place, placeholder="Choose an output")
    if output is None:
        return None
    known = for_output(study, output)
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
        show.problem(error)
        return None


def range_form(study: Study) -> None:
    with st.form("range", border=False):
        ends = _range_inputs(f"range-{output_of(study)}", study.settings.get("bounds"))
        if not st.form_submit_button("Set the output's range"):
            return
    try:
        changed = study.with_settings(bounds=_range(ends))
        if "bounds" in changed.settings and changed.best:
            _ = view_of(changed, "decide").result  # A run may lie outside it.
    except InputError as error:
        show.problem(error)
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
