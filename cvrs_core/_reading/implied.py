"""Factors that no column holds: the parts of the files' names, and a run number that starts again."""

import re
from collections.abc import Sequence
from dataclasses import replace
from math import prod

import numpy as np
import pandas as pd

from cvrs_core._reading.grid import Cells, cells_of
from cvrs_core._reading.numbers import rough_numbers
from cvrs_core._reading.table import FILE_COLUMN, Table
from cvrs_core._reading.vocabulary import fits

BLOCK = "block of runs"


def is_implied(system: object) -> bool:
    given = system if isinstance(system, list | tuple) else [system]
    return any(fits(str(name), rf"{BLOCK}|{FILE_COLUMN} part \d+") for name in given)


def file_parts(table: Table) -> dict[str, Cells]:
    """For files named like ``GA_sphere``, a column for each part, if every combination of parts is there."""
    if FILE_COLUMN not in table.columns or len(table.sources) < 4:
        return {}
    codes, labels = table.codes(FILE_COLUMN)
    words = [re.split(r"[ _,/\-]+", label) for label in labels.to_pylist()]
    if len(set(map(len, words))) > 1:
        return {}
    parts = [part for part in zip(*words, strict=True) if len(set(part)) > 1]
    if len(parts) < 2 or prod(len(set(part)) for part in parts) != len(labels):
        return {}
    return {f"{FILE_COLUMN} part {at}": cells_of(part).take(codes) for at, part in enumerate(parts, 1)}


def with_file_parts(table: Table, wanted: Sequence[object]) -> Table:
    if all(name in table.columns for name in wanted):
        return table
    parts = {name: cells for name, cells in file_parts(table).items() if name in wanted}
    return replace(table, columns=parts | table.columns) if parts else table


def with_blocks(table: Table, system: Sequence[str], replication: str | None) -> Table:
    """With the column `BLOCK`, which goes up whenever a system's runs are numbered from the start again."""
    if not replication:
        return table
    group = table.groups(system)
    numbers = pd.Series(rough_numbers(table.columns[replication]))
    restarts = (numbers <= numbers.groupby(group).ffill().groupby(group).shift()).groupby(group).cumsum()
    block = restarts.to_numpy()
    # Shuffled rows fall back all the time, and to any number.
    first_numbers = numbers.groupby([group, block]).first()
    if not block.any() or first_numbers.nunique() > 1 or 2 * len(first_numbers) > len(table):
        return table
    cells = cells_of(map(str, np.arange(block.max() + 1) + 1)).take(block)
    return replace(table, columns={BLOCK: cells} | table.columns)
