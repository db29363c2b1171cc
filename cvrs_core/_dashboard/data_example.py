"""Picking and editing a built-in example."""

from typing import Any

import numpy as np
import pandas as pd
import streamlit as st

from cvrs_core._base.errors import InputError
from cvrs_core._base.limits import MAX_WHOLE_FIELD
from cvrs_core._base.parameters import Choice, Number, PerSystem
from cvrs_core._base.text import parsed
from cvrs_core._dashboard import show, state
from cvrs_core._studies.links import example_study, opening_study
from cvrs_core._studies.study import Study
from cvrs_core.models._catalogue import MODELS, model_name, parameters_of
from cvrs_core.models._model import Model, Parameter

_ONE_CLICK_AWAY = {"deliveries": "Vans", "queue": "Queue", "inventory": "Inventory", "staffing": "Staffing"}


def example_picker(study: Study) -> None:
    loaded = study.source if isinstance(study.source, Model) else None
    picked = state.synced("example", loaded and model_name(loaded), _load)
    st.selectbox(
        "Example", MODELS, None, lambda name: MODELS[name].title, placeholder="Choose an example", **picked
    )
    if loaded:
        st.write(loaded.story)
        _editor(study, loaded)


def _load(name: str | None) -> None:
    if name:
        state.switch_to(opening_study(MODELS[name]()))


def other_examples(shown: Model) -> None:
    with st.container(horizontal=True, gap="small", vertical_alignment="center"):
        st.caption("Other examples:", width="content")
        for name, label in _ONE_CLICK_AWAY.items():
            if name != model_name(shown):
                st.button(label, type="tertiary", help=MODELS[name].story, on_click=_load, args=(name,))


def _editor(study: Study, model: Model) -> None:
    kind = type(model)
    with (
        st.expander("Edit the systems, parameters and seed"),
        st.form(f"example-{hash(model)}", border=False),
    ):
        values = {
            name: _input(name, spec, getattr(model, name)) for name, spec in parameters_of(kind).items()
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
            show.problem(error)
            return
        state.store(chosen.with_settings(**study.settings))
        st.rerun()


def _input(name: str, spec: Parameter, value: Any) -> Any:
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
        numbers = [parsed(word) for word in typed.split()]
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
