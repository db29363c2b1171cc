"""OMNeT++ scalars exported as CSV records, where a run's attributes are rows of their own."""

from dataclasses import replace

import numpy as np
import pyarrow.compute as pc

from cvrs_core._reading.block import Block
from cvrs_core._reading.grid import cells_of, matches
from cvrs_core._reading.layouts.responses import pivoted
from cvrs_core._reading.table import Table

_HEADER = ["run", "type", "module", "name", "attrname", "attrvalue"]
_ATTRIBUTES = ("configname", "measurement", "repetition")


def omnetpp_records(block: Block, asked: bool, output: str | None = None) -> Table | None:
    grid = block.sheet.grid
    if grid.row(0)[: len(_HEADER)] != _HEADER or "value" not in grid.row(0):
        return None
    table = Table.of(Block(block.sheet, grid.row(0), grid.view(slice(1, None))), "OMNeT++ records")
    scalars = table.without(~matches(table.columns["type"], "scalar"), "not a scalar result")
    if not len(scalars):
        return None
    columns = dict(scalars.columns)
    for attribute in _ATTRIBUTES:
        stated = table.take(np.flatnonzero(matches(table.columns["attrname"], attribute)))
        place = pc.index_in(scalars.columns["run"], stated.columns["run"])
        columns[attribute] = (
            stated.columns["attrvalue"].take(place).fill_null("")
            if len(stated)
            else cells_of([""] * len(scalars))
        )
    table = pivoted(replace(scalars, columns=columns), list(_ATTRIBUTES), ["module", "name"], "name", "value")
    return replace(table, system=_ATTRIBUTES[:2], replication=_ATTRIBUTES[2])
