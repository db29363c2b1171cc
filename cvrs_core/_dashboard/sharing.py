"""Taking things away: the saved study, a link, the report and the tables."""

from ipaddress import ip_address
from urllib.parse import urljoin, urlsplit

import streamlit as st

from cvrs_core._dashboard import show
from cvrs_core._studies.archive import DEFAULT_NAME
from cvrs_core._studies.links import query_of
from cvrs_core._studies.study import Study
from cvrs_core.models._model import Model


def sidebar(study: Study) -> None:
    with show.folded("Save and share") as unfolded:
        if unfolded:
            share_view(study)


def is_local() -> bool:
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
        if is_local():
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
