"""Taking in files or pasted text. They stay a draft, beside the loaded study, until the user accepts them."""

import secrets
from dataclasses import dataclass, field
from typing import Any

import streamlit as st

from cvrs_core._base.errors import AmbiguityError, InputError
from cvrs_core._dashboard import show, state
from cvrs_core._reading.decoding import COMMON_ENCODINGS
from cvrs_core._reading.files import PASTED, File
from cvrs_core._reading.layouts import LAYOUTS
from cvrs_core._reading.numbers import DECIMAL_MARKS
from cvrs_core._reading.upload import FORMAT_ARGUMENTS, Upload, parse
from cvrs_core._studies.archive import SUFFIX, is_study, study_from
from cvrs_core._studies.questions import uploads_of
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
    if "draft" not in st.session_state and uploads_of(study):
        upload = uploads_of(study)[0]
        st.session_state["draft"] = Draft(upload.files, dict(upload.arguments), upload=upload)
    draft: Draft | None = st.session_state.get("draft")
    return draft


def file_input(*, saved: bool = False) -> None:
    """A saved study opens whichever uploader it is given to."""

    def take() -> None:
        files = [File(file.name, file.getvalue()) for file in st.session_state[key]]
        if files and (saved or is_study(files[-1])):
            _open(files[-1])
        elif files:
            st.session_state["draft"] = Draft(tuple(files))

    key = "study-file" if saved else "files"
    st.file_uploader(
        f"A study that you saved ({SUFFIX})"
        if saved
        else "Your runs: CSV, TSV, Excel, ods, Parquet, or a simulation tool's export",
        key=key,
        accept_multiple_files=True,
        on_change=take,
        help=None
        if saved
        else "Usually one row per run, with the system's name and its result. Several files may be given.",
    )
    if error := st.session_state.pop("not-opened", None):
        show.problem(f"{error} Nothing was changed.")


def _open(file: File) -> None:
    try:
        state.switch_to(study_from(file))
        st.session_state["just-loaded"] = True
    except InputError as error:
        st.session_state["not-opened"] = str(error)


def paste_input() -> None:
    with st.form("paste", border=False):
        text = st.text_area(
            "Paste a table, with its header row", height=180, placeholder="policy,rep,cost\nA,1,114.2"
        )
        if st.form_submit_button("Read the table"):
            st.session_state["draft"] = Draft((File(PASTED, text.encode()),))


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
