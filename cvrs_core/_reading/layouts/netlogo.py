"""NetLogo's BehaviorSpace: its table, and its spreadsheet with a column for each run and reporter."""

from dataclasses import replace

import numpy as np
import pyarrow as pa

from cvrs_core._base.arrays import Ints
from cvrs_core._base.errors import InputError
from cvrs_core._reading.cells import TEXT, CellGrid, cells_of, matches
from cvrs_core._reading.headers import Block, rows_left_out
from cvrs_core._reading.layouts.long import pivoted
from cvrs_core._reading.stray_rows import early_end_doubts
from cvrs_core._reading.table import Origin, Table
from cvrs_core._reading.vocabulary import NUMBER, STEP, fits

_RUN = "[run number]"


def netlogo_table(
    block: Block, asked: bool, output: str | None = None, *, every_step: bool = False
) -> Table | None:
    """Reads a BehaviorSpace export. ``every_step`` gives a spreadsheet's steps as the rows of a log."""
    sheet, filled = block.sheet, block.sheet.grid.view(slice(30)).filled()
    grid = sheet.grid.view(columns=slice(int(np.argmax(filled.any(axis=0))), None))
    starts = matches(grid.view(slice(30)).column(0), r"\[run number\]")
    if not starts.any():
        return None
    start = int(starts.argmax())
    header, body = grid.row(start), grid.view(slice(start + 1, None))
    left_out = rows_left_out(sheet.name, grid.lines()[:start], "NetLogo's heading")
    block = Block(sheet, header, body, left_out, header_row=int(grid.rows[start]))
    if header[1:2] and header[1].isdigit():
        return (every_step and _steps(block)) or _with_endings(_spreadsheet(block), output)
    used = np.array(header) != ""
    body = body.view(body.filled().any(axis=1), used)
    table = Table.of(replace(block, header=[name for name in header if name], body=body), "a NetLogo table")
    table = table.without(~matches(table.columns[header[0]], NUMBER), "not a run")
    steps = [place for place, name in enumerate(table.columns) if fits(name, r"\[steps?\]")] or [
        place for place, name in enumerate(table.columns) if fits(name, STEP)
    ]
    table = replace(table, system=tuple(list(table.columns)[1 : steps[0]]) if steps else ())
    return _with_endings(table, output)


def _with_endings(table: Table, output: str | None) -> Table:
    """Asks about runs that end early, unless a run's length is the result."""
    run, *reported = (name for name in table.columns if name not in table.system)
    steps = [name for name in reported if fits(name, STEP)]
    if not steps or not len(table) or steps == reported or (output and fits(output, STEP)):
        return table
    return replace(table, doubts=early_end_doubts(table, run, steps[0], "netlogo"))


def _steps(block: Block) -> Table | None:
    """A spreadsheet's values at every step, arranged as the table output has them; None if it has none."""
    body, runs = block.body, np.array((block.header or [])[1:])
    labels = body.column(0).to_pylist()
    if "[all run data]" not in labels:
        return None
    start, grid = labels.index("[all run data]"), body.view(columns=slice(1, None))
    reporters, values = grid.row(start), grid.view(slice(start + 1, None))
    used = np.flatnonzero(runs != "")
    if len(used) % len(set(runs[used])):
        raise InputError(f"{block.sheet.name} is cut off. Export BehaviorSpace's table output instead.")
    places: Ints = used.reshape(len(set(runs[used])), -1)  # The column of each run and reporter.
    run, step = np.nonzero(values.filled()[:, places].any(axis=2).T)
    if not len(run):
        return None
    firsts = places[run, 0]
    cells = {_RUN: cells_of(runs.tolist()).take(firsts)}
    for row, label in enumerate(labels[:start]):
        if label and label[0] != "[":
            cells[label] = cells_of(grid.row(row)).take(firsts)
    # Older versions give the steps no column.
    cells["[step]"] = pa.array(step).cast(TEXT)
    for own in places.T:
        cells[reporters[own[0]]] = values.flat.take(values.rows[step] + values.columns[own[run]])
    return Table.of(block, "a NetLogo spreadsheet", cells, values.lines()[step])


def _spreadsheet(block: Block) -> Table:
    body, runs = block.body, (block.header or [])[1:]
    labels = [label.casefold() for label in body.column(0).to_pylist()]
    # With a value at every step there is a [final] row; otherwise the values follow their reporters' names.
    names_row = next(
        (row for row, label in enumerate(labels) if label == "[reporter]" or "final value" in label), None
    )
    values_row = labels.index("[final]") if "[final]" in labels else (names_row or 0) + 1
    if names_row is None or values_row >= len(labels):
        raise InputError(
            f"{block.sheet.name} has no final values. Export BehaviorSpace's table output instead."
        )
    columns = np.flatnonzero([bool(run) for run in runs])
    # A run's parameters stand only over its first reporter.
    first_column = {runs[column]: column for column in columns[::-1]}
    firsts = np.array([first_column[runs[column]] for column in columns])
    grid: CellGrid = body.view(columns=slice(1, None)).transposed()
    parameters = {
        body.row(row)[0]: grid.column(row).take(firsts)
        for row in range(names_row)
        if labels[row] and labels[row][0] != "["
    }
    cells = {_RUN: cells_of(runs).take(columns), **parameters}
    step_rows = [row for row in range(names_row) if labels[row] in ("[steps]", "[total steps]")]
    lengths = {"[step]": grid.column(step_rows[0]).take(firsts)} if step_rows else {}
    cells |= {
        **lengths,
        "[reporter]": grid.column(names_row).take(columns),
        "[final]": grid.column(values_row).take(columns),
    }
    table = Table.of(block, "a NetLogo spreadsheet", cells, np.full(len(columns), body.lines()[values_row]))
    origins = [Origin(_RUN, block.sheet.name, block.header_cells, is_heading=True)]
    origins += [
        Origin(body.row(row)[0], block.sheet.name, body.view([row]), True) for row in range(names_row)
    ]
    origins.append(Origin("[final]", block.sheet.name, body.view([values_row])))
    table = pivoted(
        replace(table, origins=tuple(origins)),
        [_RUN, *parameters, *lengths],
        ["[reporter]"],
        "[reporter]",
        "[final]",
    )
    return replace(table, system=tuple(parameters)).noting("Each run's final values were used.")
