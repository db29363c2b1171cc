"""What a draft's file does not say, and accepting it as the study's data."""

from collections.abc import Mapping
from typing import Any

import pandas as pd
import streamlit as st

from cvrs_core._base.errors import InputError
from cvrs_core._dashboard import settings, show, state
from cvrs_core._dashboard.draft import Draft
from cvrs_core._dashboard.file_view import file_view
from cvrs_core._dashboard.frame import PAGES
from cvrs_core._dashboard.second_stage import APPEND, RENUMBERED
from cvrs_core._reading.assemble import Structure, assemble
from cvrs_core._reading.read import from_uploads, with_upload
from cvrs_core._reading.upload import Upload
from cvrs_core._replications.table import Replications
from cvrs_core._studies.questions import delta_of, uploads_of
from cvrs_core._studies.study import Study

_MEAN_FORMS = ("One value", "One per system", "From a column")
_DIRECTIONS = {"min": "Smaller is better", "max": "Larger is better"}
_RANDOM_NUMBERS = {False: "Independent", True: "Common"}


def column_form(study: Study, draft: Draft) -> None:
    if draft.upload is None and not draft.answers:
        _start_from(study, draft)
    if isinstance(study.source, Replications) and draft.upload and draft.upload not in uploads_of(study):
        _offer_to_continue(study, study.source, draft.upload)
    found = file_view(draft, st.session_state.get(f"controls-{draft.key}", ()))
    if draft.upload and found.structure and found.data:
        try:
            _form(study, draft, draft.upload, found.structure, found.data.output)
        except InputError as error:
            show.problem(error)


def _start_from(study: Study, draft: Draft) -> None:
    """A new file with the loaded one's columns takes its output, and the roles that would not be guessed."""
    try:
        upload = draft.parsed()
        if earlier := _earlier_arguments(study, upload):
            draft.answer({name: earlier.get(name) for name in ("system", "replication", "output")})
            guess = assemble(upload, output=earlier.get("output")).reading
            if guess and all(guess.arguments.get(name) == value for name, value in draft.roles.items()):
                draft.answer({"system": None, "replication": None})
    except InputError:
        pass  # The view of the file explains it.


def _form(study: Study, draft: Draft, upload: Upload, found: Structure, output: str) -> None:
    is_loaded, key = uploads_of(study)[:1] == (upload,), draft.key
    earlier = _earlier_arguments(study, upload)
    left, middle, right = st.columns(3)
    # Direction and δ belong to one output, so another output asks for them again.
    kept = study.settings if earlier and study.base_data.output == output else {}
    best = kept.get("best")
    best = left.radio(
        "Direction",
        _DIRECTIONS,
        list(_DIRECTIONS).index(best) if best else None,
        _DIRECTIONS.__getitem__,
        key=f"best-{key}-{output}",
    )
    crn = middle.radio(
        "Random numbers",
        _RANDOM_NUMBERS,
        int(earlier.get("crn", False)),
        _RANDOM_NUMBERS.__getitem__,
        key=f"crn-{key}",
        help="Common: replication 1 of every system used the same seed, and so did replication 2, and so on. "
        "Simio and Arena do this unless told otherwise.",
    )
    unit = right.text_input(
        "Unit (optional)", earlier.get("unit", ""), key=f"unit-{key}", placeholder="such as minutes"
    )
    controls = _control_inputs(found, output, earlier.get("controls", {}), key)
    delta = st.number_input(
        settings.DELTA_LABEL,
        value=delta_of(state.current()) if "delta" in kept else None,
        step=0.1,
        format="%g",
        help=settings.DELTA_HELP,
        key=f"delta-{key}-{output}-{kept.get('delta')}",
        placeholder="In the output's units; you can set it later",
    )
    with st.container(horizontal=True):
        to_answer = st.button("Show the answer", type="primary")
        if not st.button("Apply the changes" if is_loaded else "Use this data") and not to_answer:
            return
    if best is None:
        raise InputError("Say whether smaller or larger is better.")
    if unknown := [name for name, mean in controls.items() if mean is None]:
        raise InputError(f"Give the known mean of {unknown[0]}, or remove that control.")
    arguments = draft.roles | {
        "output": output,
        "controls": controls,
        "crn": crn,
        "unit": unit.strip() or None,
    }
    chosen = study.with_data(from_uploads(upload, uploads_of(study)[1:] if is_loaded else (), arguments))
    keep = state.store if chosen.settings or not isinstance(study.source, Replications) else state.switch_to
    chosen = chosen.with_settings(best=best, delta=delta)
    # The other methods have no answer without δ.
    keep(chosen.with_settings(method="decide") if to_answer and delta is None else chosen)
    if to_answer:
        st.switch_page(PAGES["Selection"])
    st.session_state["just-loaded"] = True
    st.rerun()


def _offer_to_continue(study: Study, loaded: Replications, upload: Upload) -> None:
    def fits(append: bool) -> bool:
        try:
            with_upload(loaded, upload, append=append)
        except InputError:
            return False
        return True

    append = state.cached(("continues", loaded, upload), lambda: next(filter(fits, (False, True)), None))
    if append is None:
        return
    st.info(
        RENUMBERED
        if append
        else "These rows continue the loaded study. Adding them keeps its first stage and its settings."
    )
    if st.button(APPEND if append else "Add them to the study", type="primary"):
        state.store(study.add_rows(list(upload.files), append=append))
        del st.session_state["draft"]
        st.session_state["just-loaded"] = True
        st.rerun()


def _earlier_arguments(study: Study, upload: Upload) -> Mapping[str, Any]:
    """The loaded data's mapping, if this table has the same columns."""
    same = any(list(first.table.columns) == list(upload.table.columns) for first in uploads_of(study)[:1])
    reading = study.base_data.reading if same else None
    return reading.arguments if reading else {}


def _control_inputs(
    found: Structure, output: str | None, earlier: Mapping[str, Any], key: str
) -> dict[str, Any]:
    candidates = [name for name in found.outputs if name != output]
    if not candidates:
        return {}
    chosen = st.multiselect(
        "Controls (optional)",
        candidates,
        [name for name in earlier if name in candidates],
        key=f"controls-{key}",
        placeholder="Columns whose true mean you know, such as average demand",
        help="A control is a random input, recorded for each run, whose true mean you know from the model. "
        "cvrs removes its luck from the output, so fewer runs are needed.",
    )
    return {name: _known_mean(name, earlier.get(name), found, f"{name}-{key}") for name in chosen}


def _known_mean(control: str, earlier: Any, found: Structure, key: str) -> Any:
    label = f"Known mean of {show.literal(control)}"
    left, right = st.columns(2)
    index = 1 if isinstance(earlier, Mapping) else 2 if isinstance(earlier, str) else 0
    form = left.selectbox(f"{label}: given as", _MEAN_FORMS, index, key=f"form-{key}")
    if form == _MEAN_FORMS[0]:
        return right.number_input(
            label,
            value=earlier if index == 0 else None,
            step=0.1,
            format="%.12g",
            key=f"mean-{key}",
            help="The value that the model's inputs imply. Not the average of this column.",
        )
    if form == _MEAN_FORMS[2]:
        columns = [name for name in found.outputs if name != control]
        return right.selectbox(
            label, columns, columns.index(earlier) if earlier in columns else None, key=f"column-{key}"
        )
    means = pd.Series([earlier.get(name) if index == 1 else None for name in found.labels], dtype=float)
    frame = pd.DataFrame({"System": found.labels, "Known mean": means})
    edited = right.data_editor(
        frame, hide_index=True, disabled=["System"], key=f"means-{key}", placeholder=""
    )
    return {
        name: mean for name, mean in zip(found.labels, edited["Known mean"], strict=True) if pd.notna(mean)
    }
