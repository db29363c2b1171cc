"""One row for each replication: Simio's ResponseDetail, JaamSim, Mesa, R, pandas."""

from dataclasses import replace

from cvrs_core._base.errors import InputError
from cvrs_core._base.text import names
from cvrs_core._reading.block import Block
from cvrs_core._reading.layouts.responses import melted_doubts
from cvrs_core._reading.table import Table
from cvrs_core._reading.vocabulary import REPLICATION, RUN, SUMMARY


def long_table(block: Block, asked: bool, output: str | None = None) -> Table:
    table = Table.of(block, "one row per replication")
    if asked:
        return table
    _refuse_a_summary(table)
    return replace(table, doubts=table.doubts + melted_doubts(table))


def _refuse_a_summary(table: Table) -> None:
    statistics = table.named(SUMMARY)
    if len(statistics) < 2 or any(table.distinct(name) > 1 for name in table.named(f"{REPLICATION}|{RUN}")):
        return
    labels = [
        name
        for name in table.columns
        if name not in statistics and (name == next(iter(table.columns)) or not table.is_numeric(name))
    ]
    if table.groups(labels).max() + 1 == len(table):
        raise InputError(
            f"{table.sources[0]} is a summary ({names(statistics, 4)}) without the replications, which the methods "
            "need. Export one row for each replication; in Simio that is the ResponseDetail export."
        )
