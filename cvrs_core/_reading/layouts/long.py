"""One row for each replication: Simio's ResponseDetail, JaamSim, Mesa, R, pandas."""

from dataclasses import replace

import numpy as np

from cvrs_core._base.doubts import Doubt
from cvrs_core._base.text import quote
from cvrs_core._reading.block import Block
from cvrs_core._reading.grid import is_filled, matches
from cvrs_core._reading.layouts.likeness import unlike_by_name
from cvrs_core._reading.layouts.responses import melted_doubts
from cvrs_core._reading.summaries import refuse_a_summary
from cvrs_core._reading.table import Table
from cvrs_core._reading.vocabulary import MISSING, NUMBER, SUMMARY, SYSTEM


def long_table(block: Block, asked: bool, output: str | None = None) -> Table:
    table = _under_subtitles(Table.of(block, "one row per replication"))
    if asked:
        return table
    refuse_a_summary(table)
    return table.doubting(*melted_doubts(table))


def _under_subtitles(table: Table) -> Table:
    """Rows that hold only a name, from the first row on, give the system of the rows below them."""
    used = [cells for cells in table.columns.values() if is_filled(cells[:1]).any()]
    if len(used) != 1 or table.named(SYSTEM):
        return table
    alone = np.sum([is_filled(cells) for cells in table.columns.values()], axis=0) == 1
    # A subtitle such as "Max" or "10%" names a system too, if it has runs below it.
    has_runs = np.zeros(len(table), dtype=bool)
    has_runs[alone] = np.diff(np.flatnonzero(alone), append=len(table)) > 2
    words = np.where(matches(used[0], SUMMARY), has_runs, ~matches(used[0], f"{NUMBER}|{MISSING}"))
    rows = np.flatnonzero(titled := alone & words)
    if len(rows) < 2 or rows[0] or np.diff([*rows, len(table)]).min() < 3:
        return table
    titles = used[0].take(rows)
    table = replace(table, columns={"system": titles.take(np.cumsum(titled) - 1)} | table.columns)
    if reason := unlike_by_name(titles.to_pylist()):
        below = np.cumsum(titled) - 1
        candidates = [
            candidate
            for at, title in enumerate(titles.to_pylist()[:6])
            for candidate in table.leaving_out(below != at, f"Read only {quote(title)}")
        ]
        message = f"Each subtitle was read as a system, but {reason}."
        table = table.doubting(Doubt("not-systems", message, tuple(candidates)))
    return table.without(titled, "a subtitle, which names the system below it")
