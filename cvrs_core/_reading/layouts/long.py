"""One row for each replication: Simio's ResponseDetail, JaamSim, Mesa, R, pandas."""

from cvrs_core._reading.block import Block
from cvrs_core._reading.table import Table


def long_table(block: Block, asked: bool) -> Table:
    return Table.of(block, "one row per replication")
