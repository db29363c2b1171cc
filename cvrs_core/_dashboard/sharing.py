"""Taking things away: the saved study, a link, the report and the tables."""

from urllib.parse import urljoin

import streamlit as st

from cvrs_core._analyses.diagnose import diagnosis_of
from cvrs_core._dashboard import show
from cvrs_core._documents.report import report_bytes
from cvrs_core._documents.result_tables import result_workbook
from cvrs_core._results.result import ProcedureResult
from cvrs_core._studies.archive import DEFAULT_NAME
from cvrs_core._studies.links import query_of
from cvrs_core._studies.study import Study
from cvrs_core.models._model import Model


def sidebar(study: Study) -> None:
    with show.folded("Save and share") as unfolded:
        if unfolded:
            share_view(study)


def keeping_note(study: Study) -> None:
    """One line on where the study is kept, and for how long."""
    st.caption("Kept in this tab.")


def share_view(study: Study) -> None:
    save_study(study, "Save the study")
    st.caption("One file with the data and the settings. Open it on the Data page.")
    if isinstance(study.source, Model):
        st.write("A link to this page, with this example, its settings and its seed:")
        st.code(urljoin(st.context.url or "", f"?{query_of(study)}"), language=None, wrap_lines=True)
    st.radio(
        "The camera above each chart saves it as",
        ("PNG", "SVG"),
        horizontal=True,
        key="chart-format",
        persist_state="session",
    )


def save_study(study: Study, label: str) -> None:
    show.save(label, study.to_bytes, DEFAULT_NAME)


def report_buttons(result: ProcedureResult) -> None:
    with st.container(horizontal=True):
        show.save("Report (HTML)", lambda: report_bytes(result), "report.html")
        show.save("All tables (Excel)", lambda: result_workbook(result, diagnosis_of(result)), "report.xlsx")
