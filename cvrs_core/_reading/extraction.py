"""The one way from a rectangle of results to a table. A layout only proposes what each cell is."""

from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from cvrs_core._base.arrays import Bools
from cvrs_core._reading.block import Block
from cvrs_core._reading.grid import Cells, Grid, cells_of
from cvrs_core._reading.table import Origin, Table


@dataclass(frozen=True, eq=False)
class Labels:
    """A text for each row of the results, or for each column."""

    texts: Cells
    cells: Grid | None = None
    """Where they stand; None if the file leaves them to be counted."""

    @classmethod
    def in_column(cls, grid: Grid, column: int) -> Self:
        return cls(grid.column(column), grid.view(columns=[column]))

    @classmethod
    def counting(cls, size: int) -> Self:
        return cls(cells_of(map(str, range(1, size + 1))))


@dataclass(frozen=True, eq=False)
class Proposal:
    """The role of each cell. Replications go down and systems across, whichever way the sheet lies."""

    layout: str
    results: dict[str, Grid]
    """A rectangle for each output, all of one shape."""
    replications: Labels
    across: dict[str, Labels]
    down: dict[str, Labels] = field(default_factory=dict)
    """Factors that change from row to row, such as the test problem."""


def extracted(block: Block, proposal: Proposal) -> Table:
    """A row for each replication of each system."""
    column, row = np.nonzero(_reached(proposal).T)
    columns = {name: labels.texts.take(row) for name, labels in proposal.down.items()}
    columns |= {name: labels.texts.take(column) for name, labels in proposal.across.items()}
    system = tuple(columns)
    columns["replication"] = proposal.replications.texts.take(row)
    for name, grid in proposal.results.items():
        positions = grid.rows[row] + grid.columns[column]
        columns[name] = grid.flat.take(positions)
    table = Table.of(block, proposal.layout, columns, positions % grid.height + 1)
    labels = proposal.down | proposal.across | {"replication": proposal.replications}
    origins = [Origin(name, block.sheet.name, grid.upright()) for name, grid in proposal.results.items()]
    origins += [Origin(name, block.sheet.name, own.cells, True) for name, own in labels.items() if own.cells]
    return replace(
        table,
        system=system,
        replication="replication",
        numbered=proposal.replications.cells is not None,
        origins=(*table.origins, *origins),
    )


def _reached(proposal: Proposal) -> Bools:
    """Empty cells after a system's last value only mean that it has fewer replications."""
    filled = np.any([grid.filled() for grid in proposal.results.values()], axis=0)
    reached = np.logical_or.accumulate(filled[::-1], axis=0)[::-1]
    reached[0] = True
    return np.asarray(reached)
