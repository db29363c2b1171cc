"""Taking things away: the saved study, a link, the report and the tables."""

from ipaddress import ip_address
from pathlib import Path
from urllib.parse import urljoin, urlsplit

import streamlit as st

from cvrs_core._dashboard import show, state
from cvrs_core._studies.archive import DEFAULT_NAME
from cvrs_core._studies.keeping import KEPT_DAYS
from cvrs_core._studies.links import query_of
from cvrs_core._studies.study import Study
from cvrs_core.models._model import Model


def sidebar(study: Study) -> None:
    with show.folded("Save and share") as unfolded:
        if unfolded:
            share_view(study)


def keeping_note(study: Study) -> None:
    """One line on where the study is kept, and for how long."""
    kept = state.keeper()
    if kept is None:
        st.caption("This server keeps nothing, so a reload loses the study. Save it first.")
        return
    if kept.problem:
        outcome = "The study is still on disk" if state.forgotten() else "A reload would lose this study"
        st.warning(
            f"{outcome}: {kept.problem}. {_folder_note(kept.folder.parent)}", icon=":material/warning:"
        )
        save_study(study, "Save a copy")
    with st.container(horizontal=True, vertical_alignment="center", key="keeping"):
        if state.forgotten() and not kept.problem:
            st.caption("Forgotten. The study stays open until you reload or close this tab.", width="content")
            st.button("Keep it", type="tertiary", on_click=state.set_keeping, args=(True,))
            return
        if not kept.problem:
            what = "Kept" if kept.holds_something else "Your work will be kept"
            place = "on this computer" if _is_local() else "on the server"
            aside = " Your own data is set aside on the Data page." * (
                isinstance(study.source, Model) and "set-aside" in st.session_state
            )
            st.caption(
                f"{what} {place} for {KEPT_DAYS} days, for this browser only.{aside}",
                help=f"Counted from your last visit or change. {_folder_note(kept.folder.parent)}",
                width="content",
            )
        if kept.holds_something:
            st.button(
                "Forget it",
                icon=":material/delete:",
                type="tertiary",
                on_click=state.set_keeping,
                args=(False,),
            )


def _folder_note(folder: Path) -> str:
    if _is_local():
        return f"The folder is {show.literal(folder)}"
    return "Whoever runs the server can read the files that it keeps."


def _is_local() -> bool:
    """Whether the page's address means "this computer" to whoever opens it."""
    host = urlsplit(st.context.url or "").hostname or "localhost"
    try:
        return (address := ip_address(host)).is_loopback or address.is_unspecified
    except ValueError:
        return host.rpartition(".")[2] == "localhost"


def share_view(study: Study) -> None:
    save_study(study, "Save the study")
    st.caption("One file with the data and the settings. Open it on the Data page.")
    if isinstance(study.source, Model):
        st.write("A link to this page, with this example, its settings and its seed:")
        st.code(urljoin(st.context.url or "", f"?{query_of(study)}"), language=None, wrap_lines=True)
        if _is_local():
            st.caption(
                "**Others cannot open this link**: it points to your own computer. To serve a class, start "
                "cvrs as below with your computer's network address for ADDRESS, open it under that address, "
                "and copy the link there. There is no login, so use a network that you trust."
            )
            st.code("cvrs app --address 0.0.0.0 --allow-host ADDRESS", language=None, wrap_lines=True)
    else:
        st.caption("The page's address does not carry your data. To share the study, send this file.")
    st.radio(
        "The camera above each chart saves it as",
        ("PNG", "SVG"),
        horizontal=True,
        key="chart-format",
        persist_state="session",
    )


def save_study(study: Study, label: str) -> None:
    show.save(label, study.to_bytes, DEFAULT_NAME)
