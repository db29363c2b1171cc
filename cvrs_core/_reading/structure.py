"""Which rows of a table are replications, and the system and number of each."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from cvrs_core._base.arrays import Ints
from cvrs_core._base.errors import AmbiguityError, InputError
from cvrs_core._reading import identity, implied, roles, stray_rows, summaries, ways
from cvrs_core._reading.table import Table

ROW_ORDER = ""
"""As ``replication``: number the rows as they come."""
ONE_SYSTEM = ""
"""As ``system``: every row is a run of the same system."""


@dataclass(frozen=True, eq=False)
class Structure:
    """The rows that are replications, with the system and number of each."""

    table: Table
    system: tuple[str, ...]
    replication: str | None
    labels: list[str]
    codes: Ints
    numbers: Ints
    order: Ints | slice
    """Sorts the rows by system and number; a slice if they are sorted already."""
    outputs: list[str]
    strays: int
    """How many rows were left out as neither a run nor a step of one."""

    @property
    def first_rows(self) -> Ints:
        if isinstance(self.order, slice):
            return np.searchsorted(self.codes, np.arange(len(self.labels)))
        return identity.first_rows(self.codes)

    @property
    def counts(self) -> Ints:
        if isinstance(self.order, slice):
            return np.diff(self.first_rows, append=len(self.codes))
        return np.bincount(self.codes)


def structure_of(
    table: Table, system: str | Sequence[str] | None, replication: str | None, taken: Sequence[str] = ()
) -> Structure:
    """Work out what is not given. ``taken`` are columns with another job, and labels or rows to ignore."""
    ignored = [name for name in taken if name not in table.columns]
    table = _not_empty(summaries.without_ignored(table, ignored))
    taken = [name for name in taken if name not in ignored]
    given = [system] if isinstance(system, str | int) else list(system or ())
    table = implied.with_file_parts(table, given)
    by_block = implied.BLOCK in given and implied.BLOCK not in table.columns
    named = [name for name in given if name != ONE_SYSTEM and not (by_block and name == implied.BLOCK)]
    columns = tuple(table.find(name, "system") for name in named)
    infer_replication = replication is None
    if infer_replication:
        replication = roles.replication_column(table, [*taken, *columns])
    else:
        replication = table.find(replication, "replication") if replication else None
    if by_block:
        table = implied.with_blocks(table, columns, replication)
        columns += (table.find(implied.BLOCK, "system"),)
    whole = table
    table = _not_empty(stray_rows.without_summaries(table, replication))
    strays = len(whole) - len(table)
    table = stray_rows.last_steps(table)
    columns = columns if given else roles.system_columns(table, replication, taken)
    rows = len(table)
    table = _not_empty(_only_runs(table, whole, columns, replication))
    strays += rows - len(table)
    if not given and not columns and len(table) < rows:
        # Subtotals such as "3 Average" hide that a column of numbers names the systems.
        columns = roles.system_columns(table, replication, taken)
    if infer_replication and not replication:
        replication = roles.counting_column(table, columns, taken) or roles.shared_id(table, columns, taken)
    numbers = identity.replication_numbers(table, replication) if replication else None
    table = identity.with_spellings_merged(table, columns, numbers)
    table = identity.with_look_alikes_doubted(table, columns, numbers)
    codes, labels = identity.system_of_rows(table, columns)
    numbers = identity.numbers_by_position(table, codes) if numbers is None else numbers
    try:
        order = identity.sorted_rows(table, codes, labels, numbers)
    except InputError as error:
        if candidates := ways.for_repeated_runs(table, columns, replication or "", taken):
            raise AmbiguityError(str(error), "system", candidates=candidates) from None
        raise
    outputs = roles.output_columns(table, columns, replication)
    return Structure(table, columns, replication, labels, codes, numbers, order, outputs, strays)


def _only_runs(table: Table, whole: Table, system: tuple[str, ...], replication: str | None) -> Table:
    """``whole`` still has the rows without a number."""
    unnumbered = stray_rows.unnumbered_rows(whole, replication) | summaries.labelled_rows(whole, replication)
    doubts = summaries.unplaced_doubts(whole, system, replication, unnumbered)
    if replication:
        table = stray_rows.with_merged_cells_filled(table, system)
    unnamed = stray_rows.unnamed_rows(table, system)
    doubts = doubts or summaries.unplaced_doubts(table, system, replication, unnamed)
    table = _not_empty(table.without(unnamed, "names no system"))
    return summaries.without_derived(table.doubting(*doubts), system, replication)


def _not_empty(table: Table) -> Table:
    if not len(table):
        reasons = "; ".join(dict.fromkeys(item.reason for item in table.left_out))
        raise InputError(
            f"No row of {table.sources[0]} is a replication ({reasons}). Check the columns chosen."
        )
    return table
