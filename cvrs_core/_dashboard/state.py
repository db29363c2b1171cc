"""One visitor's study, and what has been computed from it. Nothing here is shared between visitors."""

import gc
from collections.abc import Callable, Hashable
from typing import Any, TypeVar

import streamlit as st

from cvrs_core._base.errors import InputError
from cvrs_core._base.recent import Recent
from cvrs_core._replications.table import Replications
from cvrs_core._studies.keeping import DAY, TOKEN_DAYS, Keeper, store_folder
from cvrs_core._studies.links import first_example, study_from_query
from cvrs_core._studies.study import Study

Value = TypeVar("Value")

CACHE_ENTRIES = 12
_ROWS_WORTH_COLLECTING = 20_000
COOKIE = "cvrs-browser"
_MARKING = f"""<p id="no-cookie" hidden>This browser refuses cookies, so a reload loses the study.</p><script>
document.cookie = "{COOKIE}=%s; Path=/; Max-Age={TOKEN_DAYS * DAY}; SameSite=Strict"
    + (location.protocol == "https:" ? "; Secure" : "");
document.getElementById("no-cookie").hidden = document.cookie.includes("{COOKIE}=");
</script><style>
[data-testid="stElementContainer"]:has(#no-cookie[hidden]) {{display: none}}
</style>"""


def keeper() -> Keeper | None:
    """None on a server that keeps nothing."""
    if "keeper" not in st.session_state:
        folder = store_folder()
        st.session_state["keeper"] = folder and Keeper(folder, st.context.cookies.get(COOKIE))
    found: Keeper | None = st.session_state["keeper"]
    return found


def remember_browser() -> None:
    """Gives the browser the token by which it finds its study again. Every page calls this once."""
    if kept := keeper():
        st.html(_MARKING % kept.token, unsafe_allow_javascript=True)


def _begin() -> None:
    """With the example of a link, else the kept study, else the usual example."""
    kept = keeper()
    study, aside, lost = kept.restore() if kept else (None, None, "")
    problems = [f"{lost} Open your file or a saved study again on the Data page."] if lost else []
    if "example" in st.query_params:
        try:
            linked = study_from_query(dict(st.query_params))
        except InputError as error:
            shown = "your last study" if study else "the usual example"
            problems.append(f"This link cannot be used, so {shown} is shown. {error}")
        else:
            study, aside = linked, study if study and isinstance(study.source, Replications) else aside
            _keep(linked, another=True)
    elif lost and not study:
        problems.append("What you see is an example.")
    st.session_state["study"] = study or first_example()
    if aside:
        st.session_state["set-aside"] = aside
    if problems:
        st.session_state["bad-link"] = " ".join(problems)


def current() -> Study:
    if "study" not in st.session_state:
        _begin()
    study: Study = st.session_state["study"]
    return study


def store(study: Study, *, another: bool = False) -> None:
    earlier = current()
    other_data = study.source is not earlier.source
    st.session_state["study"] = study
    if study is not earlier and _keep(study, another=another) and "example" in st.query_params:
        st.query_params.clear()  # Or a reload would bring back the link's settings.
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
    if not (kept := keeper()) or forgotten():
        return False
    kept.keep(study, another=another or not isinstance(study.source, Replications))
    return not kept.problem


def forgotten() -> bool:
    return bool(st.session_state.get("forgotten"))


def set_keeping(wanted: bool) -> None:
    """Either way the study stays open in this tab."""
    st.session_state["forgotten"] = not wanted
    if wanted:
        _keep(current(), another=True)
    elif kept := keeper():
        kept.forget()


def switch_to(study: Study) -> None:
    """Open another study. One with the visitor's own data is set aside, not lost."""
    earlier = current()
    st.session_state.pop("draft", None)
    if st.session_state.get("set-aside") is study:
        del st.session_state["set-aside"]
    if isinstance(earlier.source, Replications):
        st.session_state["set-aside"] = earlier
    store(study, another=True)


def change(**settings: Any) -> None:
    store(current().with_settings(**settings))


def cached(key: Hashable, compute: Callable[[], Value]) -> Value:
    """The last few results of this visitor; ``key`` must name everything that they depend on."""
    cache: Recent[Value] = st.session_state.setdefault("cache", Recent(CACHE_ENTRIES))
    return cache.get(key, compute)


def synced(key: str, value: Any, on_change: Callable[[Any], None]) -> dict[str, Any]:
    """Keywords for a widget that shows ``value``, whatever page or button last changed it."""
    st.session_state[key] = value
    return {"key": key, "on_change": lambda: on_change(st.session_state[key])}
