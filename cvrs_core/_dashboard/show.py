"""Putting text, tables and figures on a page so that the user's own words stay as typed."""

import itertools
import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from typing import Any

import numpy as np
import pandas as pd
import plotly.graph_objects as go
import streamlit as st
from streamlit.errors import StreamlitDuplicateElementKey

from cvrs_core._analyses.diagnose import Diagnosis, diagnose, diagnose_keywords
from cvrs_core._base.text import shortened
from cvrs_core._dashboard import state
from cvrs_core._data.replications import Replications
from cvrs_core._documents.spreadsheets import csv_bytes, flat
from cvrs_core._figures.style import CONFIG, for_projecting
from cvrs_core._jobs.result import ProcedureResult
from cvrs_core._jobs.run_plan import ChoosingResult, PlanningResult, projected_plot
from cvrs_core._present.rounding import column_decimals, column_texts, outward
from cvrs_core._present.verdict import Quantity

_NAMES = {"system", "rival", "first", "second", "index"}
_LONGEST_NAME, _LETTER = 40, 7
_LEVELS, _GAPS, _ENDS = ("estimate", "limit"), ("difference", "gives_up", "ahead_by"), ("lower", "upper")


def in_own_terms(frame: pd.DataFrame, quantities: Sequence[Quantity]) -> tuple[pd.DataFrame, dict[str, str]]:
    """With shares as percentages and no impossible value, and the unit to add to each column's heading.

    The rows are of the one quantity, or of those that a column ``output`` names.
    """
    if not quantities:
        return frame, {}
    frame, several = frame.copy(), "output" in frame
    ends_are_gaps = "difference" in frame or "gives_up" in frame
    levels = frame.columns.intersection([*_LEVELS, *(() if ends_are_gaps else _ENDS)])
    gaps = frame.columns.intersection([*_GAPS, *(_ENDS if ends_are_gaps else ())])
    figures, estimated = [*levels, *gaps], levels.difference(["limit"])
    units: dict[str, str] = {}
    for quantity in dict.fromkeys(quantities):
        frame[figures] = frame[figures].astype(float)
        rows = (frame["output"] == quantity.name).to_numpy() if several else np.full(len(frame), True)
        frame.loc[rows, estimated] = frame.loc[rows, estimated].clip(*quantity.possible)
        if not quantity.percent:
            continue
        frame.loc[rows, figures] = (100 * frame.loc[rows, figures]).round(10)
        if several:
            frame.loc[rows, "output"] = f"{quantity.name} ({'points' if ends_are_gaps else '%'})"
        else:
            units = dict.fromkeys(levels, " (%)") | dict.fromkeys(gaps, " (points)")
    return frame, units


def shown_column(frame: pd.DataFrame, name: Any) -> tuple[Any, Any]:
    """The cells of a column, and how the grid is to draw them. The other columns tell its error."""
    cells = frame[name]
    if str(name).lower() in _NAMES and pd.api.types.is_string_dtype(cells):
        names = cells.dropna().unique().tolist()
        short = dict(zip(names, shortened(names, _LONGEST_NAME), strict=True))
        longest = max(map(len, short.values()), default=0)
        return cells.map(short), st.column_config.TextColumn(width=max(90, 24 + _LETTER * longest))
    if not pd.api.types.is_float_dtype(cells):
        return cells, None
    decimals = column_decimals(frame, name)
    if len(set(decimals)) != 1 or decimals[0] >= 10 or np.isinf(cells).any():
        texts = [text or None for text in column_texts(frame, name, decimals)]
        return texts, st.column_config.TextColumn(alignment="right")
    # Numbers wherever they can be, so that the column sorts as numbers.
    config = st.column_config.NumberColumn(format=f"%,.{decimals[0]}f")
    if not outward(name):
        return cells, config
    bounds = column_texts(frame, name, decimals)
    return [float(text.replace(",", "")) if text else np.nan for text in bounds], config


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


def progress_table(result: PlanningResult, more: Mapping[str, str], download: str) -> None:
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
