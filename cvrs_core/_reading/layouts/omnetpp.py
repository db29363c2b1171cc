"""OMNeT++ results as records, where a run's attributes are rows of their own."""

from dataclasses import replace

import numpy as np
import pyarrow.compute as pc

from cvrs_core._base.arrays import Bools
from cvrs_core._reading.block import Block
from cvrs_core._reading.grid import Cells, is_filled, matches
from cvrs_core._reading.layouts.responses import pivoted
from cvrs_core._reading.table import PART_SEPARATOR, Table
from cvrs_core._reading.vocabulary import folded

_HEADER = {"run", "type", "module", "name", "attrname", "attrvalue"}
_STANDS_FOR = {"iterationvars": "measurement", "replication": "repetition"}
_STATISTIC = "statistics?|histogram"


def omnetpp_records(block: Block, asked: bool, output: str | None = None) -> Table | None:
    grid = block.sheet.grid
    header = grid.row(0)
    if not set(header) >= _HEADER or not {"value", "mean"} & set(header):
        return None
    table = Table.of(Block(block.sheet, header, grid.view(slice(1, None))), "OMNeT++ records")
    cells = table.columns
    if not matches(cells["type"], f"scalar|{_STATISTIC}").any():
        return None
    value = cells.get("value", cells.get("mean"))
    value = pc.if_else(matches(cells["type"], _STATISTIC), cells.get("mean", value), value)
    return runs_of(replace(table, columns=cells | {"value": value}), output)


def runs_of(records: Table, output: str | None) -> Table:
    """A row for each run, and a column for each scalar and for the mean of each statistic or histogram."""
    scalar = matches(records.columns["type"], "scalar")
    means = _means_wanted(records, scalar, output)
    results = records.without(~scalar & ~means, "not a scalar result")

    origins = list(results.origins)

    def attribute(name: str) -> Cells:
        is_stated = matches(records.columns["attrname"], name) & matches(records.columns["type"], "runattr")
        stated = records.take(np.flatnonzero(is_stated))
        origins.extend(
            replace(one, column=_STANDS_FOR.get(name, name), rows=stated)
            for one in records.origins
            if one.column == "attrvalue" and not one.is_heading
        )
        place = pc.index_in(results.columns["run"], stated.columns["run"])
        return stated.columns["attrvalue"].take(place).fill_null("")

    runs = {name: attribute(name) for name in ("configname", "measurement", "repetition")}
    if not is_filled(runs["measurement"]).any():
        runs["measurement"] = attribute("iterationvars")
    if not is_filled(runs["repetition"]).any():
        runs["repetition"] = attribute("replication")
    results = replace(results, columns=results.columns | runs, origins=tuple(origins))
    table = pivoted(results, list(runs), ["module", "name"], "name", "value")
    table = replace(table, system=("configname", "measurement"), replication="repetition")
    return table.noting("A statistic or histogram counts with its mean.") if means.any() else table


def _means_wanted(records: Table, scalar: Bools, output: str | None) -> Bools:
    """A scalar goes before a statistic of the same name, or one that ``output`` fits no better."""
    means = matches(records.columns["type"], _STATISTIC)
    if not means.any():
        return means
    item = records.groups(["module", "name"])
    means &= ~np.isin(item, item[scalar])
    if output is None:
        return means
    firsts = np.unique(item, return_index=True)[1]
    parts = (records.columns[name].take(firsts).to_pylist() for name in ("module", "name"))
    full = [folded(PART_SEPARATOR.join(words)) for words in zip(*parts, strict=True)]
    fitting = np.array([folded(str(output)) in name for name in full])[item]
    exact = np.array([name.endswith(PART_SEPARATOR + folded(str(output))) for name in full])[item]
    return means & (exact | ~fitting) if (fitting & scalar).any() else means
