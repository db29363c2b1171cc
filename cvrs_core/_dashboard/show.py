"""Putting text, tables and figures on a page so that the user's own words stay as typed."""

import itertools
import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from typing import Any

import pandas as pd
import plotly.graph_objects as go
import streamlit as st
from streamlit.errors import StreamlitDuplicateElementKey

from cvrs_core._analyses.diagnose import Diagnosis, diagnose, diagnose_keywords
from cvrs_core._dashboard import state
from cvrs_core._dashboard.rounding import in_own_terms, shown_column
from cvrs_core._data.table import Replications
from cvrs_core._jobs.promise import ProcedureResult
from cvrs_core._jobs.run_plan import Choosing, Planning, projected_plot
from cvrs_core._present.documents.tables import csv_bytes, flat
from cvrs_core._present.figures.style import CONFIG, for_projecting
from cvrs_core._present.verdict import Quantity

# Streamlit turns these into emoji, arrows, dashes and links even when they are escaped.
_REWRITTEN = re.compile(r":[\w+\-/]+:|:\w+\[|^(?:<->|->|<-|--|>=|<=|~=)$|://|www\.|\w@\w", re.IGNORECASE)
_MOST_ROWS = 5000


def literal(text: object) -> str:
    """Markdown that shows ``text`` as it is."""

    def word(found: re.Match[str]) -> str:
        if _REWRITTEN.search(found[0]):
            fence = "`" * (found[0].count("`") + 1)
            return f"{fence} {found[0]} {fence}"
        return re.sub(r"([!-/:-@\[-`{-~])", r"\\\1", found[0])

    return re.sub(r"\S+", word, " ".join(str(text).split()))


def problem(error: Exception | str) -> None:
    st.error(literal(error), icon=":material/error:")


def diagnosis(data: Replications, settings: Mapping[str, Any]) -> Diagnosis:
    """One for all pages, and for every δ."""
    keywords = diagnose_keywords(settings)
    return state.cached(("diagnosis", data.fingerprint, repr(keywords)), lambda: diagnose(data, **keywords))


@contextmanager
def folded(label: str, place: int = 0) -> Iterator[bool]:
    """An expander that says whether it is open, so that its content is computed only then."""
    section = st.expander(label, key=f"folded-{label}-{place}", on_change="rerun")
    with section:
        yield bool(section.open)


def chart(figure: go.Figure, name: str) -> None:
    image = {"filename": name, "scale": 2, "format": st.session_state.get("chart-format", "PNG").lower()}
    st.plotly_chart(figure, key=f"chart-{name}", config=CONFIG | {"toImageButtonOptions": image})


def standing_chart(result: ProcedureResult, name: str, projected: bool = False) -> None:
    """The chart of an answer, over a switch for the spread of the runs."""
    place = st.container()
    runs = isinstance(result, Choosing) and st.toggle("Show the spread of the runs", key=f"spread-{name}")
    if not projected or "Mobi" in st.context.headers.get("User-Agent", ""):
        figure = result.plot("runs" if runs else None)
    elif isinstance(result, Choosing):
        figure = projected_plot(result, runs)
    else:
        figure = for_projecting(result.plot())
    with place:
        chart(figure, name)


def table(
    frame: pd.DataFrame,
    headings: Mapping[str, str] | None = None,
    download: str | None = None,
    quantities: Sequence[Quantity] = (),
) -> None:
    """The columns in ``headings`` under those names, rounded. The file ``download`` has all, to every digit.

    ``quantities`` are the outputs that the figures are of.
    """
    source, units = in_own_terms(flat(frame.head(_MOST_ROWS)).reset_index(drop=True), quantities)
    titles = {frame.index.name: "System"} if frame.index.name else {}
    if headings is None:
        titles |= {name: str(name) for name in frame}
    else:
        titles |= {name: title for name, title in headings.items() if frame[name].notna().any()}
    columns = {title + units.get(str(name), ""): shown_column(source, name) for name, title in titles.items()}
    with st.container(gap=None, horizontal_alignment="right"):
        st.dataframe(
            pd.DataFrame({title: cells for title, (cells, _) in columns.items()}),
            hide_index=True,
            column_config={title: config for title, (_, config) in columns.items() if config},
            placeholder="",
        )
        _csv_button(frame, download)
    if len(frame) > _MOST_ROWS:
        st.caption(f"The first {_MOST_ROWS:,} of {len(frame):,} rows.")


def _csv_button(frame: pd.DataFrame, name: str | None) -> None:
    stem = name or "table"
    for number in itertools.count(1):
        # A page's second table of the same name is saved as table_2.csv.
        with suppress(StreamlitDuplicateElementKey):
            file_name = f"{stem}_{number}.csv" if number > 1 else f"{stem}.csv"
            save("Download as CSV", lambda: csv_bytes(frame), file_name, type="tertiary")
            return


def progress_table(result: Planning, more: Mapping[str, str], download: str) -> None:
    """Each system's count and estimate and, where they differ, those that the answer rests on."""
    used = {"used": "Replications used", "estimate_used": "Estimate used"} if result.legend else {}
    table(result.table, {"n": "Replications", "estimate": "Estimate", **used, **more}, download)
    if result.legend:
        st.caption(result.legend)


def prose_table(rows: Sequence[Sequence[object]], headings: Sequence[str]) -> None:
    """For a few rows of sentences, which the grid would cut off."""
    frame = pd.DataFrame(rows, columns=list(headings))
    with st.container(gap=None, horizontal_alignment="right"):
        st.table(frame.map(literal), hide_index=True)
        _csv_button(frame, None)


def save(label: str, content: Any, file_name: str, **settings: Any) -> None:
    """A download button. ``content`` is called only when it is pressed."""
    settings.setdefault("on_click", "ignore")
    st.download_button(
        label, content, file_name, key=f"save-{label}-{file_name}", icon=":material/download:", **settings
    )
