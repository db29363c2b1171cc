"""Each system's own settings: the columns that are constant within every system and differ between them."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from cvrs_core._base.errors import InputError
from cvrs_core._base.formulas import unescaped
from cvrs_core._reading.grid import factorize
from cvrs_core._reading.implied import file_parts
from cvrs_core._reading.numbers import NumberStyle, parse_numbers
from cvrs_core._reading.structure import Structure
from cvrs_core._reading.table import FILE_COLUMN
from cvrs_core._reading.vocabulary import BOOKKEEPING, SYSTEM, fits

_ROWS_TRIED_FIRST = 1000


def parameters_of(found: Structure, style: NumberStyle) -> dict[str, dict[str, float | str | None]]:
    """By column and then system."""
    table, parameters = found.table, dict[str, dict[str, float | str | None]]()
    some = np.linspace(0, len(table) - 1, min(len(table), _ROWS_TRIED_FIRST)).astype(int)
    first_rows = found.first_rows
    if found.system == (FILE_COLUMN,):
        table = replace(table, columns=file_parts(table) | table.columns)
    for name, cells in table.columns.items():
        only_a_name = (name,) == found.system and (fits(name, SYSTEM) or not table.is_numeric(name))
        if only_a_name or name in (FILE_COLUMN, found.replication) or fits(name, BOOKKEEPING):
            continue
        own = cells.take(first_rows)
        constant = own.take(found.codes[some]).equals(cells.take(some))
        if not constant or len(factorize(own)[1]) < 2 or not own.take(found.codes).equals(cells):
            continue
        values: list[float | str | None] = [unescaped(text) or None for text in own.to_pylist()]
        with suppress(InputError):
            if table.is_numeric(name):
                numbers = parse_numbers(own, style, name, table.place).values
                values = [None if np.isnan(number) else number for number in numbers.tolist()]
        parameters[name] = dict(zip(found.labels, values, strict=True))
    return parameters
