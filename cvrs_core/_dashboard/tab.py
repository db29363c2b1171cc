"""How a browser, and each of its tabs, finds its study again after a reload or a restart."""

import time

import streamlit as st

from cvrs_core._dashboard import state
from cvrs_core._studies.kept_folder import DAY, TOKEN_DAYS

_TAB_COOKIE, _FIELD, _UNKEPT = "cvrs-tab", "tab-study", "unkept"
_MARKING = """<p id="no-cookie" data-day="%(day)d" hidden>
This browser refuses cookies, so a reload loses the study.</p><script>{
const set = (cookie, seconds) => document.cookie = `${cookie}; Path=/; Max-Age=${seconds}; SameSite=Strict`
    + (location.protocol == "https:" ? "; Secure" : "");
set("%(cookie)s=%(token)s", %(seconds)d);
document.getElementById("no-cookie").hidden = document.cookie.includes("%(cookie)s=");
// A tab that reloads tells its next session which study it had.
set("%(tab_cookie)s=", 0);
window.onpagehide = () => set("%(tab_cookie)s=" + (document.querySelector(".st-key-%(field)s input")?.value ?? ""), 20);
window.cvrsTabs ??= new BroadcastChannel("cvrs");
cvrsTabs.onmessage = () => document.querySelector(".st-key-look-again button")?.click();
}</script><style>
[data-testid="stElementContainer"]:has(#no-cookie[hidden]),
body:has(#no-cookie:not([hidden])) .st-key-keeping [data-testid="stCaptionContainer"] {display: none}
</style>"""
_TELLING = """<script>
if (window.cvrsTold != %(changes)d) window.cvrsTabs?.postMessage(window.cvrsTold = %(changes)d);
</script>"""


def remember_browser() -> None:
    """Gives the browser its token for a full term again. The day makes a tab that stays open do so too."""
    if kept := state.keeper():
        names = {"cookie": state.COOKIE, "tab_cookie": _TAB_COOKIE, "field": _FIELD}
        values = {"token": kept.token, "seconds": TOKEN_DAYS * DAY, "day": time.time() // DAY}
        st.html(_MARKING % (names | values), unsafe_allow_javascript=True)


def remember_study() -> None:
    """Holds the study's key in a hidden field, which an open page hands to a server that has restarted."""
    kept = state.keeper()
    if state.has_begun():
        st.session_state[_FIELD] = kept.key if kept else _UNKEPT
        st.text_input("Kept study", key=_FIELD)
    else:
        usual = kept.key_to_restore(st.context.cookies.get(_TAB_COOKIE)) if kept else ""
        state.begin(st.text_input("Kept study", usual, key=_FIELD))


def tell_other_tabs() -> None:
    """Has them look at the disk again, if this one has changed it."""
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
