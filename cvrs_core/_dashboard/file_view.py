"""A draft's cells beside what was understood of them, the reader's questions, and ways to correct it."""

import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import pandas as pd
import streamlit as st

from cvrs_core._base.errors import AmbiguityError, InputError
from cvrs_core._base.notices import Candidate
from cvrs_core._base.text import count, quote
from cvrs_core._dashboard import cell_view, show, state
from cvrs_core._dashboard.data_sources import Draft
from cvrs_core._dashboard.log_form import as_log_button, event_inputs, log_form, log_question, summaries_in
from cvrs_core._data.appending import ADDED_CODES
from cvrs_core._data.replications import Replications
from cvrs_core._reading.cells import Sheet
from cvrs_core._reading.delimited import COMMON_ENCODINGS
from cvrs_core._reading.files import sheets_of
from cvrs_core._reading.layouts import LAYOUTS
from cvrs_core._reading.logs.summarizing import assembled
from cvrs_core._reading.numbers import DECIMAL_MARKS
from cvrs_core._reading.read import from_uploads
from cvrs_core._reading.structure import ONE_SYSTEM, ROW_ORDER, Structure, structure_of
from cvrs_core._reading.table_search import ALL_SHEETS
from cvrs_core._reading.upload import Upload

_FORMATS: dict[str, tuple[str, tuple[Any, ...]]] = {
    "layout": ("Layout", tuple(LAYOUTS)),
    "header": ("Header row", (True, False)),
    "decimal": ("Decimal mark", DECIMAL_MARKS),
    "encoding": ("Encoding", COMMON_ENCODINGS),
}
_LABELS: dict[object, str] = {
    True: "Yes",
    False: "No",
    ".": "Point, as in 1,234.5",
    ",": "Comma, as in 1.234,5",
    ALL_SHEETS: "All sheets",
}
_MOST_BUTTONS = 16
_MOST_ROWS_LEFT_OUT = 1000
_ROW = re.compile(r"row [0-9]+")


@dataclass(frozen=True)
class DraftReading:
    """What the reader made of the files, as far as it got."""

    structure: Structure | None = None
    data: Replications | None = None
    error: InputError | None = None
    with_added: Replications | None = None
    """``data`` and the rows that were added to it since."""

    @property
    def candidates(self) -> tuple[Candidate, ...]:
        """The answers to the reader's first question."""
        if isinstance(self.error, AmbiguityError):
            return self.error.candidates
        doubts = self.data.reading.questions if self.data and self.data.reading else ()
        return doubts[0].candidates if doubts else ()

    @property
    def asks_about_log(self) -> bool:
        return any("summarize" in one.arguments for one in self.candidates[:1])


def file_view(draft: Draft, found: DraftReading, controls: Sequence[str] = ()) -> None:
    """Shows the file and its reading, and puts corrections in ``draft``. ``controls`` get their colour."""
    if draft.is_log:
        log_form(draft, found.data)
    left, right = st.columns([3, 2]) if draft.has_rows else (st.container(), st.container())
    with right:
        st.subheader("What was understood", anchor=False)
        _systems(found)
    if not draft.has_rows:
        return
    with suppress(InputError):
        _role_inputs(draft, list(draft.rows().table.columns), found)
    if draft.upload and not draft.is_log and not found.asks_about_log:
        _rows_input(draft)
    with show.lazy_expander("Not read as you meant? Set the cells, sheets or format") as unfolded:
        if unfolded:
            _format_inputs(draft)
            if found.data and not draft.is_log and not found.asks_about_log:
                as_log_button(draft, found.data.output)
            with suppress(InputError):
                event_inputs(draft)
    with left:
        st.subheader("Your file", anchor=False)
        _cells(draft, found, controls, every_sheet=unfolded)
    if draft.answers:
        st.button("Forget my choices", on_click=draft.start_over, type="tertiary", icon=":material/undo:")


def read_draft(draft: Draft, added: Sequence[Upload]) -> DraftReading:
    """Reads the draft as far as possible. ``added`` are the uploads that followed it into the study."""
    try:
        upload, roles = draft.parsed(), draft.roles
    except InputError as error:
        return DraftReading(error=error)

    def read() -> DraftReading:
        structure = None
        try:
            taken = [upload.table.find(name, "ignore") for name in roles.get("ignore", ())]
            if roles.get("output"):
                taken.append(upload.table.find(roles["output"], "output"))
            system, replication = roles.get("system"), roles.get("replication")
            if upload.log:
                system, replication = upload.table.system or ONE_SYSTEM, upload.table.replication
            with suppress(InputError):  # The reader will raise it, or something more helpful.
                structure = structure_of(upload.table, system, replication, taken)
            data = assembled(upload, **roles)
            return DraftReading(
                structure, data, with_added=from_uploads(upload, added, roles) if added else None
            )
        except InputError as error:
            return DraftReading(structure, error=error)

    return state.cached(("understood", upload, *added, repr(roles)), read)


def _cells(draft: Draft, found: DraftReading, controls: Sequence[str], *, every_sheet: bool) -> None:
    sheets, table = list(draft.upload.sheets) if draft.upload else [], None
    if draft.is_log:
        with suppress(InputError):
            sheets, table = list(draft.rows().sheets), draft.rows().table
    elif found.structure and not found.asks_about_log:
        table = found.structure.table
    tables = dict.fromkeys(sheets, table)
    if every_sheet or not sheets:
        shown = {(one.name, one.title) for one in sheets}
        others = [one for one in _all_sheets(draft) if (one.name, one.title) not in shown]
        tables |= dict.fromkeys(others, None if sheets else table)
    if tables:
        roles = {
            name: role for name, role in _roles(found, controls).items() if table and name in table.columns
        }
        cell_view.cell_view(tables, roles, draft.key)
    else:
        st.caption("This file has no cells to show.")


def _all_sheets(draft: Draft) -> list[Sheet]:
    """Every sheet, also of files that were not understood, so that the user can point at the table."""

    def opened() -> list[Sheet]:
        sheets = []
        for file in draft.files:
            with suppress(InputError):
                sheets += sheets_of(file, draft.answers.get("encoding"))
        return sheets

    return state.cached(("sheets", draft.key, draft.answers.get("encoding")), opened)


def questions_view(draft: Draft, found: DraftReading) -> None:
    """Asks what the reader could not tell."""
    if found.asks_about_log:
        log_question(draft, [one for one in found.candidates if "summarize" not in one.arguments])
    elif isinstance(found.error, AmbiguityError) and found.error.candidates:
        st.info(show.literal(found.error), icon=":material/help:")
        _choices(draft, found.error.candidates, "ambiguity")
    elif found.error:
        show.error_box(found.error)
    elif (data := (draft.is_log and found.with_added) or found.data) and data.reading:
        # Added logs are summarized as the first is, so one answer serves them all.
        for place, doubt in enumerate(one for one in data.reading.questions if one.code not in ADDED_CODES):
            st.warning(f"{show.literal(doubt.message)} **Which do you mean?**", icon=":material/help:")
            _choices(draft, doubt.candidates, f"doubt-{place}")


def _choices(draft: Draft, candidates: Sequence[Candidate], key: str) -> None:
    labels = [_LABELS.get(candidate.label, candidate.label) for candidate in candidates]
    if len(candidates) > _MOST_BUTTONS:
        chosen = state.widget_binding(key, None, lambda at: draft.answer(candidates[at].arguments))
        st.selectbox("Your answer", range(len(labels)), None, labels.__getitem__, **chosen)
        return
    with st.container(horizontal=True):
        for at, (label, candidate) in enumerate(zip(labels, candidates, strict=True)):
            st.button(show.literal(label), f"{key}-{at}", on_click=draft.answer, args=(candidate.arguments,))


def _roles(found: DraftReading, controls: Sequence[str]) -> dict[str, str]:
    if (structure := found.structure) is None:
        return {}
    roles = dict.fromkeys(structure.system, cell_view.SYSTEM)
    if structure.replication and structure.table.numbered:
        roles[structure.replication] = cell_view.REPLICATION
    if found.data:
        roles[found.data.output] = cell_view.OUTPUT
    for name in [*controls, *structure.outputs[:30]]:
        roles.setdefault(name, cell_view.CONTROL if name in controls else cell_view.OTHER)
    return roles


def _systems(found: DraftReading) -> None:
    if found.asks_about_log:
        st.caption("A log, with many rows for each run. Say above what to compare.")
    elif data := found.with_added or found.data:
        runs = state.cached(("means", data), lambda: _runs_and_means(data))
        st.write(
            show.literal(
                f"{count(len(runs), 'system')} and {count(runs['Runs'].sum(), 'run')}; means of “{data.output}”."
            )
        )
        if found.with_added:
            st.caption("With the rows that were added since.")
        show.table(runs)
        for line in data.reading.lines(most=3)[2:] if data.reading else ():
            st.caption(show.literal(line))
    elif found.structure:
        sizes = pd.Series(found.structure.codes).value_counts().sort_index()
        show.table(
            pd.DataFrame({"System": [found.structure.labels[at] for at in sizes.index], "Runs": sizes})
        )
    else:
        st.caption("Nothing yet. See the message above.")


def _runs_and_means(data: Replications) -> pd.DataFrame:
    frame = data.to_frame()
    values = frame[data.output].groupby(frame.iloc[:, 0], sort=False, observed=True)
    return values.agg(Runs="size", Mean="mean").rename_axis("System").reset_index()


def _bound(draft: Draft, name: str, value: object) -> Mapping[str, Any]:
    """Keywords for a widget that shows ``value``, and whose change is an answer."""

    def answer(chosen: Any) -> None:
        is_empty = chosen in ([], "") and name != "replication"
        draft.answer({name: None if is_empty else chosen})

    return state.widget_binding(f"{name}-{draft.key}", value, answer)


def _role_inputs(draft: Draft, columns: list[str], found: DraftReading) -> None:
    structure = None if found.asks_about_log else found.structure
    system = structure.system if structure else draft.answers.get("system", ())
    system = [system] if isinstance(system, str) else system
    replication = structure.replication if structure else draft.answers.get("replication")
    output = found.data.output if found.data else draft.answers.get("output")
    left, middle, right = st.columns(3)
    left.multiselect(
        "System",
        columns,
        help="The column, or columns, that name the designs you compare.",
        **_bound(draft, "system", [name for name in system if name in columns]),
    )
    middle.selectbox(
        "Replication",
        [ROW_ORDER, *columns],
        format_func=lambda name: name or "In the order of the rows",
        help="The column that numbers each system's runs.",
        **_bound(draft, "replication", replication if replication in columns else ROW_ORDER),
    )
    outputs = list(dict.fromkeys([*(structure.outputs if structure else ()), *columns]))
    if draft.is_log:
        outputs = list(summaries_in(draft))
    right.selectbox(
        "Output",
        outputs,
        None,
        placeholder="Choose the result",
        help="The result by which the systems are judged.",
        **_bound(draft, "output", output if output in outputs else None),
    )


def _rows_input(draft: Draft) -> None:
    ignored = draft.answers.get("ignore", ())
    rows = [name for name in ignored if _ROW.fullmatch(name)]

    def leave_out(typed: str) -> None:
        try:
            chosen = [f"row {row}" for row in _row_numbers(typed)]
        except InputError as error:
            st.session_state["bad-rows"] = str(error)
            return
        draft.answer({"ignore": None})
        draft.answer({"ignore": [*(name for name in ignored if name not in rows), *chosen] or None})

    st.text_input(
        "Rows to leave out",
        placeholder="None, or such as 14, 20-25",
        help="By their numbers under “Your file”. Leave out a run because it is faulty, never for its result.",
        **state.widget_binding(f"rows-{draft.key}", ", ".join(name.split()[1] for name in rows), leave_out),
    )
    if error := st.session_state.pop("bad-rows", None):
        show.error_box(error)


def _row_numbers(typed: str) -> list[int]:
    rows: list[int] = []
    for part in filter(str.strip, re.split(r"[,;]", typed)):
        if not (span := re.fullmatch(r"\s*([0-9]{1,9})\s*(?:[-–]\s*([0-9]{1,9})\s*)?", part)):
            raise InputError(f"{quote(part.strip())} is no row's number. Type rows such as 14, 20-25.")
        first, last = sorted((int(span[1]), int(span[2] or span[1])))
        if len(rows) + last - first >= _MOST_ROWS_LEFT_OUT:
            raise InputError(
                f"At most {_MOST_ROWS_LEFT_OUT:,} rows can be left out here. Set the cells instead."
            )
        rows += range(first, last + 1)
    return rows


def _format_inputs(draft: Draft) -> None:
    left, right = st.columns(2)
    left.text_input(
        "Cells",
        placeholder="All, or a range such as B2:K17",
        help="The table with its header row, without titles and workings.",
        **_bound(draft, "cells", draft.answers.get("cells", "")),
    )
    titles = list(dict.fromkeys(one.title for one in _all_sheets(draft) if one.title))
    if len(titles) > 1:
        given = draft.answers.get("sheet", ())
        chosen = [
            title
            for title in titles
            if given == ALL_SHEETS or title in ([given] if isinstance(given, str) else given)
        ]
        right.multiselect("Sheets", titles, placeholder="Automatic", **_bound(draft, "sheet", chosen))
    for column, (name, (label, choices)) in zip(st.columns(len(_FORMATS)), _FORMATS.items(), strict=True):
        value = draft.answers.get(name)
        column.selectbox(
            label,
            choices,
            None,
            lambda item: _LABELS.get(item, str(item)),
            placeholder="Automatic",
            **_bound(draft, name, value if value in choices else None),
        )
