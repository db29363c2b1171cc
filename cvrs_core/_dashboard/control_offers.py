"""Offers controls: on Data those that a log holds, and on Answer the columns of a file that could save runs."""

import secrets
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import pandas as pd
import streamlit as st

from cvrs_core._analyses.suggest_controls import WHAT_QUALIFIES, ControlSuggestions, suggest_controls
from cvrs_core._base.checks import only_keys, without_keys
from cvrs_core._base.errors import InputError
from cvrs_core._base.text import listing, names, number, quote
from cvrs_core._dashboard import show, state
from cvrs_core._dashboard.data_sources import Draft
from cvrs_core._dashboard.frame import PAGES
from cvrs_core._dashboard.log_form import customers_of, log_question_of, summaries_in
from cvrs_core._data.log_controls import control_gain
from cvrs_core._data.replications import Replications
from cvrs_core._decide.result import Decision
from cvrs_core._diagnostics.controls import doubt_about_mean
from cvrs_core._reading.logs.offer import ControlOffer
from cvrs_core._reading.logs.recipe import CONTROL_ARGUMENTS
from cvrs_core._reading.logs.summary import parse_summary
from cvrs_core._reading.read import reread
from cvrs_core._reading.upload import Upload
from cvrs_core._studies.queries import output_of, uploads_of
from cvrs_core._studies.study import Study
from cvrs_core._studies.what_if import question_settings

_CHEAP_CELLS = 100_000
_LABEL = "Save runs with a control variate"
_MOST_ASKED = 2
_CLEAR_GAIN = 1.2


def control_offers(study: Study, result: Decision) -> None:
    """Shows the folded section that suggests, adds and removes controls."""
    data = study.source
    if not isinstance(data, Replications) or not uploads_of(study):
        return
    chosen = [name for name in data.controls if name not in log_controls_of(uploads_of(study)[0])]
    if len(data.outputs) < 2 and not chosen:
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
        for control in chosen:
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


def _offer_of(draft: Draft) -> ControlOffer | None:
    """Returns what a draft's log shows of its customers, if it has their arrivals."""
    try:
        question = log_question_of(draft)
    except InputError:
        return None
    shape, answers = customers_of(draft), draft.answers
    arrival = answers.get("time") or question.marks.get("time")
    if (
        (question.has_steps and "entity" not in answers)
        or arrival not in shape.numbers
        or "batches" in answers
    ):
        return None
    if any(clock.name == arrival and clock.is_counter for clock in shape.clocks):
        return None
    given = answers.get("system", shape.system)
    system = tuple(
        name for name in ([given] if isinstance(given, str) else given) if name in shape.table.columns
    )
    marks = (arrival, system, answers.get("replication", shape.replication))
    return state.cached(("offer", shape, marks), lambda: ControlOffer(shape, *marks))


def _may_have_arrivals(keywords: Mapping[str, Any]) -> bool:
    """Says whether a log whose rows are gone was read as one of customers could be."""
    return "time" in keywords and "batches" not in keywords


def log_controls_of(upload: Upload) -> tuple[str, ...]:
    """Returns the controls that a log's typed means made. They come and go with those means."""
    return upload.log.controls.names if upload.log and upload.log.controls else ()


def log_controls_pointer(study: Study) -> None:
    """Points to the offer on Data, for a study of a log that has no controls."""
    uploads, data = uploads_of(study), study.source
    if not uploads or not uploads[0].log or data.controls:
        return
    draft = st.session_state.get("draft")
    if (
        _offer_of(draft)
        if draft and draft.has_rows and draft.is_log
        else _may_have_arrivals(uploads[0].arguments)
    ):
        st.page_link(
            PAGES["Data"],
            label="**Know the averages that you put into the model?** Type them on Data: these runs may be enough.",
            icon=":material/bolt:",
        )


def log_controls_form(draft: Draft, data: Replications | None) -> None:
    """Asks for the means that were put into the model, and shows what they gain.

    It changes only ``draft``, whose reading is ``data``, if there is one.
    """
    answers = draft.answers
    is_used = "inputs" in answers or "arrival_gap" in answers
    offer = _offer_of(draft) if draft.has_rows else None
    if not offer and not is_used:
        if not draft.has_rows and _may_have_arrivals(answers):
            st.info(
                "To type the averages that you put into the model, give the log again: its rows were not kept."
            )
        return
    with st.container(border=True, key="log-controls"):
        st.markdown(
            "**Get more from these runs.** The averages in your model tell a busy day from a bad design."
        )
        if offer:
            _log_mean_inputs(draft, offer)
        if data and is_used:
            _show_gain(data)
        if offer:
            _log_control_details(draft, offer)
        elif draft.has_rows:
            st.button("Forget the averages", on_click=draft.answer, args=(dict.fromkeys(CONTROL_ARGUMENTS),))
        else:
            typed = answers.get("inputs", {}) | {"the gap between arrivals": answers.get("arrival_gap")}
            given = (f"{name} ({_as_typed(mean)})" for name, mean in typed.items() if mean is not None)
            st.caption(show.literal(f"In use: {listing(given)}. To change them, give the log again."))


def _as_typed(mean: Any) -> str:
    return "by design" if isinstance(mean, Mapping) else mean if isinstance(mean, str) else f"{mean:g}"


def _inputs_asked(draft: Draft, offer: ControlOffer) -> list[str]:
    """Returns the measures whose means are asked for. What is being compared is a result."""
    compared = {parse_summary(text).argument for text in summaries_in(draft).values()}
    likely = [name for name in offer.inputs if name not in compared][:_MOST_ASKED]
    chosen = draft.asked_inputs if draft.asked_inputs is not None else likely
    return [
        name for name in dict.fromkeys([*chosen, *draft.answers.get("inputs", ())]) if name in offer.measures
    ]


def _keep_means(draft: Draft, offer: ControlOffer, inputs: Mapping[str, Any], gap: Any) -> None:
    inputs = {name: mean for name, mean in inputs.items() if mean is not None}
    means = {"inputs": inputs or None, "arrival_gap": gap}
    if not inputs and gap is None:
        draft.answer(dict.fromkeys(CONTROL_ARGUMENTS))
    elif draft.answers.keys() & means:
        draft.answer(means)
    else:
        draft.answer(means | {"time": offer.arrival, "leaves": offer.leaves})


def _log_mean_inputs(draft: Draft, offer: ControlOffer) -> None:
    def keep(measure: str | None, mean: Any) -> None:
        inputs, gap = draft.answers.get("inputs", {}), draft.answers.get("arrival_gap")
        _keep_means(draft, offer, inputs | {measure: mean} if measure else inputs, gap if measure else mean)

    for place, measure in enumerate([*_inputs_asked(draft, offer), None]):
        if place % 2 == 0:
            columns = st.columns(2)
        with columns[place % 2]:
            _log_mean_input(draft, offer, measure, partial(keep, measure))


def _log_mean_input(
    draft: Draft, offer: ControlOffer, measure: str | None, keep: Callable[[Any], None]
) -> None:
    """Asks for the mean of one input or, for None, of the gap between arrivals."""
    given = draft.answers.get("inputs", {}).get(measure) if measure else draft.answers.get("arrival_gap")
    what = quote(measure) if measure else "gap between arrivals"
    label = show.literal(f"Do you know the average {what} that you put into the model?")
    key, is_written = f"typed-{measure or ''}-{draft.key}", offer.is_written(measure)
    averages = state.cached(("averages", offer), dict[str | None, dict[str, float]])
    own = averages[measure] = averages.get(measure) or offer.averages(measure)
    field, check = st.container(), st.container(horizontal=True, vertical_alignment="center")
    ends = [f"{number(end)}{' s' * is_written}" for end in (min(own.values()), max(own.values()))]
    check.caption(f"As a check only: the log has {' to '.join(dict.fromkeys(ends))}.", width="content")
    by_design = len(own) > 1 and check.checkbox(
        "It differs by design", isinstance(given, Mapping), f"differs-{key}", on_change=keep, args=(None,)
    )
    # A round figure may well be the model's, but one with all these digits was copied from the check.
    if isinstance(given, float) and number(given) in ends and given != float(f"{given:.3g}"):
        st.warning(
            "That is the log's own average. Type the model's value, or the answer will look surer than it is."
        )
    if by_design:
        field.caption(label)
        with field:
            _means_by_design(own, given if isinstance(given, Mapping) else {}, is_written, key, keep)
    elif is_written:
        bound = state.widget_binding(key, given or "", lambda text: keep(text.strip() or None))
        field.text_input(label, placeholder="With its unit, such as 12min", **bound)
    else:
        hint = "In the log's unit" if measure else "In the log's unit: 1 ÷ the arrival rate"
        bound = state.widget_binding(key, given if isinstance(given, float | int) else None, keep)
        field.number_input(label, value=None, step=0.1, format="%.12g", placeholder=hint, **bound)


def _means_by_design(
    averages: Mapping[str, float],
    given: Mapping[str, Any],
    is_written: bool,
    key: str,
    keep: Callable[[Any], None],
) -> None:
    """Shows a table for each design's mean. They count once all are typed."""
    typed = pd.Series([given.get(name) for name in averages], dtype="string" if is_written else float)
    start = pd.DataFrame({"Design": list(averages), "In the model": typed, "In the log": averages.values()})
    # The editor forgets its edits when its table changes.
    first, table, sent = st.session_state.get(f"start-{key}", (start, f"table-{key}", given))
    if table not in st.session_state or sent != given:  # The answer to a question may take the means back.
        first, table = start, f"table-{secrets.token_hex(4)}"
    edited = st.data_editor(
        first,
        hide_index=True,
        disabled=["Design", "In the log"],
        key=table,
        placeholder="",
        column_config={"In the log": st.column_config.NumberColumn(format="%.4g")},
    )
    means = edited.set_index("Design")["In the model"].dropna().to_dict()
    if lacking := [name for name in averages if name not in means]:
        st.caption(
            show.literal(f"Type one for {names(lacking)} too." if means else "Type one for each design.")
        )
        means = {}
    st.session_state[f"start-{key}"] = first, table, means
    if means != given:
        keep(means or None)
        st.rerun()


def _log_control_details(draft: Draft, offer: ControlOffer) -> None:
    def ask_for(chosen: list[str]) -> None:
        draft.asked_inputs = chosen
        inputs = only_keys(draft.answers.get("inputs", {}), *chosen)
        _keep_means(draft, offer, inputs, draft.answers.get("arrival_gap"))

    is_used = "inputs" in draft.answers or "arrival_gap" in draft.answers
    leaves = draft.answers.get("leaves") if is_used else offer.leaves
    gone = f" and has gone at {quote(leaves)}" if leaves else ""
    st.caption(show.literal(f"A customer comes at {quote(offer.arrival)}{gone}."))
    with st.expander("Change these times, or the inputs"):
        left, middle, right = st.columns(3)
        left.selectbox(
            "A customer comes at",
            offer.shape.numbers,
            disabled="entity" in draft.answers,
            **state.widget_binding(
                f"comes-{draft.key}", offer.arrival, lambda name: draft.answer({"time": name})
            ),
        )
        middle.text_input(
            "A customer has gone at",
            disabled=not is_used,
            help="A column, or a sum such as arrival + wait + talk. Type an average first.",
            **state.widget_binding(
                f"leaves-{draft.key}",
                leaves or "",
                lambda text: draft.answer({"leaves": text.strip() or None}),
            ),
        )
        right.multiselect(
            "Inputs that the model draws",
            offer.measures,
            help="Such as a service time. Never a result, such as a wait.",
            **state.widget_binding(f"inputs-{draft.key}", _inputs_asked(draft, offer), ask_for),
        )


def _show_gain(data: Replications) -> None:
    if data.reading and data.reading.questions:
        st.warning("No gain is shown until the question above is settled.", icon=":material/help:")
    elif not data.controls:
        st.info("This log gives no control. Its runs are too short for the stays, or the inputs never vary.")
    elif (gain := state.cached(("gain", data), lambda: control_gain(data))) is None:
        st.info("The runs are too few, or too much alike, to show what this gains.")
    elif gain < _CLEAR_GAIN:
        st.info(show.literal(f"These averages do not help with {quote(data.output)}. You can clear them."))
    else:
        sizes = set(data.counts.values())
        runs, each = (min(sizes), " of each design") if len(sizes) == 1 else (sum(data.counts.values()), "")
        worth = float(f"{runs * gain:.2g}")
        st.success(
            f"**Your {runs:,} runs{each * (len(data.systems) > 1)} now count as about {worth:,.0f}.** "
            "That is for a design's own average; a comparison may gain less.",
            icon=":material/bolt:",
        )
