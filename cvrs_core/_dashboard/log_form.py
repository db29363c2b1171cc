"""Asks how to summarize a log into runs, and shows the form that changes it later."""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import numpy as np
import streamlit as st

from cvrs_core._base.checks import only_keys
from cvrs_core._base.errors import InputError
from cvrs_core._base.notices import Candidate
from cvrs_core._base.text import exact, listing, number, quote
from cvrs_core._dashboard import show, state
from cvrs_core._dashboard.data_sources import Draft
from cvrs_core._data.replications import Replications
from cvrs_core._reading.logs.offer import entity_shape
from cvrs_core._reading.logs.question import SUMMARY_WORDS, LogQuestion, possible_log
from cvrs_core._reading.logs.recipe import AUTO, BATCHES, LOG_ARGUMENTS
from cvrs_core._reading.logs.recognition import LogShape
from cvrs_core._reading.logs.times import HOUR
from cvrs_core._reading.table import FILE_COLUMN

_SHARE = "share"
_WORDS = SUMMARY_WORDS | {_SHARE: "share within a limit"}
_NO_WARM_UP, _AUTOMATIC, _TYPED = "None", "Automatic", "Up to a time"
_MOST_VALUES = 200
_EVENT_COLUMNS = {"entity": "Whose event it is", "event": "The event's name", "time": "Its time"}
_ANSWERS = ("dates", "backwards", "absent", "series", "combine", "repeats", "unserved")
"""The keywords that only the answer to a question sets."""


def log_question_of(draft: Draft) -> LogQuestion:
    """Returns the question of how to summarize the draft, from the files' own rows."""
    rows, answers = draft.rows(), draft.answers
    output = None if draft.is_log else answers.get("output")

    def asked() -> LogQuestion:
        taken = [rows.table.find(output, "output")] if output else []
        system, replication = (None, None) if draft.is_log else map(answers.get, ("system", "replication"))
        shape = possible_log(rows, system, replication, taken, ignored=(), accepted=())
        assert shape
        return LogQuestion.of(shape, None, next(iter(taken), None))

    roles = None if draft.is_log else repr(draft.roles)
    return state.cached(("log", rows, roles), asked)


def customers_of(draft: Draft) -> LogShape:
    """Returns the draft's log with a row for each customer, even if the files have one for each event."""
    shape = log_question_of(draft).shape
    if "entity" not in draft.answers:
        return shape
    marks = only_keys(draft.answers, *_EVENT_COLUMNS, "repeats", "system", "replication")
    with suppress(InputError):  # The reader explains it.
        return state.cached(("entities", shape, repr(marks)), lambda: entity_shape(shape, marks))
    return shape


def event_inputs(draft: Draft) -> None:
    """Shows the inputs that read the files as a log with a row for each event."""
    table, given = draft.rows().table, draft.answers
    if not st.toggle("It has a row for each event", "entity" in given):
        if "entity" in given:
            draft.answer(dict.fromkeys((*LOG_ARGUMENTS, "system", "replication", "output")))
            st.rerun()
        return
    columns, places, marks = list(table.columns), st.columns(5), {}
    for place, (name, label) in zip(places, _EVENT_COLUMNS.items(), strict=False):
        marks[name] = place.selectbox(
            label, columns, columns.index(given[name]) if given.get(name) in columns else None
        )
    events = table.codes(marks["event"])[1][:_MOST_VALUES].to_pylist() if marks["event"] else []
    start, end = places[3].selectbox("Measure from", events, None), places[4].selectbox("Until", events, None)
    if st.button("Compare the average of this time", disabled=not all([*marks.values(), start, end])):
        name, text = _summary_entry("mean", f"{end} - {start}", None)
        draft.answer(dict.fromkeys(LOG_ARGUMENTS) | marks | {"summarize": {name: text}, "output": name})
        st.rerun()


def log_question(draft: Draft, others: list[Candidate]) -> None:
    """Asks what to compare in a file that looks like a log.

    ``others`` are the answers by which the rows are runs after all.
    """
    question, place = log_question_of(draft), st.container()
    with st.container(horizontal=True, vertical_alignment="bottom"):
        measure = question.measures[0]
        if len(question.measures) > 1:
            measure = st.selectbox("What to compare", question.measures, width=240)

        def choose(summary: str, limit: float | None = None) -> None:
            name, text = _summary_entry(summary, measure, limit)
            draft.answer({"summarize": {name: text}, "output": name} | question.marks)

        summaries = question.summaries(measure)[: 3 if question.has_steps else 2]
        for summary in summaries:
            st.button(_WORDS[summary].capitalize(), type="primary", on_click=choose, args=(summary,))
        limit = st.number_input("Limit", value=None, format="%g", placeholder="such as 5", width=170)
        # Never disabled: a limit that is still being typed arrives only with the click.
        if st.button("Share within the limit"):
            if limit is None:
                st.toast("Type the limit first.")
            else:
                choose(_SHARE, limit)
                st.rerun()
    ways = [f"{_WORDS[summaries[0]]} {quote(measure)}", *map(_WORDS.__getitem__, [*summaries[1:], _SHARE])]
    asked = f"Each row looks like {question.row}. Compare the runs by their {listing(ways, last='or')}?"
    place.info(show.literal(asked), icon=":material/help:")
    with st.container(horizontal=True, vertical_alignment="center"):
        st.caption(show.literal(_marks_in_words(question.marks)), width="content")
        for one in others:
            st.button(show.literal(one.label), on_click=draft.answer, args=(one.arguments,))


def as_log_button(draft: Draft, measure: str) -> None:
    """Shows a button that reads the file as a log, for one that was not recognized."""
    name, text = _summary_entry("mean", measure, None)
    answers = {"summarize": {name: text}, "output": name}
    st.button("It is a log, with many rows for each run", on_click=draft.answer, args=(answers,))


def _marks_in_words(marks: Mapping[str, Any]) -> str:
    parts = []
    if system := marks.get("system"):
        parts.append(f"Systems: {listing(map(quote, system))}.")
    if "entity" in marks:
        parts.append(f"Each {quote(marks['entity'])} becomes one row.")
    if "batches" in marks:
        parts.append(f"Each has one long run, which will be cut into {marks['batches']} batches.")
    elif "replication" in marks:
        parts.append(f"Runs: {quote(marks['replication'])}.")
    return " ".join([*parts, "You can change this next."])


def _summary_entry(summary: str, measure: str, limit: float | None) -> tuple[str, str]:
    """Returns the output's name, and its entry in ``summarize``."""
    if summary == _SHARE and limit is not None:
        return f"share with {measure} within {exact(limit)}", f"share({measure} <= {exact(limit)})"
    if summary == "time_mean":
        return f"average {measure} over time", f"{summary}({measure})"
    return f"{_WORDS[summary].removesuffix(' value')} {measure}", f"{summary}({measure})"


def log_form(draft: Draft, data: Replications | None) -> None:
    """Shows the inputs for a log's summaries, rows, clock and warm-up.

    It changes only ``draft``, whose reading is ``data``, if there is one.
    """
    if not draft.has_rows:
        st.caption("Only each run's summaries are kept. To summarize the log in another way, give it again.")
        _warm_up_plot(data)
        return
    with st.container(border=True):
        st.subheader("From the log to runs", anchor=False)
        if data:
            _drift_question(draft, data)
        _summary_inputs(draft)
        left, right = st.columns(2)
        with left:
            _filter_inputs(draft)
        with right:
            _time_inputs(draft, data)
        if answered := [name for name in _ANSWERS if name in draft.answers]:
            st.button(
                "Ask me again about times, runs, events and series",
                on_click=draft.answer,
                args=(dict.fromkeys(answered),),
            )
        _warm_up_plot(data)


def summaries_in(draft: Draft) -> dict[str, str]:
    """Returns the draft's summaries by name. Of a summary of every column, only the output's is listed."""
    given, output = draft.answers["summarize"], draft.answers.get("output")
    return {str(output): f"{given}({output})"} if isinstance(given, str) else dict(given)


def _summary_inputs(draft: Draft) -> None:
    chosen = summaries_in(draft)

    def keep(wanted: Mapping[str, str]) -> None:
        if not wanted:
            draft.answer(dict.fromkeys((*LOG_ARGUMENTS, "system", "replication", "output")))
        elif (output := draft.answers.get("output")) in wanted:
            draft.answer({"summarize": dict(wanted), "output": output})
        else:
            draft.answer({"summarize": dict(wanted), "output": next(iter(wanted))})

    st.multiselect(
        "Each run's summaries",
        list(chosen),
        help="Any of them can be the output, or have a limit. Remove them all to be asked again.",
        **state.widget_binding(
            f"summaries-{draft.key}", list(chosen), lambda kept: keep({n: chosen[n] for n in kept})
        ),
    )
    question = log_question_of(draft)
    shape = customers_of(draft)
    measures = dict.fromkeys([*question.measures, *filter(shape.table.is_numeric, shape.columns)])
    with st.container(horizontal=True, vertical_alignment="bottom"):
        summary = st.selectbox("Another summary", _WORDS, 0, _WORDS.__getitem__, width=220)
        measure = st.selectbox(
            "Of",
            measures,
            accept_new_options=True,
            width=240,
            help="A column, or type one such as end - start.",
        )
        limit = st.number_input("Limit", value=None, format="%g", width=130) if summary == _SHARE else None
        if st.button("Add the summary") and measure:
            if summary == _SHARE and limit is None:
                st.toast("Type the limit first.")
            else:
                keep(chosen | dict([_summary_entry(summary, measure, limit)]))
                st.rerun()


def _filter_inputs(draft: Draft) -> None:
    shape = log_question_of(draft).shape
    where, conditions = _where_in(draft)
    columns = [name for name in shape.columns if shape.table.distinct(name) <= _MOST_VALUES]
    key = f"where-{draft.key}"
    if lacking := [name for name in where if name not in st.session_state.get(key, where)]:
        st.session_state[key] = [*st.session_state[key], *lacking]  # The answer to a question chose it.
    chosen = st.multiselect(
        "Use only some rows, by",
        [name for name in columns if name != FILE_COLUMN],
        list(where),
        key=key,
        placeholder="All rows are used",
        on_change=lambda: _keep_where(draft, {n: where.get(n, []) for n in st.session_state[key]}),
    )
    for name in chosen:

        def keep(values: list[str], name: str = name) -> None:
            _keep_where(draft, where | {name: values})

        st.multiselect(
            f"Keep the rows whose {show.literal(quote(name))} is",
            shape.table.codes(name)[1].to_pylist(),
            placeholder="Anything",
            **state.widget_binding(f"where-{name}-{draft.key}", where.get(name, []), keep),
        )
    st.text_input(
        "Use only the rows in which",
        placeholder="Any, or such as arrival >= 480",
        help="A condition on numbers. Put a semicolon between several.",
        **state.widget_binding(
            f"conditions-{draft.key}",
            "; ".join(conditions),
            lambda typed: _keep_where(draft, where, typed.split(";")),
        ),
    )


def _where_in(draft: Draft) -> tuple[dict[str, list[str]], list[str]]:
    """Returns the draft's ``where`` as the values to keep, by column, and the conditions."""
    given = draft.answers.get("where", [])
    parts = given if isinstance(given, list) else [given]
    values = {name: own for part in parts if not isinstance(part, str) for name, own in part.items()}
    listed = {name: own if isinstance(own, list) else [own] for name, own in values.items()}
    return listed, [part for part in parts if isinstance(part, str)]


def _keep_where(draft: Draft, where: Mapping[str, list[str]], conditions: list[str] | None = None) -> None:
    values = {name: own for name, own in where.items() if own} or None
    texts = [*filter(None, map(str.strip, _where_in(draft)[1] if conditions is None else conditions))]
    draft.answer({"where": [*filter(None, [values]), *texts] if texts else values})


def _time_inputs(draft: Draft, data: Replications | None) -> None:
    shape, answers = log_question_of(draft).shape, draft.answers

    def bound(name: str, value: object, meaning: Any = lambda chosen: chosen) -> dict[str, Any]:
        return state.widget_binding(
            f"{name}-{draft.key}", value, lambda chosen: draft.answer({name: meaning(chosen)})
        )

    clocks = [*dict.fromkeys([*(clock.name for clock in shape.clocks), *shape.numbers])]
    time = answers.get("time")
    st.selectbox(
        "Time", clocks, None, placeholder="The log's clock", **bound("time", time if time in clocks else None)
    )
    cut = answers.get("warm_up")
    found = data.warm_up.time if data and data.warm_up else 0.0
    is_written = time in clocks and not shape.table.is_numeric(time)
    if is_written and HOUR <= (start := float(np.nanmin(shape.numbers[str(time)]))) <= found:
        # A length of time counts from the start of the runs, and a time of day from midnight.
        found -= start
    ways = {_NO_WARM_UP: None, _AUTOMATIC: AUTO, _TYPED: float(f"{found:.4g}")}
    way = _NO_WARM_UP if cut is None else _AUTOMATIC if cut == AUTO else _TYPED
    st.radio(
        "Warm-up to leave out",
        ways,
        horizontal=True,
        help="For a system that never stops, but whose runs start empty. A day from opening has no warm-up.",
        **bound("warm_up", way, ways.get),
    )
    if way == _TYPED and is_written:
        text = cut if isinstance(cut, str) else f"{exact(float(cut or 0))}s"
        typed = state.widget_binding(
            f"length-{draft.key}", text, lambda value: draft.answer({"warm_up": value or 0.0})
        )
        st.text_input("Leave out each run's first", help="A length of time, such as 1h or 90min.", **typed)
    elif way == _TYPED:
        typed = state.widget_binding(f"cut-{draft.key}", cut, lambda value: draft.answer({"warm_up": value}))
        st.number_input("Leave out the rows before", 0.0, step=1.0, format="%g", **typed)
    batches = answers.get("batches")
    st.toggle(
        "Cut one long run into batches",
        help="Only if each system has a single run. Batches may depend on each other, so the answer is not proved.",
        **bound("batches", bool(batches), lambda on: BATCHES if on else None),
    )
    if batches:
        typed = state.widget_binding(
            f"count-{draft.key}", batches, lambda value: draft.answer({"batches": value})
        )
        st.number_input("Batches", 2, 1000, **typed)


def _drift_question(draft: Draft, data: Replications) -> None:
    """Asks what to do about runs that start at another level. Nothing is cut unasked."""
    log = draft.upload.log if draft.upload else None
    for notice in log.warnings(data.output) if log and draft.has_rows else ():
        if notice.code != "drifts-at-start":
            continue
        st.warning(f"{show.literal(notice.message)} **Which do you mean?**", icon=":material/help:")
        ways = {"Find the warm-up, and leave it out": AUTO, "The start belongs to the answer": 0.0}
        with st.container(horizontal=True):
            for label, cut in ways.items():
                st.button(label, on_click=draft.answer, args=({"warm_up": cut},))


def _warm_up_plot(data: Replications | None) -> None:
    if data and (cut := data.warm_up):
        left_out = f"The rows before {number(cut.time)} are left out." if cut.time else "No row is left out."
        st.caption(f"Each system's average over time. {left_out}")
        show.chart(cut.plot(), "warm-up")
