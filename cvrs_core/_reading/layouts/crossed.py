"""A column for each method, after columns that name the test problem and number the run."""

import pandas as pd

from cvrs_core._reading.block import Block
from cvrs_core._reading.extraction import Labels, Proposal, extracted
from cvrs_core._reading.grid import cells_of
from cvrs_core._reading.table import UNNAMED_OUTPUT, Table
from cvrs_core._reading.vocabulary import METHOD, NUMBERING, PROBLEM, SYSTEM, fits

_MADE = {"system", "replication", UNNAMED_OUTPUT}


def is_label(table: Table, name: str) -> bool:
    return fits(name, f"{NUMBERING}|{SYSTEM}|{METHOD}|{PROBLEM}") or not table.is_numeric(name)


def crossed_columns(block: Block) -> Table | None:
    """None unless a label recurs down the rows, as a factor does."""
    rows = Table.of(block, "one column per system, beside a factor")
    first = next((at for at, name in enumerate(block.names) if not is_label(rows, name)), 0)
    numbering = [name for name in block.names[:first] if fits(name, NUMBERING)]
    factors = [
        name
        for name in block.names[:first]
        if name not in (*numbering, *_MADE) and 2 * rows.distinct(name) <= len(rows)
    ]
    if not factors:
        return None
    if numbering:
        numbers = Labels.in_column(block.body, block.names.index(numbering[0]))
    else:
        group = rows.groups(factors)
        numbers = Labels(cells_of(map(str, pd.Series(group).groupby(group).cumcount() + 1)))
    results = slice(first, None)
    across = {"system": Labels(cells_of(block.names[results]), block.header_cells.view(columns=results))}
    down = {name: Labels.in_column(block.body, block.names.index(name)) for name in factors}
    values = {UNNAMED_OUTPUT: block.body.view(columns=results)}
    return extracted(block, Proposal(rows.layout, values, numbers, across, down))
