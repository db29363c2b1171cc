"""Repast's batch output: results by run and tick, and each run's parameters in a second file."""

import re
from collections.abc import Sequence
from dataclasses import replace

import pyarrow.compute as pc

from cvrs_core._base.errors import InputError
from cvrs_core._base.text import names, quote
from cvrs_core._reading.cells import Sheet, mask
from cvrs_core._reading.delimited import as_utf8, split_text
from cvrs_core._reading.files import File
from cvrs_core._reading.headers import find_block
from cvrs_core._reading.stray_rows import early_end_doubts, without_unnumbered_rows
from cvrs_core._reading.table import Table
from cvrs_core._reading.vocabulary import SEED, STEP, fits

_MAP = ".batch_param_map"


def repast_tables(files: Sequence[File]) -> list[Table] | None:
    """A table for each pair of files."""
    if not all(b"run" in _headings(file) for file in files):
        return None
    maps = [file for file in files if _MAP in file.name] or [
        file for file in files if b"randomSeed" in _headings(file) and b"tick" not in _headings(file)
    ]
    results = [file for file in files if file not in maps]
    if not maps or not results:
        return None
    if len(files) == 2:
        is_pair = _MAP in maps[0].name or b"tick" in _headings(results[0])
        return [_joined(_table(results[0]), _table(maps[0]))] if is_pair else None
    partners = {file.name.replace(_MAP, ""): file for file in maps if _MAP in file.name}
    if not partners:
        return None
    if alone := [file.name for file in results if file.name not in partners]:
        raise InputError(f"{names(alone)} has no {_MAP[1:]} file of the same name. Give the files in pairs.")
    return [_joined(_table(file), _table(partners[file.name])) for file in results]


def _headings(file: File) -> list[bytes]:
    first_line = re.split(rb"[\r\n]", file.content[:10_000].removeprefix(b"\xef\xbb\xbf"))[0]
    return [word.strip(b'" ') for word in re.split(rb"[,;\t]", first_line)]


def _table(file: File) -> Table:
    text, notes = as_utf8(file.name, file.content, None)
    sheet = Sheet(file.name, file.name, *split_text(file.name, text), tuple(notes))
    table = Table.of(find_block(sheet, True), "Repast's results and parameters")
    table.find("run", "run number")
    return table


def _joined(results: Table, parameters: Table) -> Table:
    results, parameters = (without_unnumbered_rows(table, None) for table in (results, parameters))
    if parameters.distinct("run") < len(parameters):
        raise InputError(f"{parameters.sources[0]} lists a run twice. Give the files of one batch.")
    place = pc.index_in(results.columns["run"], parameters.columns["run"])
    if place.null_count:
        row = int(mask(place.is_null()).argmax())
        raise InputError(
            f"{results.place(row)}: run {quote(results.columns['run'][row])} is not in {parameters.sources[0]}. "
            "Give the two files of one batch."
        )
    settings = [name for name in parameters.columns if name != "run" and not fits(name, SEED)]
    columns = {name: cells.take(place) for name, cells in parameters.columns.items()} | results.columns
    ticks = results.named(STEP)
    return replace(
        results,
        columns=columns,
        system=tuple(settings),
        origins=results.origins + tuple(one.merged_from(parameters) for one in parameters.origins),
        doubts=early_end_doubts(results, "run", ticks[0], "long") if ticks else (),
    ).noting(f"Each run's parameters were taken from {parameters.sources[0]}.")
