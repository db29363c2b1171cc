"""The outputs of the same runs, spread over several files: a row or a file for each."""

from dataclasses import replace

import numpy as np

from cvrs_core._base.doubts import Candidate
from cvrs_core._base.errors import AmbiguityError
from cvrs_core._base.text import quote
from cvrs_core._reading.layouts.responses import by_structure, melted_doubts, pivoted, response_column
from cvrs_core._reading.table import FILE_COLUMN, Table
from cvrs_core._reading.vocabulary import NUMBERING, SYSTEM, fits, folded

_MOST_COLUMNS = 200


def across_files(table: Table, output: str | None, asked: bool) -> Table:
    """The stacked files, with what none of them shows alone. ``asked`` says that the user chose the layout."""
    if len(table.sources) < 2 or FILE_COLUMN not in table.columns or len(table.columns) > _MOST_COLUMNS:
        return table
    if (joined := _side_by_side(table)) is not None:
        return joined
    wanted = "" if output is None else folded(str(output))
    if wanted in map(folded, table.codes(FILE_COLUMN)[1].to_pylist()) and not table.responses:
        return _a_file_each(table, wanted, asked)
    if asked or table.responses:
        return table
    labels = [name for name in table.columns if name != FILE_COLUMN and not fits(name, SYSTEM)]
    if wanted not in map(folded, table.columns):
        text = [name for name in labels if not table.is_numeric(name)]
        response = response_column(table, text, wanted)
        if response and (found := by_structure(table, response)) is not None:
            return found
    if any(doubt.code == "quantities" for doubt in table.doubts):
        return table
    return table.doubting(*melted_doubts(table))


def _a_file_each(table: Table, output: str, asked: bool) -> Table:
    """The files are named after the outputs."""
    *labels, last = table.columns
    if table.system and table.replication:
        return pivoted(table, labels[1:], [FILE_COLUMN], FILE_COLUMN, last)
    if output in map(folded, table.columns):
        return table
    if (found := by_structure(table, FILE_COLUMN)) is not None or asked:
        return found or table
    raise AmbiguityError(
        f"{quote(output)} names a file, and that file has several columns of results. If each column is a "
        'system, give layout="wide".',
        "layout",
        ["wide"],
        [Candidate("Each column is a system", {"layout": "wide", "output": output})],
    )


def _side_by_side(table: Table) -> Table | None:
    """Files that list the same systems and runs, each with outputs of its own."""
    lacking = {name: table.files_without(name) for name in table.columns if name != FILE_COLUMN}
    keys = [name for name, files in lacking.items() if not files.any()]
    own = {name: int(files.argmin()) for name, files in lacking.items() if (~files).sum() == 1}
    if len(keys) + len(own) < len(lacking) or len(set(own.values())) < len(table.sources):
        return None
    if len([name for name in keys if table.varies(name)]) < 2 or not any(
        fits(name, NUMBERING) for name in keys
    ):
        return None
    run = table.groups(keys)
    rows = np.full((len(table.sources), run.max() + 1), -1)
    rows[table.source, run] = np.arange(len(table))
    if rows.size != len(table) or (rows < 0).any():
        return None
    columns = {name: table.columns[name].take(rows[own.get(name, 0)]) for name in (*keys, *own)}
    places = replace(table, columns={}, origins=())
    origins = tuple(one.merged_from(places) for one in table.origins)
    joined = replace(table.take(rows[0]), columns=columns, origins=origins)
    return joined.noting("The files hold different outputs of the same runs, and were joined.")
