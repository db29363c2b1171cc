"""Mapping a draft's columns, and accepting it as the study's data."""

from collections.abc import Mapping
from typing import Any

import pandas as pd
import streamlit as st

from cvrs_core._base.errors import AmbiguityError, InputError
from cvrs_core._dashboard import data_upload, settings, show, state
from cvrs_core._dashboard.data_upload import Draft
from cvrs_core._reading import roles
from cvrs_core._reading.assemble import ROW_ORDER, Structure, assemble, structure_of
from cvrs_core._reading.read import reread, with_upload
from cvrs_core._reading.upload import Upload
from cvrs_core._replications.table import Replications
from cvrs_core._studies.questions import delta_of, uploads_of
from cvrs_core._studies.study import Study

_MEAN_FORMS = ("One value", "One per system", "From a column")
_DIRECTIONS = {"min": "Smaller is better", "max": "Larger is better"}
_RANDOM_NUMBERS = {False: "Independent", True: "Common"}


def column_form(study: Study, draft: Draft) -> None:
    upload = data_upload.parsed(draft)
    if upload is not None:
        try:
            _form(study, draft, upload)
        except InputError as error:
            data_upload.explain(draft, error)
    data_upload.format_options(draft)


def _form(study: Study, draft: Draft, upload: Upload) -> None:
    loaded = study.source if isinstance(study.source, Replications) else None
    is_loaded = uploads_of(study)[:1] == (upload,)
    if loaded and upload not in uploads_of(study):
        _offer_to_continue(study, loaded, upload)
    earlier = _earlier_arguments(study, upload) or _guess(upload)
    st.subheader("Which column is which?", anchor=False)
    columns, key = list(upload.table.columns), draft.key
    left, middle, right = st.columns(3)
    system = left.multiselect(
        "System",
        columns,
        earlier.get("system"),
        key=f"system-{key}",
        help="The column, or columns, that name the designs you compare.",
    )
    numberings = [ROW_ORDER, *columns]
    replication = middle.selectbox(
        "Replication",
        numberings,
        numberings.index(earlier.get("replication") or ROW_ORDER),
        lambda name: name or "In the order of the rows",
        key=f"replication-{key}",
        help="The column that numbers each system's runs.",
    )
    found = state.cached(
        ("structure", upload, tuple(system), replication),
        lambda: structure_of(upload.table, system, replication),
    )
    outputs = found.outputs or columns
    output = right.selectbox(
        "Output",
        outputs,
        outputs.index(earlier["output"]) if earlier.get("output") in outputs else None,
        key=f"output-{key}",
        placeholder="Choose the result",
        help="The result by which the systems are judged.",
    )
    left, middle, right = st.columns(3)
    # Direction and δ belong to one output, so another output asks for them again.
    kept = study.settings if earlier.get("output") == output and "crn" in earlier else {}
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
    if not st.button("Apply the changes" if is_loaded else "Use this data", type="primary"):
        return
    if output is None or best is None:
        raise InputError("Choose the output, and say whether smaller or larger is better.")
    if unknown := [name for name, mean in controls.items() if mean is None]:
        raise InputError(f"Give the known mean of {unknown[0]}, or remove that control.")
    arguments: dict[str, Any] = {"system": list(found.system), "replication": replication, "output": output}
    arguments |= {"controls": controls, "crn": crn, "unit": unit.strip() or None}
    data = reread(loaded, **arguments) if loaded and is_loaded else assemble(upload, **arguments)
    chosen = study.with_data(data)
    if chosen.settings or not loaded:
        state.store(chosen.with_settings(best=best, delta=delta))
    else:
        state.switch_to(chosen.with_settings(best=best, delta=delta))
    st.session_state["just-loaded"] = True
    st.rerun()


def _offer_to_continue(study: Study, loaded: Replications, upload: Upload) -> None:
    def longer() -> Replications | None:
        try:
            return with_upload(loaded, upload)
        except InputError:
            return None

    if state.cached(("continues", loaded, upload), longer) is not None:
        st.info("These rows continue the loaded study. Adding them keeps its first stage and its settings.")
        if st.button("Add them to the study", type="primary"):
            state.store(study.add_rows(list(upload.files)))
            del st.session_state["draft"]
            st.session_state["just-loaded"] = True
            st.rerun()


def _earlier_arguments(study: Study, upload: Upload) -> Mapping[str, Any]:
    """The loaded data's mapping, if this table has the same columns."""
    same = any(list(first.table.columns) == list(upload.table.columns) for first in uploads_of(study)[:1])
    reading = study.base_data.reading if same else None
    return reading.arguments if reading else {}


def _guess(upload: Upload) -> Mapping[str, Any]:
    def guess() -> dict[str, Any]:
        try:
            found = structure_of(upload.table, None, None)
        except InputError:
            return {"replication": roles.replication_column(upload.table, ())}
        try:
            output = roles.only_output(found.table, found.system, found.outputs)
        except AmbiguityError:
            output = None
        return {"system": list(found.system), "replication": found.replication, "output": output}

    return state.cached(("guess", upload), guess)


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
