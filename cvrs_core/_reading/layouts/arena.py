"""Arena's summary report (.out): a page of statistics for each replication."""

import re
from dataclasses import replace

import numpy as np

from cvrs_core._reading.block import Block
from cvrs_core._reading.grid import cells_of
from cvrs_core._reading.layouts.responses import pivoted
from cvrs_core._reading.table import Table
from cvrs_core._reading.vocabulary import MISSING, NUMBER, fits

_PAGE = re.compile(r"Summary for Replication (\d+)", re.IGNORECASE)
_TWO_WORD_HEADING = re.compile(r"Half[ -]Width|Final Value", re.IGNORECASE)


def arena_report(block: Block, asked: bool, output: str | None = None) -> Table | None:
    sheet = block.sheet

    def line(row: int) -> str:
        return (sheet.delimiter or " ").join(filter(None, sheet.grid.row(row)))

    if not any(_PAGE.search(line(row)) for row in range(min(30, sheet.grid.shape[0]))):
        return None
    records, replication, figures = [], "", 0
    for row in range(sheet.grid.shape[0]):
        text = line(row)
        if page := _PAGE.search(text):
            replication, figures = page[1], 0
        elif re.search(
            r"Output Summary for|Simulation run time|Arena Simulation Results", text, re.IGNORECASE
        ):
            replication = ""
        elif text.casefold().startswith("identifier"):
            figures = len(_TWO_WORD_HEADING.sub("one", text).split()) - 1
        elif (
            replication
            and figures
            and len(words := text.split()) > figures
            and fits(words[-figures], f"{NUMBER}|{MISSING}")
        ):
            records.append((replication, " ".join(words[:-figures]), words[-figures], row + 1))
    if not records:
        return None
    *texts, lines = zip(*records, strict=True)
    columns = dict(zip(("replication", "identifier", "value"), map(cells_of, texts), strict=True))
    table = Table.of(replace(block, left_out=()), "an Arena report", columns, np.array(lines))
    table = pivoted(table, ["replication"], ["identifier"], "identifier", "value")
    return table.noting("Each statistic's first figure (its average, count or value) was used.")
