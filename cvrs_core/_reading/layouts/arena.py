"""Arena's reports: as text (.out), a page for each replication; as a workbook, a sheet for each kind of statistic."""

import io
import re
import zipfile
import zlib
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from cvrs_core._reading.cells import CellGrid, cells_of
from cvrs_core._reading.files import File
from cvrs_core._reading.headers import Block
from cvrs_core._reading.layouts.long import pivoted
from cvrs_core._reading.table import PART_SEPARATOR, Origin, Table
from cvrs_core._reading.vocabulary import MISSING, NUMBER, fits
from cvrs_core._reading.workbooks import workbook_grids

_PAGE = re.compile(r"Summary for Replication (\d+)", re.IGNORECASE)
_LABELS = ("replication", "name", "type", "source")
_FIGURES = ("average", "recordedvalue", "count", "value")
_NO_VALUE = r"-?2e\+?0?20"
_TWO_WORD_HEADING = re.compile(r"Half[ -]Width|Final Value", re.IGNORECASE)


def arena_report(block: Block, asked: bool, output: str | None = None) -> Table | None:
    sheet = block.sheet

    def text_of(rows: slice) -> list[str]:
        return [(sheet.delimiter or " ").join(filter(None, row)) for row in sheet.grid.view(rows).texts()]

    if not any(map(_PAGE.search, text_of(slice(30)))):
        is_sheet = any(fits(name, "project ?(?:name|rundatetime)") for name in block.names[:2])
        return _by_replication(sheet.name, [sheet.grid]) if is_sheet else None
    records, replication, figures = [], "", 0
    for row, text in enumerate(text_of(slice(None))):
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
    table = replace(table, origins=(Origin("value", sheet.name, sheet.grid),))
    table = pivoted(table, ["replication"], ["identifier"], "identifier", "value")
    return table.noting("Each statistic's first figure (its average, count or value) was used.")


def arena_workbook(file: File, sheet: str | Sequence[str] | None) -> Table | None:
    """The statistics of all sheets by replication, or of those asked for."""
    try:
        with zipfile.ZipFile(io.BytesIO(file.content)) as archive, archive.open("xl/workbook.xml") as titles:
            if b"StatsByRep" not in titles.read(2**16):
                return None
    except (zipfile.BadZipFile, zlib.error, KeyError, EOFError, OSError, RuntimeError, ValueError):
        return None  # The general reader says what is wrong with it.
    grids = {title.casefold(): grid for title, grid in workbook_grids(file.name, file.content).items()}
    reports = [title for title in grids if title.endswith("statsbyrep")]
    given = sheet if isinstance(sheet, list | tuple) else [sheet]
    wanted = reports if sheet in (None, "*") else [str(title).casefold() for title in given]
    return _by_replication(file.name, [grids[t] for t in wanted]) if set(wanted) <= set(reports) else None


def _by_replication(source: str, grids: list[CellGrid]) -> Table | None:
    records, origins = [], []
    for grid in grids:
        header = [heading.casefold().replace(" ", "") for heading in grid.row(0)]
        figures = [name for name in _FIGURES if name in header]
        if figures and set(_LABELS) <= set(header):
            columns = [grid.column(header.index(name)).to_pylist()[1:] for name in (*_LABELS, figures[0])]
            origins += [
                Origin(name, source, grid.view(columns=[header.index(heading)]))
                for name, heading in (("replication", "replication"), ("value", figures[0]))
            ]
            records += [
                (line, number, name + PART_SEPARATOR + kind, origin, "" if fits(value, _NO_VALUE) else value)
                for number, name, kind, origin, value, line in zip(*columns, grid.lines()[1:], strict=True)
                if fits(number, NUMBER)
            ]
    if not records:
        return None
    table = Table.of_records(
        "an Arena report", ("replication", "statistic", "source", "value"), [(source, records)]
    )
    table = replace(table, origins=tuple(origins))
    table = pivoted(table, ["replication"], ["statistic", "source"], "statistic", "value")
    return table.noting("Each statistic's average or recorded value in each replication was used.")
