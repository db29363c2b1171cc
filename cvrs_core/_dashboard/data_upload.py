"""Taking in files or pasted text. They stay a draft, beside the loaded study, until the user accepts them."""

import streamlit as st

from cvrs_core._base.errors import InputError
from cvrs_core._base.paths import product_folder
from cvrs_core._dashboard import show, state
from cvrs_core._dashboard.draft import ROLE_ARGUMENTS, Draft
from cvrs_core._reading.files import PASTED, File
from cvrs_core._reading.sheet import FORMATS
from cvrs_core._studies.archive import SUFFIX, is_study, study_from
from cvrs_core._studies.questions import first_rows, uploads_of
from cvrs_core._studies.study import Study

UPLOAD, PASTE, EXAMPLE, SAVED = "Upload a file", "Paste a table", "Pick an example", "Open a saved study"
_RUNS = f"Your runs or their log: {FORMATS}"
_SAMPLES = {
    "clinic_log.csv": "Try a sample log, with a row for each patient of a clinic",
    "hospital_grid.csv": "Try a sample grid, of 72 hospital designs at three demands",
}


def current_draft(study: Study) -> Draft | None:
    """The latest files given or, failing that, the study's own, so that its columns can be chosen again."""
    if "draft" not in st.session_state and uploads_of(study):
        upload, reading = uploads_of(study)[0], first_rows(study).reading
        given = reading.arguments if reading else {}
        roles = {name: given[name] for name in ROLE_ARGUMENTS if given.get(name, []) != []}
        answers = upload.arguments | roles
        st.session_state["draft"] = Draft(upload.files, answers, upload, has_rows=upload.log is None)
    draft: Draft | None = st.session_state.get("draft")
    return draft


def file_input(*, saved: bool = False, label: str = _RUNS, then: str | None = None) -> None:
    """A saved study opens whichever uploader it is given to. Other files lead to the page ``then``."""

    def take() -> None:
        files = [File(file.name, file.getvalue()) for file in st.session_state[key]]
        if files and (saved or is_study(files[-1])):
            _open(files[-1])
        elif files:
            st.session_state["draft"] = Draft(tuple(files))
            if then:
                st.session_state.update(way=UPLOAD, dropped=True)

    key = "study-file" if saved else "files"
    st.file_uploader(
        f"A study that you saved ({SUFFIX})" if saved else label,
        key=key,
        accept_multiple_files=True,
        on_change=take,
        help=None
        if saved
        else "A row for each run, customer or step, with the system's name and its result. Several files may be given.",
    )
    if then and st.session_state.pop("dropped", False):
        st.switch_page(then)
    if error := st.session_state.pop("not-opened", None):
        show.problem(f"{error} Nothing was changed.")


def sample_buttons() -> None:
    def take(name: str) -> None:
        content = (product_folder() / "sample_data" / name).read_bytes()
        st.session_state["draft"] = Draft((File(name, content),))

    with st.container(horizontal=True):
        for name, label in _SAMPLES.items():
            st.button(label, type="tertiary", on_click=take, args=(name,), icon=":material/science:")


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
