"""Draws the navigation and settings around every page, shows its errors, and ties a tab to its kept study."""

import time
from collections.abc import Callable, Collection
from contextlib import nullcontext
from typing import Any

import streamlit as st

from cvrs_core._base.errors import InputError
from cvrs_core._dashboard import details, kept_studies, settings, show, state
from cvrs_core._dashboard.scheduler import turn
from cvrs_core._studies.keeping import DAY, TOKEN_DAYS, Keeper, study_name
from cvrs_core._studies.links import opening_study
from cvrs_core._studies.queries import study_as_shown
from cvrs_core._studies.study import Study
from cvrs_core.models import Inventory, Queue
from cvrs_core.models._model import Model

_TAB_COOKIE, _FIELD, _UNKEPT = "cvrs-tab-", "tab-study", "unkept"
_MARKING = """<p id="no-cookie" data-day="%(day)d" hidden>
This browser refuses cookies, so a reload loses the study.</p><script>{
const set = (cookie, seconds) => document.cookie = `${cookie}; Path=/; Max-Age=${seconds}; SameSite=Strict`
    + (location.protocol == "https:" ? "; Secure" : "");
set("%(cookie)s=%(token)s", %(seconds)d);
document.getElementById("no-cookie").hidden = document.cookie.includes("%(cookie)s=");
// A tab that reloads names its study in a cookie. All tabs share those, so its next session asks which is its own.
window.onpagehide = () => sessionStorage.cvrsStudy ? set(`%(tab_cookie)s${sessionStorage.cvrsStudy}=1`, 20) : null;
window.cvrsTabs ??= new BroadcastChannel("cvrs");
cvrsTabs.onmessage = () => document.querySelector(".st-key-look-again button")?.click();
}</script><style>
[data-testid="stElementContainer"]:has(#no-cookie[hidden]),
body:has(#no-cookie:not([hidden])) .st-key-keeping [data-testid="stCaptionContainer"] {display: none}
</style>"""
_NOTING = """<script>try { sessionStorage.cvrsStudy = "%(key)s" } catch {}</script>"""
_ANSWERING = """<script>{
const button = key => document.querySelector(`.st-key-had-${key} button`);
const timer = setInterval(() => {
    if (!button("none")) return;
    clearInterval(timer);
    (button(sessionStorage.cvrsStudy) ?? button("none")).click();
}, 50);
}</script>"""
_TELLING = """<script>
if (window.cvrsTold != %(changes)d) window.cvrsTabs?.postMessage(window.cvrsTold = %(changes)d);
</script>"""
PAGES = {
    "Data": "pages/1_Data.py",
    "Answer": "app.py",
    "Screening": "pages/2_Screening.py",
    "Sample sizes": "pages/3_Sample_sizes.py",
    "Diagnostics": "pages/4_Diagnostics.py",
    "Selection": "pages/5_Selection.py",
    "Present": "pages/6_Present.py",
    "Compare": "pages/7_Compare.py",
    "Best mean": "pages/8_Best_mean.py",
    "Learn": "pages/9_Learn.py",
    "Lab": "pages/10_Lab.py",
}
_STEPS = ("Data", "Answer", "Present")
_TEXTBOOK = ("Screening", "Sample sizes", "Diagnostics", "Selection", "Compare", "Best mean")
_GROUPS = {"Textbook procedures": _TEXTBOOK, "Learn": ("Learn", "Lab")}
_HOW_TEXTBOOK_DIFFERS = (
    "Textbook procedures show each step of a method that you pick, and assume normal noise. Answer uses its own, "
    "which assumes less."
)
_PLANNING_PAGES = {"Answer": "decide", "Selection": "select"}
SELECTION_PRESENTED = {"result": "selection"}
"""Asks Present for the Selection page's result.

As part of its address, the request lasts through a reload and ends on leaving the page.
"""
_STYLE = """<style>
[data-testid="stMainBlockContainer"] {padding: 2.9rem clamp(1rem, 3vw, 3rem) 3rem; max-width: 82rem}
[data-testid="stMainBlockContainer"] h1 {font-size: 1.7rem; padding: 0 0 0.4rem; overflow-wrap: anywhere}
[data-testid="stMainBlockContainer"] h3 {font-size: 1.25rem}
[data-testid="stHeader"] {height: 2.6rem; min-height: 2.6rem}
[data-testid="stSidebarHeader"] {height: 2rem; margin-bottom: 0}
[data-testid="stAlert"] p, [data-testid="stCaptionContainer"] p {overflow-wrap: anywhere}
[data-testid="stCaptionContainer"] {opacity: 0.85}
/* The grid's own CSV would make formulas of names. `client.disableDataExport` would hide saved images too. */
[data-testid="stElementToolbarButton"]:has([aria-label="Download as CSV"]) {display: none}
[data-testid="stElementContainer"]:has([data-testid="stSpinner"]) {
    position: fixed; top: 0.5rem; left: 45%; z-index: 999991; width: auto}
.st-key-headline h1 {font-size: clamp(1.2rem, 2.3vw, 2.2rem) !important; overflow-wrap: anywhere}
[data-testid="stPageLink-NavLink"] :is(span, p) {white-space: normal}
.st-key-navigation {gap: 0 1.4rem; border-bottom: 1px solid rgba(128, 132, 149, 0.35); padding-bottom: 0.3rem}
.st-key-navigation [data-testid="stHorizontalBlock"] {gap: 0 0.1rem}
.st-key-navigation :is([data-testid="stMarkdownContainer"], [data-testid="stCaptionContainer"]) {margin: 0}
.st-key-navigation p {font-size: 0.85rem; margin: 0}
[class*="st-key-unseen-"], [data-testid="stLayoutWrapper"]:has(> [class*="st-key-unseen-"]) {display: none}
.st-key-steps p {font-size: 1.1rem; font-weight: 600}
</style>"""
# Inline, because Streamlit would fetch an emoji or a Material icon from the network.
_ICON = (
    '<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 16 16"><path fill="#0072B2" '
    'd="M1 9h4v6H1zM11 7h4v8h-4z"/><path fill="#E69F00" d="M6 1h4v14H6z"/></svg>'
)


def remember_browser() -> None:
    """Gives the browser its token for a full term again. The day makes a tab that stays open do so too."""
    if kept := state.keeper():
        names = {"cookie": state.COOKIE, "tab_cookie": _TAB_COOKIE}
        values = {"token": kept.token, "seconds": TOKEN_DAYS * DAY, "day": time.time() // DAY}
        st.html(_MARKING % (names | values), unsafe_allow_javascript=True)


def remember_study() -> None:
    """Holds the study's key in a hidden field, which an open page hands to a server that has restarted."""
    kept = state.keeper()
    if state.has_begun():
        st.session_state[_FIELD] = kept.key if kept else _UNKEPT
        st.text_input("Kept study", key=_FIELD)
    else:
        latest = kept.key_to_restore("") if kept else ""
        key = st.text_input("Kept study", latest, key=_FIELD)
        if kept and key == latest:
            _ask_which_study(kept, latest)
        state.begin(key)
    if kept:
        st.html(_NOTING % {"key": kept.key}, unsafe_allow_javascript=True)


def _ask_which_study(kept: Keeper, latest: str) -> None:
    """Has the tab say which study it had, by pressing a hidden button, if tabs have just left other studies."""
    left = (name.removeprefix(_TAB_COOKIE) for name in st.context.cookies if name.startswith(_TAB_COOKIE))
    if not (keys := sorted({kept.key_to_restore(key) for key in left} - {latest})):
        return
    for name, key in {**{key: key for key in keys}, "none": latest}.items():
        if st.button("This study", key=f"had-{name}"):
            state.begin(key)
            st.rerun()
    st.html(_ANSWERING, unsafe_allow_javascript=True)
    st.stop()


def tell_other_tabs() -> None:
    """Has the browser's other tabs look at the disk again, if this one has changed it."""
    if (kept := state.keeper()) and kept.folder.changes:
        st.html(_TELLING % {"changes": kept.folder.changes}, unsafe_allow_javascript=True)


# A frequent timer would now and then cancel a change of page.
@st.fragment(run_every=DAY)
def watch_the_disk() -> None:
    """Draws the page again once what it says of the disk is untrue.

    A page with a timer is also drawn again when it reconnects, which gives it live download buttons.
    """
    st.button("Look again", key="look-again")
    if not state.claims_hold():
        st.rerun()


def page(
    title: str,
    content: Callable[[Study], None],
    *,
    analysis: str | None = None,
    sidebar: bool = True,
    uses: Collection[str] | None = None,
    heading: bool = True,
    stoppable: bool = False,
) -> None:
    """Draws a page: the navigation, the sidebar, and ``content``.

    ``content`` gets the study as "decide", "select" or the "presented" one of them sees it; with None, as
    stored. A page with methods of its own names the settings that it ``uses``, and its sidebar has no others.

    Bad input there becomes a message, and the study stays as it was. A ``stoppable`` page shows its own
    progress, and any widget ends the work under way. On the others a widget waits its turn, and spares the
    navigation being drawn again.
    """

    # A widget may rerun only this, so whatever depends on the study must be inside it.
    def with_the_study() -> None:
        with turn():
            state.drop_claims()
            with st.container(key="unseen-study"):
                remember_study()
                tell_other_tabs()
            study = _study_for_page(analysis)
            if beside:
                with beside:
                    settings.sidebar(study, uses)
                    details.sidebar(study)
                    kept_studies.keeping_note(study)
            if title in _TEXTBOOK and isinstance(study.source, Model):
                with st.container(horizontal=True, vertical_alignment="center"):
                    source_line(study)
                    _papers_examples()
            elif analysis or sidebar:
                source_line(study)
            if heading:
                st.title(title, anchor=False)
            if title in _TEXTBOOK:
                st.caption(_HOW_TEXTBOOK_DIFFERS)
            if bad_link := st.session_state.pop("bad-link", None):
                show.error_box(bad_link)
            if notice := st.session_state.pop("notice", None):
                st.info(notice, icon=":material/info:")
            try:
                with nullcontext() if stoppable else st.spinner("Working…", show_time=True):
                    content(study)
            except InputError as error:
                _show_error(study, error, "in the sidebar" if sidebar else "on the Answer page")

    with turn():
        st.set_page_config(page_title=f"{title} · cvrs", page_icon=_ICON, layout="wide")
        st.html(_STYLE)
        _navigation()
        remember_browser()
        state.drop_claims()
        with st.container(key="unseen-watch"):
            watch_the_disk()
        beside = st.sidebar.container() if sidebar else None
        (with_the_study if stoppable else st.fragment(with_the_study))()


def _show_error(study: Study, error: InputError, place: str) -> None:
    show.error_box(error)
    st.caption(f"Your data is still loaded. Change the settings {place}, or the columns on the Data page.")
    settings.offer_plan_settings(study, "restore-after-error")


def _navigation() -> None:
    row: dict[str, Any] = {"horizontal": True, "vertical_alignment": "center"}
    with st.container(key="navigation", **row):
        with st.container(key="steps", width="content", **row):
            for place, label in enumerate(_STEPS):
                if place:
                    st.caption("→", width="content")
                st.page_link(PAGES[label], label=label)
        for group, labels in _GROUPS.items():
            with st.container(width="content", **row):
                st.caption(f"{group}:", width="content")
                for label in labels:
                    st.page_link(PAGES[label], label="Lessons" if label == group else label)


def _study_for_page(analysis: str | None) -> Study:
    study = state.current()
    if analysis == "presented":
        analysis = "select" if st.query_params.get("result") == SELECTION_PRESENTED["result"] else "decide"
    if analysis is None:
        return study
    return state.cached(("view", study, analysis), lambda: study_as_shown(study, analysis))


def source_line(study: Study) -> None:
    """Says whose runs the page shows."""
    if isinstance(study.source, Model):
        st.caption(f":orange-badge[Example] {study.source.title}: simulated runs, seed {study.seed}")
    else:
        st.caption(show.literal(source_title(study)))


def _papers_examples() -> None:
    st.caption("Open as in the papers:", width="content")
    for kind in (Queue, Inventory):
        st.button(
            kind.__name__,
            type="tertiary",
            help=kind.story,
            on_click=lambda kind: state.switch_to(opening_study(kind())),
            args=(kind,),
        )


def source_title(study: Study) -> str:
    return study_name(study) if isinstance(study.source, Model) else f"Your data: {study_name(study)}"


def page_of(study: Study) -> str:
    """Returns the title of the page on which the runs of the study's method are planned."""
    return next(title for title, analysis in _PLANNING_PAGES.items() if analysis == study.method.analysis)


def next_step(text: str, target: str, query: dict[str, str] | None = None) -> None:
    """Shows the link with which every page ends, which says where to go next."""
    st.page_link(
        PAGES[target],
        label=f"**Next: {target}.** {text}",
        icon=":material/arrow_forward:",
        query_params=query,
    )
