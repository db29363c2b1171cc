"""Taking in files or pasted text. They stay a draft, beside the loaded study, until the user accepts them."""

import secrets
from dataclasses import dataclass, field
from typing import Any

import streamlit as st

from cvrs_core._base.errors import AmbiguityError, InputError
from cvrs_core._dashboard import show
from cvrs_core._reading.decoding import COMMON_ENCODINGS
from cvrs_core._reading.files import File, gather
from cvrs_core._reading.layouts import LAYOUTS
from cvrs_core._reading.numbers import DECIMAL_MARKS
from cvrs_core._reading.upload import FORMAT_ARGUMENTS, Upload, parse
from cvrs_core._replications.table import Replications
from cvrs_core._studies.study import Study

_FORMATS: dict[str, tuple[str, tuple[Any, ...]]] = {
    "layout": ("Layout", tuple(LAYOUTS)),
    "header": ("Header row", (True, False)),
    "decimal": ("Decimal mark", DECIMAL_MARKS),
    "encoding": ("Encoding", COMMON_ENCODINGS),
    "sheet": ("Sheet", ()),
}
_LABELS: dict[object, str] = {
    True: "Yes",
    False: "No",
    ".": "Point, as in 1,234.5",
    ",": "Comma, as in 1.234,5",
    "*": "All sheets",
}


@dataclass(eq=False)
class Draft:
    """Files, and the answers given so far about how to read them."""

    files: tuple[Any, ...]
    formats: dict[str, Any] = field(default_factory=dict)
    sheets: tuple[str, ...] = ()
    upload: Upload | None = None
    key: str = field(default_factory=lambda: secrets.token_hex(4))

    def set_format(self, name: str, value: object) -> None:
        self.formats[name], self.upload, self.key = value, None, secrets.token_hex(4)


def current_draft(study: Study) -> Draft | None:
    """The latest files given or, failing that, the study's own, so that its columns can be chosen again."""
    if "draft" not in st.session_state and isinstance(study.source, Replications) and study.source._origin:
        upload = study.source._origin[0]
        st.session_state["draft"] = Draft(upload.files, dict(upload.arguments), upload=upload)
    draft: Draft | None = st.session_state.get("draft")
    return draft


def file_input() -> None:
    def take() -> None:
        if files := st.session_state["files"]:
            st.session_state["draft"] = Draft(gather(files))

    st.file_uploader(
        "Your replications: CSV, TSV, Excel, ods, Parquet, or a simulation tool's export",
        key="files",
        accept_multiple_files=True,
        on_change=take,
        help="Usually one row per replication, with the system's name and its result. Several files may be given.",
    )


def paste_input() -> None:
    with st.form("paste", border=False):
        text = st.text_area(
            "Paste a table, with its header row", height=180, placeholder="policy,rep,cost\nA,1,114.2"
        )
        if st.form_submit_button("Read the table"):
            st.session_state["draft"] = Draft((File("the pasted table", text.encode()),))


def parsed(draft: Draft) -> Upload | None:
    """The draft's table, or None after saying what is wrong."""
    try:
        if draft.upload is None:
            with st.spinner("Reading…"):
                draft.upload = parse(list(draft.files), **draft.formats)
    except InputError as error:
        explain(draft, error)
    return draft.upload


def explain(draft: Draft, error: InputError) -> None:
    """The message, with the choice that settles it if there is one."""
    show.problem(error)
    if isinstance(error, AmbiguityError) and error.argument in FORMAT_ARGUMENTS:
        draft.sheets = error.choices if error.argument == "sheet" else draft.sheets
        _format_input(draft, error.argument, "asked")


def format_options(draft: Draft) -> None:
    with st.expander("Not read as you meant? Set the file format"):
        for name in _FORMATS:
            if name != "sheet" or draft.sheets:
                _format_input(draft, name, "format")


def _format_input(draft: Draft, name: str, place: str) -> None:
    label, choices = _FORMATS[name]
    choices, key, value = choices or draft.sheets, f"{place}-{name}-{draft.key}", draft.formats.get(name)
    st.selectbox(
        label,
        choices,
        choices.index(value) if value in choices else None,
        lambda item: _LABELS.get(item, str(item)),
        key=key,
        placeholder="Choose" if place == "asked" else "Automatic",
        on_change=lambda: draft.set_format(name, st.session_state[key]),
    )
