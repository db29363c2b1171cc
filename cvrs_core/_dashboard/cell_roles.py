"""The role that the reader gave to each cell of a sheet."""

from collections.abc import Mapping

import numpy as np
import pyarrow.compute as pc
from numpy.typing import NDArray

from cvrs_core._base.arrays import Bools
from cvrs_core._reading.grid import Grid, mask
from cvrs_core._reading.sheet import Sheet
from cvrs_core._reading.table import Origin, Table

Texts = NDArray[np.object_]


def texts_of(grid: Grid) -> Texts:
    return np.array(grid.cells().to_pylist(), dtype=object).reshape(grid.shape)


def roles_in(sheet: Sheet, rows: slice, columns: slice, table: Table, roles: Mapping[str, str]) -> Texts:
    """The role of each cell in a window, or "". ``roles`` has those of the table's columns, foremost first."""
    window = sheet.grid.view(rows, columns)
    result = np.full(window.shape, "", dtype=object)
    for name in reversed(list(roles)):
        for origin in table.origins:
            if origin.column == name and origin.cells.is_of(sheet.grid):
                result[_still_in_use(origin, window, table) & window.among(origin.cells)] = roles[name]
    result[~window.filled()] = ""
    return result


def _still_in_use(origin: Origin, window: Grid, table: Table) -> Bools:
    """Rows and systems may have been left out since the layout placed them."""
    used = np.ones(window.shape, dtype=bool)
    if origin.rows is not None or not origin.is_heading:
        rows = table if origin.rows is None else origin.rows
        is_own = np.array([source == origin.source for source in rows.sources])[rows.source]
        used &= np.isin(window.lines(), rows.line[is_own])[:, None]
    if origin.is_mixed:
        used &= mask(pc.is_in(window.cells(), table.columns[origin.column])).reshape(window.shape)
    return used
