"""One or more files, parsed once into a single table from which any columns can be chosen."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from cvrs_core._base import checks
from cvrs_core._base.checks import MAX_ROWS
from cvrs_core._base.errors import InputError
from cvrs_core._base.text import names
from cvrs_core._data.reading import Log
from cvrs_core._reading.cells import Sheet, cells_of
from cvrs_core._reading.file_names import (
    run_tables,
    runs_taken_for_systems,
    with_runs_from_labels,
    without_shared_name,
)
from cvrs_core._reading.files import File, are_keyed, gather, sheets_of
from cvrs_core._reading.headers import Block, find_block
from cvrs_core._reading.layouts import LAYOUTS, recognized
from cvrs_core._reading.layouts.arena import arena_workbook
from cvrs_core._reading.layouts.long import across_files
from cvrs_core._reading.layouts.omnetpp import is_sca, sca_table
from cvrs_core._reading.layouts.repast import repast_tables
from cvrs_core._reading.numbers import DECIMAL_MARKS, NumberStyle, marks_shown
from cvrs_core._reading.table import FILE_COLUMN, Table
from cvrs_core._reading.table_search import tables_in
from cvrs_core._reading.vocabulary import folded


def whole_files(
    files: Sequence[File | pd.DataFrame], sheet: str | Sequence[str] | None, output: str | None
) -> list[Table] | None:
    """One table for all the files, or one for each; None if they are of no such kind."""
    stored = [file for file in files if isinstance(file, File)]
    if len(stored) < len(files):
        return None
    if any(map(is_sca, stored)):
        if others := [file.name for file in stored if not is_sca(file)]:
            raise InputError(f"{names(others)} is not an OMNeT++ scalar file like the rest. Leave it out.")
        return [sca_table(stored, output)]
    reports = [report for file in stored if (report := arena_workbook(file, sheet)) is not None]
    return reports if len(reports) == len(stored) else repast_tables(stored)


FORMAT_ARGUMENTS = ("layout", "sheet", "cells", "header", "encoding", "decimal")


@dataclass(frozen=True, eq=False)
class Upload:
    """The files as given, and as parsed."""

    files: tuple[File | pd.DataFrame, ...]
    table: Table
    style: NumberStyle
    arguments: dict[str, Any]
    """Those of `FORMAT_ARGUMENTS` that were given."""
    sheets: tuple[Sheet, ...] = ()
    """Whole, as they stand in the files; none for an export that is not a grid."""
    append: bool = False
    """Whether its rows were added as new runs, whatever their numbers."""
    log: Log | None = None
    """If the files were logs. ``table`` then has their runs, and ``files`` keep only their names."""


def parse(
    source: object,
    *,
    layout: str | None = None,
    sheet: str | Sequence[str] | None = None,
    cells: str | None = None,
    header: bool | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    output: str | None = None,
    controls: Iterable[object] = (),
) -> Upload:
    """Open the files and recognize their layout. An ``output`` or ``controls`` in the header are a clue to it."""
    for name, value, choices in (("layout", layout, LAYOUTS), ("decimal", decimal, DECIMAL_MARKS)):
        if value is not None:
            checks.choice(name, value, choices)
    files = gather(source)
    sheet = [*map(str, sheet)] if isinstance(sheet, list | tuple) else sheet
    sheets: list[Sheet] = []
    if cells is None and (tables := whole_files(files, sheet, output)) is not None:
        table = _stacked(tables, [Path(table.sources[0]).stem for table in tables])
    else:
        found = []
        for file in files:
            own = sheets_of(file, encoding)
            # A DataFrame is a table already.
            is_table = isinstance(file, pd.DataFrame) and cells is None
            found += own if is_table else tables_in(own, sheet, cells, output)
            sheets += [one for one in own if one.title in {read.title for read in found}]
        has_header = True if isinstance(files[0], pd.DataFrame) and header is None else header
        table = _from_blocks([find_block(one, has_header) for one in found], layout, output, controls)
    if are_keyed(files) and not table.system and FILE_COLUMN in table.columns:
        table = replace(table, system=(FILE_COLUMN,))
    if len(table) > MAX_ROWS:
        raise InputError(
            f"The table has {len(table):,} replications, and the limit is {MAX_ROWS:,}. Give fewer."
        )
    shown = marks_shown(pa.concat_arrays([table.spread(name) for name in list(table.columns)[:200]]))
    given = zip(FORMAT_ARGUMENTS, (layout, sheet, cells, header, encoding, decimal), strict=True)
    style = NumberStyle(decimal, frozenset(shown), sheets[0].delimiter if sheets else None)
    return Upload(
        files, table, style, {name: value for name, value in given if value is not None}, tuple(sheets)
    )


def _from_blocks(
    blocks: list[Block], layout: str | None, output: str | None, controls: Iterable[object]
) -> Table:
    sheets = [block.sheet for block in blocks]
    labels = _labels(sheets)
    doubts = tuple({doubt.message: doubt for one in sheets for doubt in one.doubts}.values())
    if layout is None and (runs := run_tables(blocks, labels, output)):
        table = _stacked(*runs, shared_labels=True)
    else:
        headers = [frozenset(map(folded, block.names)) for block in blocks]
        mentioned = {folded(str(name)) for name in (output, *controls) if name is not None}
        # Files with the same header hold a system each, rather than the same systems over again.
        alike = len(blocks) > 1 and len(set(headers)) == 1
        tables = [
            recognized(replace(block, names_its_columns=alike or bool(mentioned & own)), layout, output)
            for block, own in zip(blocks, headers, strict=True)
        ]
        table = _stacked([*map(with_runs_from_labels, tables)], labels)
        doubts += runs_taken_for_systems(tables, labels)
    table = across_files(table, output, layout is not None)
    left_out = tuple(entry for one in sheets for entry in one.left_out)
    return replace(table, doubts=table.doubts + doubts, left_out=table.left_out + left_out)


def _labels(sheets: list[Sheet]) -> list[str]:
    """Each table's label: with its sheet only where needed, and without a file name that all share."""
    labels = [one.label for one in sheets]
    if len(set(labels)) < len(labels):
        return [f"{one.within}, {one.label}" if one.within else one.label for one in sheets]
    return labels if sheets[0].within else without_shared_name(labels)


def _stacked(tables: list[Table], labels: list[str], shared_labels: bool = False) -> Table:
    """The tables one below the other, with a column that says where each row came from."""
    if len(tables) == 1:
        return tables[0]
    spelling: dict[str, str] = {}
    for table in tables:
        for name in table.columns:
            spelling.setdefault(folded(name), name)
    by_key = [{folded(name): cells for name, cells in table.columns.items()} for table in tables]
    if not set(spelling).intersection(*by_key):
        sources = names(table.sources[0] for table in tables)
        raise InputError(f"{sources} have no column in common. Give files with the same header.")
    source = np.repeat(np.arange(len(tables)), [len(table) for table in tables])
    if len(set(labels)) < len(labels) and not shared_labels:
        labels = [f"{label} ({place})" for place, label in enumerate(labels, 1)]
    columns = {FILE_COLUMN: cells_of(labels).take(source)}
    for key, name in spelling.items():
        parts = [own.get(key, cells_of([""] * len(table))) for own, table in zip(by_key, tables, strict=True)]
        columns[name] = pa.concat_arrays(parts)
    return replace(
        tables[0],
        columns=columns,
        sources=tuple(table.sources[0] for table in tables),
        source=source,
        responses={name: full for table in tables for name, full in table.responses.items()},
        line=np.concatenate([table.line for table in tables]),
        origins=tuple(origin for table in tables for origin in table.origins),
        doubts=sum((table.doubts for table in tables), ()),
        left_out=sum((table.left_out for table in tables), ()),
        notes=tuple(dict.fromkeys(note for table in tables for note in table.notes)),
    )
