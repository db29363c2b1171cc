"""One visitor's study, and what has been computed from it. Nothing here is shared between visitors."""

import gc
from collections.abc import Callable, Hashable
from typing import Any, TypeVar

import streamlit as st

from cvrs_core._base.errors import InputError
from cvrs_core._replications.table import Replications
from cvrs_core._studies.links import example_study, study_from_query
from cvrs_core._studies.study import Study
from cvrs_core.models import Inventory

Value = TypeVar("Value")

CACHE_ENTRIES = 12


def _first_study() -> Study:
    if "example" in st.query_params:
        try:
            return study_from_query(dict(st.query_params))
        except InputError as error:
            st.session_state["bad-link"] = f"This link cannot be used, so the usual example is shown. {error}"
    return example_study(Inventory())


def current() -> Study:
    if "study" not in st.session_state:
        st.session_state["study"] = _first_study()
    study: Study = st.session_state["study"]
    return study


def store(study: Study) -> None:
    other_data = study.source is not current().source
    st.session_state["study"] = study
    if other_data:
        st.session_state.pop("cache", None)
        # The collection after each rerun is off, and Python's own counts objects, not the size of tables.
        gc.collect()


def switch_to(study: Study) -> None:
    """Open another study. One with the visitor's own data is set aside, not lost."""
    earlier = current()
    st.session_state.pop("draft", None)
    if st.session_state.get("set-aside") is study:
        del st.session_state["set-aside"]
    if isinstance(earlier.source, Replications):
        st.session_state["set-aside"] = earlier
    store(study)


def change(**settings: Any) -> None:
    store(current().with_settings(**settings))


def cached(key: Hashable, compute: Callable[[], Value]) -> Value:
    """The last few results of this visitor; ``key`` must name everything that they depend on."""
    cache: dict[Hashable, Any] = st.session_state.setdefault("cache", {})
    value: Value = cache.pop(key) if key in cache else compute()
    cache[key] = value
    while len(cache) > CACHE_ENTRIES:
        del cache[next(iter(cache))]
    return value


def synced(key: str, value: Any, on_change: Callable[[Any], None]) -> dict[str, Any]:
    """Keywords for a widget that shows ``value``, whatever page or button last changed it."""
    st.session_state[key] = value
    return {"key": key, "on_change": lambda: on_change(st.session_state[key])}


def remember_browser() -> None:
    """Every page calls this once."""
