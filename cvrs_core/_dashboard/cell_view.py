"""Shows a window on a sheet's cells as a spreadsheet does, with each role in its colour."""

from collections.abc import Mapping
from html import escape

import numpy as np
import pyarrow.compute as pc
import streamlit as st
from numpy.typing import NDArray
from xlsxwriter.utility import xl_col_to_name

from cvrs_core._base.arrays import Bools
from cvrs_core._reading.cells import CellGrid, Sheet, mask
from cvrs_core._reading.table import Origin, Table

Texts = NDArray[np.object_]
SYSTEM, REPLICATION, OUTPUT, CONTROL, OTHER = "System", "Replication", "Output", "Control", "Other result"
# See-through, so that they suit the light and the dark theme.
_COLOURS = {
    SYSTEM: "#0072B255",
    REPLICATION: "#E69F0055",
    OUTPUT: "#009E7366",
    CONTROL: "#CC79A766",
    OTHER: "#80849530",
    "": "transparent",
}
_UNUSED = "Not used"
_ROWS, _COLUMNS, _LETTERS = 60, 30, 80
_STYLE = """<style>
.cells {overflow: auto; max-height: 19rem; font-size: 0.8rem}
.cells table {border-collapse: collapse}
.cells :is(td, th), .cells-legend span {border: 1px solid #80849540; padding: 0.1rem 0.45rem; white-space: pre}
.cells td {max-width: 12rem; overflow: hidden; text-overflow: ellipsis}
.cells th {font-weight: 400; text-align: center; opacity: 0.7}
.cells-legend {display: flex; flex-wrap: wrap; gap: 0.3rem; font-size: 0.8rem; margin-bottom: 0.5rem}
</style>"""


def texts_of(grid: CellGrid) -> Texts:
    return np.array(grid.cells().to_pylist(), dtype=object).reshape(grid.shape)


def roles_in(sheet: Sheet, rows: slice, columns: slice, table: Table, roles: Mapping[str, str]) -> Texts:
    """Returns the role of each cell in a window, or "".

    ``roles`` has those of the table's columns, foremost first.
    """
    window = sheet.grid.view(rows, columns)
    result = np.full(window.shape, "", dtype=object)
    for name in reversed(list(roles)):
        for origin in table.origins:
            if origin.column == name and origin.cells.is_of(sheet.grid):
                result[_still_in_use(origin, window, table) & window.among(origin.cells)] = roles[name]
    result[~window.filled()] = ""
    return result


def _still_in_use(origin: Origin, window: CellGrid, table: Table) -> Bools:
    """Marks the cells that the table still uses.

    Rows and systems may have been left out since the layout placed them.
    """
    used = np.ones(window.shape, dtype=bool)
    if origin.rows is not None or not origin.is_heading:
        rows = table if origin.rows is None else origin.rows
        is_own = np.array([source == origin.source for source in rows.sources])[rows.source]
        used &= np.isin(window.lines(), rows.line[is_own])[:, None]
    if origin.is_mixed:
        used &= mask(pc.is_in(window.cells(), table.columns[origin.column])).reshape(window.shape)
    return used


def cell_view(tables: Mapping[Sheet, Table | None], roles: Mapping[str, str], key: str) -> None:
    """Shows the cells of one of the sheets, coloured by role.

    Each sheet comes with the table read from it, whose columns ``roles`` maps to `SYSTEM` and so on.
    """
    place, sheets = st.container(), list(tables)
    with st.container(horizontal=True):
        sheet = sheets[0]
        if len(sheets) > 1:
            labels = [f"{one.name}: {one.title}" if one.title else one.name for one in sheets]
            sheet = sheets[
                st.selectbox("Show", range(len(sheets)), 0, labels.__getitem__, key=f"show-{key}-{labels}")
            ]
        table, (height, width) = tables[sheet], sheet.grid.shape
        key = f"{key}-{sheet.name}-{sheet.title}"
        rows = _window_input("row", height, _ROWS, key)
        columns = _window_input("column", width, _COLUMNS, key)
    if not height or not width:
        return
    texts = texts_of(sheet.grid.view(rows, columns))
    found = (
        np.full(texts.shape, "", object) if table is None else roles_in(sheet, rows, columns, table, roles)
    )
    legend = "".join(
        f'<span style="background: {colour}">{role or _UNUSED}</span>'
        for role, colour in _COLOURS.items()
        if not role or role in found
    )
    cells = _html(texts, found, rows.start, columns.start)
    place.html(
        f'{_STYLE}<div class="cells-legend">{legend}</div><div class="cells" tabindex="0">{cells}</div>'
    )


def _window_input(what: str, size: int, most: int, key: str) -> slice:
    first = 1
    if size > most:
        label = f"Show {most} of {size:,} {what}s, from"
        first = st.number_input(label, 1, size, step=most, key=f"from-{what}-{key}")
    return slice(first - 1, first - 1 + most)


def _html(texts: Texts, roles: Texts, top: int, left: int) -> str:
    def cell(text: str, role: str) -> str:
        shown = escape(text if len(text) <= _LETTERS else f"{text[:_LETTERS]}…")
        return f'<td title="{role or _UNUSED}" style="background: {_COLOURS[role]}">{shown}</td>'

    letters = "".join(f"<th>{xl_col_to_name(left + at)}</th>" for at in range(texts.shape[1]))
    body = "".join(
        f"<tr><th>{number}</th>{''.join(map(cell, *row))}</tr>"
        for number, row in enumerate(zip(texts, roles, strict=True), top + 1)
    )
    return f"<table><tr><th></th>{letters}</tr>{body}</table>"
