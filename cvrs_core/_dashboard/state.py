"""One visitor's study, and what has been computed from it. Nothing here is shared between visitors."""

from collections.abc import Callable, Hashable
from typing import Any, TypeVar

import streamlit as st

from cvrs_core._analyses.job import DEFAULT_N0
from cvrs_core._replications.table import Replications
from cvrs_core._studies.study import Study
from cvrs_core.models import Inventory
from cvrs_core.models._model import Model

Value = TypeVar("Value")
EXAMPLE_BUDGET = 200_000
CACHE_ENTRIES = 12


def example_study(model: Model, seed: int | None = None) -> Study:
    settings = {"delta": model._delta, "n0": DEFAULT_N0, "budget": EXAMPLE_BUDGET}
    return Study(source=model, settings=settings, seed=model._seed if seed is None else seed, finished=False)


def current() -> Study:
    if "study" not in st.session_state:
        st.session_state["study"] = example_study(Inventory())
    study: Study = st.session_state["study"]
    return study


def store(study: Study) -> None:
    earlier = current()
    if study.source is not earlier.source:
        st.session_state.pop("cache", None)
        if isinstance(earlier.source, Replications) and isinstance(study.source, Model):
            st.session_state["set-aside"] = earlier
    st.session_state["study"] = study


def change(**settings: Any) -> None:
    store(current()._with_settings(**settings))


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
