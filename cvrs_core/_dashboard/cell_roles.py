"""Which cells of a sheet a reading took, and as what. It goes by the cells' text, so it suits every layout."""

from collections.abc import Mapping

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from cvrs_core._base.arrays import Bools
from cvrs_core._base.text import quote
from cvrs_core._reading.grid import Grid, mask
from cvrs_core._reading.sheet import Sheet
from cvrs_core._reading.table import Table

Texts = NDArray[np.object_]
_HEADING_ROWS = 50


def texts_of(grid: Grid) -> Texts:
    return np.array(grid.cells().to_pylist(), dtype=object).reshape(grid.shape)


def roles_in(sheet: Sheet, rows: slice, columns: slice, table: Table, roles: Mapping[str, str]) -> Texts:
    """The role of each cell in a window, or "". ``roles`` has those of the table's columns, foremost first."""
    window = sheet.grid.view(rows, columns)
    texts, lines = texts_of(window), window.lines()
    above = texts_of(sheet.grid.view(slice(min(rows.start, _HEADING_ROWS)), columns))
    sources = [at for at, source in enumerate(table.sources) if _is_from(source, sheet)]
    own = np.isin(table.source, sources) | (not sources)
    near = np.flatnonzero(own & np.isin(table.line, lines))
    result = np.full(texts.shape, "", dtype=object)
    elsewhere = []
    for name, role in roles.items():
        headed = np.asarray((np.vstack([above, texts]) == name).any(axis=0))
        cells = zip(table.line[near].tolist(), table.columns[name].take(near).to_pylist(), strict=True)
        wanted = {(line, text) for line, text in cells if text}
        hits = np.array(
            [[(line, text) in wanted for text in row] for line, row in zip(lines, texts, strict=True)]
        )
        hits &= result == ""
        if not wanted or len({(lines[r], texts[r, c]) for r, c in np.argwhere(hits)}) < len(wanted):
            elsewhere.append((name, role, headed))
            continue
        # A value may recur in its row by chance; a heading, or a column that has them all, tells which is meant.
        for meant in (headed, hits.sum(axis=0) >= len(wanted)):
            if hits[:, meant].any():
                hits &= meant
                break
        result[_with_heading(hits, texts == name)] = role
    # These do not stand in their run's row: a block's title, a wide table's header, a row for each output.
    for name, role, headed in elsewhere:
        values = table.columns[name].filter(pa.array(own))
        hits = mask(pc.is_in(window.cells(), values)).reshape(texts.shape) & (texts != "") & (result == "")
        named = np.isin(texts, [name, *table.responses.get(name, name).split(" / ")[-1:]])
        for label in (named.any(axis=1, keepdims=True), headed):
            if (hits & label).any():
                hits &= label
                break
        result[_with_heading(hits, texts == name)] = role
    return result


def _is_from(source: str, sheet: Sheet) -> bool:
    return source.startswith(
        f"{sheet.name}, sheet {quote(sheet.title)}" if ", sheet " in source else sheet.name
    )


def _with_heading(hits: Bools, named: Bools) -> Bools:
    return np.asarray(hits | (named & (hits.any(axis=0) | hits.any(axis=1, keepdims=True))))
