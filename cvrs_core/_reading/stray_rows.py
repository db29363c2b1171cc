"""Rows of a table that are not replications: totals, repeated headers, notes and earlier time steps."""

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from cvrs_core._base.arrays import Bools
from cvrs_core._base.notices import Candidate, Doubt
from cvrs_core._base.text import count, names, quote
from cvrs_core._reading import patterns
from cvrs_core._reading.cells import is_filled, mask
from cvrs_core._reading.numbers import rough_numbers
from cvrs_core._reading.summaries import NOT_A_RUN, labelled_rows
from cvrs_core._reading.table import Table
from cvrs_core._reading.vocabulary import MISSING, RUN, STEP


def early_end_doubts(table: Table, run: str, step: str, layout: str) -> tuple[Doubt, ...]:
    """A doubt if the runs have a usual last step, and a few of them, or the latest, fall short of it."""
    key = table.codes(run)[0] + table.source.astype(np.int64) * table.distinct(run)
    last = pd.Series(rough_numbers(table.columns[step])).groupby(key).max()
    ends = last.to_numpy()
    short = ends < np.nanmax(ends, initial=0)
    if not short.any():
        return ()
    runs = table.codes(run)[1].take(last.index.to_numpy() % table.distinct(run))
    in_order = short[np.argsort(rough_numbers(runs), kind="stable")]
    are_the_latest = (~short).sum() > 1 and in_order[in_order.argmax() :].mean() > 0.5 >= short.mean()
    if short.mean() > 0.25 and not are_the_latest:
        return ()
    message = (
        f"Most runs of {table.sources[0]} end at step {np.nanmax(ends):g}, but {count(short.sum(), 'run')} "
        f"({names(runs.filter(short).to_pylist(), 4)}) ended earlier, as in an interrupted export. If so, "
        "remove those rows or export again."
    )
    own_condition = Candidate("The model stopped these runs itself", {"layout": layout})
    shorter = table.leaving_out(np.isin(key, last.index[short]), "Leave out these runs")
    return (Doubt("ends", message, (*shorter, own_condition), ("layout",)),)


def without_unnumbered_rows(table: Table, replication: str | None) -> Table:
    """Leaves out the rows that the file does not number as runs. They would mislead the search for systems."""
    first, *others = table.columns
    repeats = mask(pc.equal(table.columns[first], first))
    for name in others[-1:] if repeats.any() else ():
        repeats = repeats & mask(pc.equal(table.columns[name], name))
    table = table.without(repeats, "the header again")
    if replication and table.whole_numbers(replication) is None:
        table = table.without(labelled_rows(table, replication), NOT_A_RUN)
        reason = f"no number in {quote(replication)}, as in a summary or a note"
        table = table.without(unnumbered_rows(table, replication), reason)
    return table


def with_merged_cells_filled(table: Table, system: tuple[str, ...]) -> Table:
    """With a system's name in every row, where merged cells have it in the first only."""
    for column in (name for name in system if not _has_no_gaps(table, name)):
        filled = is_filled(table.columns[column])
        if filled[0] and 2 * filled.sum() <= len(table) and not table.files_without(column).any():
            table = table.filled_down(column)
    return table


def unnamed_rows(table: Table, system: tuple[str, ...]) -> Bools:
    if not system or any(_has_no_gaps(table, column) for column in system):
        return np.zeros(len(table), dtype=bool)
    return np.asarray(~np.any([is_filled(table.columns[column]) for column in system], axis=0))


def unnumbered_rows(table: Table, replication: str | None) -> Bools:
    """The rows without a replication number, in a table that has such numbers."""
    if replication and table.whole_numbers(replication) is None:
        rows = table.fitting(replication, MISSING)
        if 2 * rows.sum() < len(table) or table.distinct(replication) > 2:
            return rows
    return np.zeros(len(table), dtype=bool)


def _has_no_gaps(table: Table, column: str) -> bool:
    return bool(is_filled(table.codes(column)[1]).all())


def last_steps(table: Table) -> Table:
    """Keeps each run's last step, since agent-based tools can write a row at every step."""
    steps, runs = table.named(STEP), table.named(RUN)
    if not steps or not runs or table.distinct(runs[0]) == len(table):
        return table
    step = rough_numbers(table.columns[steps[0]])
    run = table.groups(runs[:1]) * len(table.sources) + table.source
    if patterns.repeats_within(run, step):
        return table
    last = pd.Series(step).groupby(run).transform("max").to_numpy()
    if not any(doubt.code == "ends" for doubt in table.doubts):
        table = table.doubting(*early_end_doubts(table, runs[0], steps[0], "long"))
    return table.without(step < last, "not the last step of its run")
