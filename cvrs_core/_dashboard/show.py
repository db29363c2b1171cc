"""Puts text, tables and figures on a page so that the user's own words stay as typed."""

import itertools
import re
from collections.abc import Container, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from typing import Any

import pandas as pd
import plotly.graph_objects as go
import streamlit as st
from streamlit.errors import StreamlitDuplicateElementKey

from cvrs_core._analyses.diagnose import Diagnosis, diagnose, diagnose_keywords
from cvrs_core._base.plotting import CONFIG, for_projecting
from cvrs_core._base.text import shorten_names
from cvrs_core._dashboard import state
from cvrs_core._data.replications import Replications
from cvrs_core._documents.report import answer_tables
from cvrs_core._documents.spreadsheets import csv_bytes
from cvrs_core._jobs.result import ProcedureResult
from cvrs_core._jobs.run_plan import ChoosingResult, PlanningResult, projected_plot
from cvrs_core._present.table import PAGE, DisplayColumn, DisplayTable, Exhibit, display_table
from cvrs_core._present.verdict import Quantity

_NAMES = {"system", "rival", "first", "second", "index"}
_LONGEST_NAME, _LETTER = 40, 7


def grid_column(column: DisplayColumn) -> tuple[Any, Any]:
    """Gives a column's cells, and how the grid is to draw them."""
    if pd.api.types.is_integer_dtype(column.values):
        return column.values, st.column_config.NumberColumn(format="%,d")
    # Numbers wherever they can be, so that the column sorts as numbers.
    if column.numeric and (numbers := column.as_numbers()):
        return numbers[0], st.column_config.NumberColumn(format=f"%,.{numbers[1]}f")
    texts = [text or None for text in column.texts]
    if str(column.name).lower() not in _NAMES:
        return texts, st.column_config.TextColumn(alignment="right") if column.numeric else None
    names = list(dict.fromkeys(column.texts))
    short = dict(zip(names, shorten_names(names, _LONGEST_NAME), strict=True))
    width = max(90, 24 + _LETTER * max(map(len, short.values()), default=0))
    return [short[text] for text in column.texts], st.column_config.TextColumn(width=width)


# Streamlit turns these into emoji, arrows, dashes and links even when they are escaped.
_REWRITTEN = re.compile(r":[\w+\-/]+:|:\w+\[|^(?:<->|->|<-|--|>=|<=|~=)$|://|www\.|\w@\w", re.IGNORECASE)


def literal(text: object) -> str:
    """Returns Markdown that shows ``text`` as it is."""

    def word(found: re.Match[str]) -> str:
        if _REWRITTEN.search(found[0]):
            fence = "`" * (found[0].count("`") + 1)
            return f"{fence} {found[0]} {fence}"
        return re.sub(r"([!-/:-@\[-`{-~])", r"\\\1", found[0])

    return re.sub(r"\S+", word, " ".join(str(text).split()))


def error_box(error: Exception | str) -> None:
    st.error(literal(error), icon=":material/error:")


def diagnosis(data: Replications, settings: Mapping[str, Any]) -> Diagnosis:
    """Returns the diagnosis of the data, computed once for all pages and every δ."""
    keywords = diagnose_keywords(settings)
    return state.cached(("diagnosis", data.fingerprint, repr(keywords)), lambda: diagnose(data, **keywords))


@contextmanager
def lazy_expander(label: str, place: int = 0) -> Iterator[bool]:
    """Opens an expander and yields whether it is unfolded, so that its content is computed only then."""
    section = st.expander(label, key=f"folded-{label}-{place}", on_change="rerun")
    with section:
        yield bool(section.open)


def chart(figure: go.Figure, name: str) -> None:
    image = {"filename": name, "scale": 2, "format": st.session_state.get("chart-format", "PNG").lower()}
    st.plotly_chart(figure, key=f"chart-{name}", config=CONFIG | {"toImageButtonOptions": image})


def standing_chart(result: ProcedureResult, name: str, projected: bool = False) -> None:
    """Shows the chart of an answer, over a switch for the spread of the runs."""
    place = st.container()
    runs = isinstance(result, ChoosingResult) and st.toggle(
        "Show the spread of the runs", key=f"spread-{name}"
    )
    if not projected or "Mobi" in st.context.headers.get("User-Agent", ""):
        figure = result.plot("runs" if runs else None)
    elif isinstance(result, ChoosingResult):
        figure = projected_plot(result, runs)
    else:
        figure = for_projecting(result.plot())
    with place:
        chart(figure, name)


def answer_table(result: ProcedureResult, title: str, download: str, file: pd.DataFrame) -> None:
    """Shows the result's table of that title, as the report has it. ``file`` is saved as ``download``."""
    for exhibit in answer_tables(result):
        if exhibit.title == title:
            _grid(display_table(exhibit, PAGE), {}, file, download)


def table(
    frame: pd.DataFrame,
    headings: Mapping[str, str] | None = None,
    download: str | None = None,
    quantities: Sequence[Quantity] = (),
) -> None:
    """Shows the columns in ``headings`` under those names, rounded. The file ``download`` has every digit of all.

    An empty heading stands for the column's usual label. Without ``headings``, all are shown as they are named.
    ``quantities`` are the outputs that the figures are of.
    """
    headings = {name: str(name) for name in frame.columns} if headings is None else headings
    named = {name: heading for name, heading in headings.items() if heading}
    exhibit = Exhibit("", frame.head(PAGE.most_rows), quantities=quantities, labels=named)
    _grid(display_table(exhibit, PAGE, headings), named, frame, download)


def _grid(shown: DisplayTable, as_typed: Container[str], file: pd.DataFrame, download: str | None) -> None:
    """Draws a table over its CSV button. The labels of the columns ``as_typed`` get no capital."""
    columns = {one.label if one.name in as_typed else one.title: grid_column(one) for one in shown.columns}
    with st.container(gap=None, horizontal_alignment="right"):
        st.dataframe(
            pd.DataFrame({title: cells for title, (cells, _) in columns.items()}),
            hide_index=True,
            column_config={title: config for title, (_, config) in columns.items() if config},
            placeholder="",
        )
        _csv_button(file, download)
    if len(file) > PAGE.most_rows:
        st.caption(f"The first {PAGE.most_rows:,} of {len(file):,} rows.")


def _csv_button(frame: pd.DataFrame, name: str | None) -> None:
    stem = name or "table"
    for number in itertools.count(1):
        # A page's second table of the same name is saved as table_2.csv.
        with suppress(StreamlitDuplicateElementKey):
            file_name = f"{stem}_{number}.csv" if number > 1 else f"{stem}.csv"
            save_button("Download as CSV", lambda: csv_bytes(frame), file_name, type="tertiary")
            return


def progress_table(result: PlanningResult, download: str) -> None:
    """Shows each system's count and estimate and, where they differ, those that the answer rests on."""
    answer_table(result, "Result", download, result.table)
    if result.legend:
        st.caption(result.legend)


def prose_table(rows: Sequence[Sequence[object]], headings: Sequence[str]) -> None:
    """Shows a few rows of sentences, which the grid would cut off."""
    frame = pd.DataFrame(rows, columns=list(headings))
    with st.container(gap=None, horizontal_alignment="right"):
        st.table(frame.map(literal), hide_index=True)
        _csv_button(frame, None)


def save_button(label: str, content: Any, file_name: str, **settings: Any) -> None:
    """Shows a download button. ``content`` is called only when it is pressed."""
    settings.setdefault("on_click", "ignore")
    st.download_button(
        label, content, file_name, key=f"save-{label}-{file_name}", icon=":material/download:", **settings
    )
