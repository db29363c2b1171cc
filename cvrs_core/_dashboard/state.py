"""Holds one visitor's study, and what has been computed from it. Nothing here is shared between visitors."""

import gc
from collections.abc import Callable, Container, Hashable, Iterable
from typing import Any, TypeVar

import streamlit as st

from cvrs_core._base.cache import RecentCache
from cvrs_core._base.errors import InputError
from cvrs_core._data.replications import Replications
from cvrs_core._studies.keeping import Keeper, KeptStatus, store_folder
from cvrs_core._studies.links import first_example, study_from_query
from cvrs_core._studies.queries import uploads_of
from cvrs_core._studies.study import Study

Value = TypeVar("Value")

CACHE_ENTRIES = 12
_ROWS_WORTH_COLLECTING = 20_000
COOKIE = "cvrs-browser"


def keeper() -> Keeper | None:
    """Returns this tab's `Keeper`, or None on a server that keeps nothing."""
    if "keeper" not in st.session_state:
        folder = store_folder()
        st.session_state["keeper"] = folder and Keeper(folder, st.context.cookies.get(COOKIE))
    found: Keeper | None = st.session_state["keeper"]
    return found


def has_begun() -> bool:
    return "study" in st.session_state


def begin(key: str = "") -> None:
    """Opens the session's first study.

    That is the example of a link, else the kept study of that key or the latest, else the usual example.
    """
    kept = keeper()
    study, lost = kept.restore(key) if kept else (None, "")
    if key and not kept:
        lost = "The connection to the server was lost, and this server keeps nothing."
    problems = [f"{lost} Open your file or another study on the Data page."] if lost else []
    if "example" in st.query_params:
        try:
            study = study_from_query(dict(st.query_params))
        except InputError as error:
            shown = "your last study" if study else "the usual example"
            problems.append(f"This link cannot be used, so {shown} is shown. {error}")
        else:
            _keep(study, another=True)
    elif lost:
        problems.append("What you see is an example.")
    st.session_state["study"] = study or first_example()
    if problems:
        st.session_state["bad-link"] = " ".join(problems)


def current() -> Study:
    """Returns the study that this tab has open."""
    if not has_begun():
        begin()
    study: Study = st.session_state["study"]
    return study


def store(study: Study, *, another: bool = False) -> None:
    """Makes this the open study, and keeps it on the disk: if ``another``, beside the earlier one."""
    if (another or study is not current()) and _keep(study, another=another):
        _leave_link()
    _set_current(study)


def _leave_link() -> None:
    if "example" in st.query_params:
        st.query_params.clear()  # Or a reload would bring back the link's settings.


def _set_current(study: Study) -> None:
    earlier = current()
    other_data = study.source is not earlier.source
    st.session_state["study"] = study
    large = (
        isinstance(earlier.source, Replications)
        and sum(earlier.source.counts.values()) > _ROWS_WORTH_COLLECTING
    )
    del earlier
    if other_data:
        st.session_state.pop("cache", None)
        if large:
            # The collection after each rerun is off, and Python's own counts objects, not the size of tables.
            gc.collect()


def _keep(study: Study, *, another: bool) -> bool:
    if kept := keeper():
        kept.keep(study, another=another)
    return kept_status() is KeptStatus.KEPT


def kept_status() -> KeptStatus | None:
    """Says whether the open study is kept; None on a server that keeps nothing."""
    return kept.standing if (kept := keeper()) else None


def note_disk_claim(subject: str, holds: Callable[[], bool]) -> None:
    """Notes something that the page says of the disk, which another tab may make untrue."""
    st.session_state.setdefault("claims", {})[subject] = holds


def drop_claims() -> None:
    st.session_state.pop("claims", None)


def claims_hold() -> bool:
    """Says whether all that the page has said of the disk is still true."""
    return all(holds() for holds in st.session_state.get("claims", {}).values())


def switch_to(study: Study) -> None:
    """Open another study. The earlier one stays kept."""
    _set_current_aside(study, kept_status())
    store(study, another=True)


def open_kept(key: str) -> None:
    kept, before = keeper(), kept_status()
    assert kept
    study = kept.open(key)
    _set_current_aside(study, before)
    _leave_link()
    _set_current(study)


def _set_current_aside(following: Study, kept: KeptStatus | None) -> None:
    """Clears the way for another study.

    The visitor's own data is set aside in the session if the disk could not take it.
    """
    if (draft := st.session_state.get("draft")) and draft.upload not in uploads_of(following):
        del st.session_state["draft"]
    if st.session_state.get("set-aside") is following:
        del st.session_state["set-aside"]
    if isinstance(current().source, Replications) and kept not in (KeptStatus.KEPT, KeptStatus.GONE):
        st.session_state["set-aside"] = current()


def change(**settings: Any) -> None:
    """Changes these settings of the open study."""
    store(current().with_settings(**settings))


def cached(key: Hashable, compute: Callable[[], Value]) -> Value:
    """Returns the result for ``key``, computing it unless it is among this visitor's last few.

    The key must name everything that the result depends on.
    """
    cache: RecentCache[Value] = st.session_state.setdefault("cache", RecentCache(CACHE_ENTRIES))
    return cache.get(key, compute)


def widget_binding(key: str, value: Any, on_change: Callable[[Any], None]) -> dict[str, Any]:
    """Returns the keywords for a widget that shows ``value``, whatever page or button last changed it."""
    st.session_state[key] = value
    return {"key": key, "on_change": lambda: on_change(st.session_state[key])}


def choice(name: str, usual: str = "", among: Container[str] | None = None) -> str:
    """Returns one of a page's own choices, which is no part of the study.

    The address holds it for a reload or a link, and the session for a return from another page.
    """
    value: str = st.query_params.get(name, st.session_state.get("choices", {}).get(name, usual))
    value = value if among is None or value in among else usual
    if value != usual or name in st.query_params:
        choose(name, value)
    return value


def choose(name: str, value: str) -> None:
    """Sets one of a page's own choices. Its name must not be that of a setting, which a link may also hold."""
    st.session_state.setdefault("choices", {})[name] = value
    if not value:
        st.query_params.pop(name, None)
    elif st.query_params.get(name) != value:
        st.query_params[name] = value


def choice_binding(name: str, usual: Value, options: Iterable[Value]) -> dict[str, Any]:
    """Returns the keywords for a widget that holds a `choice` among these options."""
    by_text = {str(option): option for option in options}
    value = by_text[choice(name, str(usual), by_text)]
    return widget_binding(f"choice-{name}", value, lambda picked: choose(name, str(picked)))
