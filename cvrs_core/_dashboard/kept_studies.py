"""Shows what is kept on the server's disk: a line on the open study, and the list of recent ones."""

from datetime import UTC, datetime, timedelta

import streamlit as st
from streamlit.delta_generator import DeltaGenerator

from cvrs_core._base.errors import InputError
from cvrs_core._base.text import count, exact
from cvrs_core._dashboard import details, show, state
from cvrs_core._studies.keeping import KEPT_DAYS, Keeper, KeptRecord, KeptStatus
from cvrs_core._studies.study import Study

_LISTED_FIRST = 5


def keeping_note(study: Study) -> None:
    """Says in one line where the study is kept, and for how long."""
    if (kept := state.keeper()) is None:
        st.caption("This server keeps nothing, so a reload loses the study. Save it first.")
        return
    standing = kept.standing
    state.note_disk_claim("standing", lambda: kept.standing is standing)
    if error := st.session_state.pop("not-forgotten", None):
        show.error_box(error)
    if standing is KeptStatus.FAILED:
        st.warning(
            f"A reload would lose this study: {kept.problem}. {_folder_note(kept)}", icon=":material/warning:"
        )
        details.save_study(study, "Save a copy")
        return
    with st.container(horizontal=True, vertical_alignment="center", key="keeping"):
        st.caption(_standing_text(standing), help=_keeping_help(kept), width="content")
        if standing is KeptStatus.KEPT:
            st.button(
                "Forget it",
                icon=":material/delete:",
                type="tertiary",
                on_click=_forget,
                args=(kept, kept.key),
            )
        elif standing is not KeptStatus.NEW:
            st.button("Keep it", type="tertiary", on_click=lambda: state.store(state.current(), another=True))


def _standing_text(standing: KeptStatus) -> str:
    if standing is KeptStatus.GONE:
        return "No longer kept. The study stays open until you reload or close this tab."
    if standing is KeptStatus.OVERTAKEN:
        return "Another tab has changed this study. What you see here is not kept until you change it."
    what = "Kept" if standing is KeptStatus.KEPT else "Your work will be kept"
    place = "on this computer" if details.is_local() else "on the server"
    return f"{what} {place} for {KEPT_DAYS} days, unless this browser drops its cookie sooner."


def _keeping_help(kept: Keeper) -> str:
    return (
        "The days count from your last visit or change. Only this browser finds your studies, by a cookie. "
        "A private window drops it on closing, and some browsers after a week away, so save what matters. "
        + _folder_note(kept)
    )


def _folder_note(kept: Keeper) -> str:
    if details.is_local():
        return f"The folder is {show.literal(kept.folder.path.parent)}"
    return "Whoever runs the server can read the files that it keeps."


def recent_studies(link_in: DeltaGenerator) -> None:
    """Lists the kept studies, with a link to the list in ``link_in``, since it may be far down the page."""
    if (kept := state.keeper()) is None:
        return
    records = kept.folder.records()
    state.note_disk_claim("list", lambda: kept.folder.records().keys() == records.keys())
    if error := st.session_state.pop("not-reopened", None):
        show.error_box(error)
    if not records:
        return
    link_in.markdown(f"[Recent studies ({len(records)})](#recent-studies)", width="content")
    st.subheader("Recent studies", anchor="recent-studies")
    keys = list(records)
    for key in keys[:_LISTED_FIRST]:
        _row(kept, key, records[key])
    if earlier := keys[_LISTED_FIRST:]:
        with show.lazy_expander("Earlier studies") as unfolded:
            for key in earlier if unfolded else ():
                _row(kept, key, records[key])
    if len(keys) > 1:
        with st.popover("Forget all", type="tertiary"):
            st.button(f"Delete these {len(keys)} kept studies", on_click=_forget, args=(kept, *keys))


def _row(kept: Keeper, key: str, record: KeptRecord | None) -> None:
    is_open = key == kept.key and kept.standing is KeptStatus.KEPT
    with st.container(horizontal=True, vertical_alignment="center", key=f"recent-{key}"):
        if record:
            badge = " :blue-badge[In this tab]" if is_open else ""
            text = (
                f"**{show.literal(record.name)}**{badge}  \n:small[{show.literal(_record_caption(record))}]"
            )
        else:
            text = "A study that is damaged, or is from a newer cvrs"
        st.markdown(text, width="stretch")
        st.button("Open", f"open-{key}", disabled=is_open or not record, on_click=_open, args=(key,))
        st.button("Forget", f"forget-{key}", icon=":material/delete:", on_click=_forget, args=(kept, key))


def _record_caption(record: KeptRecord) -> str:
    """Returns a kept study's runs, δ and time of last use. The δ tells two copies of one file apart."""
    parts = [] if record.runs is None else [count(record.runs, "run")]
    if record.delta:
        parts.append(f"δ = {record.delta if isinstance(record.delta, str) else exact(record.delta)}")
    used = datetime.fromtimestamp(record.used, UTC)
    behind = st.context.timezone_offset
    used = used.astimezone() if behind is None else used - timedelta(minutes=behind)
    return " · ".join([*parts, f"{used.day} {used:%b %Y, %H:%M}"])


def _open(key: str) -> None:
    try:
        state.open_kept(key)
    except InputError as error:
        st.session_state["not-reopened"] = f"{error} Nothing was changed."
    else:
        st.session_state["just-loaded"] = True


def _forget(kept: Keeper, *keys: str) -> None:
    if [key for key in keys if not kept.forget(key)]:
        st.session_state["not-forgotten"] = "The study is still on disk: its files cannot be deleted."
