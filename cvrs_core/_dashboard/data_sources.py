"""Takes in the data: files or pasted text, which stay a draft until accepted, or a built-in example."""

import secrets
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
import streamlit as st

from cvrs_core._base.checks import MAX_WHOLE_FIELD, Choice, Number, PerSystem, without_keys
from cvrs_core._base.errors import InputError
from cvrs_core._base.paths import product_folder
from cvrs_core._base.text import parse_value
from cvrs_core._dashboard import show, state
from cvrs_core._reading.cells import FORMATS
from cvrs_core._reading.files import PASTED, File
from cvrs_core._reading.logs.recipe import LOG_ARGUMENTS
from cvrs_core._reading.logs.summarizing import upload_of
from cvrs_core._reading.upload import FORMAT_ARGUMENTS, Upload, parse
from cvrs_core._studies.links import example_study, opening_study
from cvrs_core._studies.loading import SUFFIX, is_study, study_from_file
from cvrs_core._studies.queries import table_or_first_stage, uploads_of
from cvrs_core._studies.study import Study
from cvrs_core.models._catalogue import MODELS, model_name, parameters_of
from cvrs_core.models._model import Model, Parameter

ROLE_ARGUMENTS = ("system", "replication", "output", "ignore", "accept")
_MARKING_RUNS = (*LOG_ARGUMENTS, "system", "replication")
_GATHERED = ("ignore", "accept")
UPLOAD, PASTE, EXAMPLE, SAVED = "Upload a file", "Paste a table", "Pick an example", "Open a saved study"
_RUNS = f"Your runs or their log: {FORMATS}"
_SAMPLES = {
    "clinic_log.csv": "Try a sample log, with a row for each patient of a clinic",
    "call_centre_log.csv": "Try a call centre's log, which two averages decide",
    "hospital_grid.csv": "Try a sample grid, of 72 hospital designs at three demands",
}
_ONE_CLICK_AWAY = {"deliveries": "Vans", "queue": "Queue", "inventory": "Inventory", "staffing": "Staffing"}


@dataclass(eq=False)
class Draft:
    """Holds files that are not yet accepted as the study's data, and the user's answers on how to read them."""

    files: tuple[Any, ...]
    answers: dict[str, Any] = field(default_factory=dict)
    """Keywords of `read`. Only what the user chose: a guess passed on as a choice would silence a doubt."""
    upload: Upload | None = None
    key: str = field(default_factory=lambda: secrets.token_hex(4))
    has_rows: bool = True
    """False for a log of which only the runs were kept, so that it cannot be parsed again."""
    was_loaded: bool = False
    as_given: Upload | None = None
    added: dict[Upload, tuple[Any, ...]] = field(default_factory=dict)
    """The files of the logs that were added to the study, so that they can be summarized again with this one."""
    asked_inputs: list[str] | None = None
    """The inputs of a log whose means the user wants to be asked for, if not the likely ones."""

    @property
    def is_log(self) -> bool:
        return "summarize" in self.answers

    @property
    def formats(self) -> dict[str, Any]:
        return {name: value for name, value in self.answers.items() if name in FORMAT_ARGUMENTS}

    @property
    def roles(self) -> dict[str, Any]:
        return without_keys(self.answers, *FORMAT_ARGUMENTS, *LOG_ARGUMENTS)

    def parsed(self) -> Upload:
        """Returns the parsed files, with a row for each run if they are a log."""
        if self.upload is None:
            self.upload = upload_of(list(self.files), self.answers) if self.is_log else self.rows()
        return self.upload

    def rows(self) -> Upload:
        """Returns the parsed files with their own rows, even if they are a log."""
        if self.as_given is None:
            output = None if self.is_log else self.answers.get("output")
            at_hand = None if self.is_log else self.upload
            self.as_given = at_hand or parse(list(self.files), **self.formats, output=output)
        return self.as_given

    def answer(self, arguments: Mapping[str, Any]) -> None:
        """Records the user's answers; None takes one back.

        Another format gives other columns, so their roles are forgotten.
        """
        if formats := arguments.keys() & FORMAT_ARGUMENTS:
            self.answers = self.answers if formats == {"decimal"} else self.formats
            self.upload = self.as_given = None
        if (self.is_log or "summarize" in arguments) and self.has_rows and arguments.keys() & _MARKING_RUNS:
            self.upload = None
        arguments = dict(arguments)
        for name in _GATHERED:
            if arguments.get(name):
                arguments[name] = list(dict.fromkeys([*self.answers.get(name, ()), *arguments[name]]))
        self.answers = {name: v for name, v in {**self.answers, **arguments}.items() if v is not None}

    def start_over(self) -> None:
        self.answer(dict.fromkeys(self.answers))


def current_draft(study: Study) -> Draft | None:
    """Returns a draft of the latest files given or else of the study's own, whose columns can be chosen again."""
    if "draft" not in st.session_state and uploads_of(study):
        upload, reading = uploads_of(study)[0], table_or_first_stage(study).reading
        given = reading.arguments if reading else {}
        roles = {name: given[name] for name in ROLE_ARGUMENTS if given.get(name, []) != []}
        answers = upload.arguments | roles
        st.session_state["draft"] = Draft(upload.files, answers, upload, has_rows=upload.log is None)
    draft: Draft | None = st.session_state.get("draft")
    return draft


def file_input(*, saved: bool = False, label: str = _RUNS, then: str | None = None) -> None:
    """Shows an uploader for files of runs or a saved study.

    A saved study opens whichever uploader it is given to. Other files lead to the page ``then``.
    """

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
        show.error_box(f"{error} Nothing was changed.")


def sample_buttons() -> None:
    def take(name: str) -> None:
        content = (product_folder() / "sample_data" / name).read_bytes()
        st.session_state["draft"] = Draft((File(name, content),))

    with st.container(horizontal=True):
        for name, label in _SAMPLES.items():
            st.button(label, type="tertiary", on_click=take, args=(name,), icon=":material/science:")


def _open(file: File) -> None:
    try:
        state.switch_to(study_from_file(file))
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


def example_picker(study: Study) -> None:
    loaded = study.source if isinstance(study.source, Model) else None
    picked = state.widget_binding("example", loaded and model_name(loaded), _open_example)
    st.selectbox(
        "Example", MODELS, None, lambda name: MODELS[name].title, placeholder="Choose an example", **picked
    )
    if loaded:
        st.write(loaded.story)
        _example_editor(study, loaded)


def _open_example(name: str | None) -> None:
    if name:
        state.switch_to(opening_study(MODELS[name]()))


def other_examples(shown: Model) -> None:
    """Shows buttons that open the other main examples."""
    with st.container(horizontal=True, gap="small", vertical_alignment="center"):
        st.caption("Other examples:", width="content")
        for name, label in _ONE_CLICK_AWAY.items():
            if name != model_name(shown):
                st.button(
                    label, type="tertiary", help=MODELS[name].story, on_click=_open_example, args=(name,)
                )


def _example_editor(study: Study, model: Model) -> None:
    kind = type(model)
    with (
        st.expander("Edit the systems, parameters and seed"),
        st.form(f"example-{hash(model)}", border=False),
    ):
        values = {
            name: _parameter_input(name, spec, getattr(model, name))
            for name, spec in parameters_of(kind).items()
        }
        seed = st.number_input(
            "Seed",
            0,
            value=min(study.seed, MAX_WHOLE_FIELD),
            help="The same seed gives the same replications.",
        )
        submitted = st.form_submit_button("Apply the changes", type="primary")
    if submitted:
        try:
            chosen = example_study(kind(**values), seed)
        except InputError as error:
            show.error_box(error)
            return
        state.store(chosen.with_settings(**study.settings))
        st.rerun()


def _parameter_input(name: str, spec: Parameter, value: Any) -> Any:
    if isinstance(spec, Choice):
        return st.radio(
            spec.help, spec.labels, list(spec.labels).index(value), spec.labels.__getitem__, horizontal=True
        )
    if isinstance(spec, PerSystem):
        typed = st.text_input(
            spec.each.help,
            " ".join(f"{v:.12g}" for v in np.ravel(value)),
            help="One number, or one for each system with spaces between.",
        )
        numbers = [parse_value(word) for word in typed.split()]
        return numbers[0] if len(numbers) == 1 else numbers
    if isinstance(spec, Number):
        return st.number_input(spec.help, value=value, format="%g" if isinstance(value, float) else None)
    st.caption(f"{spec.help}: one row for each system. Add or delete rows as you like.")
    frame = pd.DataFrame(
        np.reshape(value, (len(value), -1)), columns=[column.help for column in spec.columns]
    )
    rows = st.data_editor(
        frame, num_rows="dynamic", hide_index=True, key=f"rows-{name}-{hash(value)}"
    ).dropna(how="all")
    cells = rows.to_numpy(dtype=float, na_value=np.nan)
    return (cells[:, 0] if len(spec.columns) == 1 else cells).tolist()
