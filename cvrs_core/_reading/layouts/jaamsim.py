"""JaamSim's entity and expression logs: facts about the simulation, then a heading and a table for each run."""

import re
from dataclasses import replace

import numpy as np

from cvrs_core._reading.cells import CellGrid, Sheet, cells_of, is_filled, matches
from cvrs_core._reading.headers import rows_left_out
from cvrs_core._reading.vocabulary import NUMBER, folded

_HEADER = r"this\.SimTime/1\[\w+\]|SimTime"
_RUN_HEADING = r"#+ (?:SCENARIO (.+) - REPLICATION|RUN) (.+?) #+"
_MOST_FACTS = 100


def without_run_facts(sheet: Sheet) -> Sheet:
    """Makes a JaamSim log one table, with columns for scenario and replication. Other sheets stay."""
    grid = sheet.grid
    if not all(grid.shape) or grid.row(0)[0] != "Simulation":
        return sheet
    first = grid.column(0)
    if not (is_header := matches(first, _HEADER))[:_MOST_FACTS].any():
        return sheet
    start, is_heading = int(is_header.argmax()), matches(first, _RUN_HEADING)
    kept = matches(first, NUMBER) & (np.arange(len(first)) > start)
    kept[start] = True
    header = grid.row(start)
    columns = [grid.column(place) for place, name in enumerate(header) if name]
    runs = [re.findall(_RUN_HEADING, text, re.IGNORECASE)[0] for text in first.filter(is_heading).to_pylist()]
    run = np.cumsum(is_heading.astype(np.int64))
    if not runs:  # With a file for each run, only its name tells them apart.
        runs, run = re.findall(r"-s(\d+)r(\d+)\.log$", sheet.name), run + 1
    run[start] = 0
    for name, labels in zip(("Scenario", "Replication"), zip(*runs, strict=True), strict=False):
        if any(labels) and folded(name) not in map(folded, header):
            columns.append(cells_of([name, *labels]).take(run))
    facts = rows_left_out(sheet.name, grid.lines()[~kept & is_filled(first)], "JaamSim's headings")
    return replace(sheet, grid=CellGrid.from_columns(columns).view(kept), left_out=sheet.left_out + facts)
