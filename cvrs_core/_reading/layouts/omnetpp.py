"""Reads OMNeT++ results: exported records, and scalar files (.sca) as text or as SQLite."""

import re
import sqlite3
from collections.abc import Iterator, Sequence
from contextlib import closing
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pyarrow.compute as pc

from cvrs_core._base.arrays import Bools
from cvrs_core._base.errors import InputError
from cvrs_core._reading.cells import Cells, check_size, is_filled, matches
from cvrs_core._reading.delimited import as_utf8
from cvrs_core._reading.files import File
from cvrs_core._reading.headers import Block
from cvrs_core._reading.layouts.long import pivoted
from cvrs_core._reading.table import PART_SEPARATOR, Table
from cvrs_core._reading.vocabulary import folded

_HEADER = {"run", "type", "module", "name", "attrname", "attrvalue"}
_STANDS_FOR = {"iterationvars": "measurement", "replication": "repetition"}
_STATISTIC = "statistics?|histogram"


def omnetpp_records(block: Block, asked: bool, output: str | None = None) -> Table | None:
    grid = block.sheet.grid
    header = grid.row(0)
    if not set(header) >= _HEADER or not {"value", "mean"} & set(header):
        return None
    table = Table.of(Block(block.sheet, header, grid.view(slice(1, None))), "OMNeT++ records")
    cells = table.columns
    if not matches(cells["type"], f"scalar|{_STATISTIC}").any():
        return None
    value = cells.get("value", cells.get("mean"))
    value = pc.if_else(matches(cells["type"], _STATISTIC), cells.get("mean", value), value)
    return _runs_of(replace(table, columns=cells | {"value": value}), output)


def _runs_of(records: Table, output: str | None) -> Table:
    """A row for each run, and a column for each scalar and for the mean of each statistic or histogram."""
    scalar = matches(records.columns["type"], "scalar")
    means = _means_wanted(records, scalar, output)
    results = records.without(~scalar & ~means, "not a scalar result")

    origins = list(results.origins)

    def attribute(name: str) -> Cells:
        is_stated = matches(records.columns["attrname"], name) & matches(records.columns["type"], "runattr")
        stated = records.take(np.flatnonzero(is_stated))
        origins.extend(
            replace(one, column=_STANDS_FOR.get(name, name), rows=stated)
            for one in records.origins
            if one.column == "attrvalue" and not one.is_heading
        )
        place = pc.index_in(results.columns["run"], stated.columns["run"])
        return stated.columns["attrvalue"].take(place).fill_null("")

    runs = {name: attribute(name) for name in ("configname", "measurement", "repetition")}
    if not is_filled(runs["measurement"]).any():
        runs["measurement"] = attribute("iterationvars")
    if not is_filled(runs["repetition"]).any():
        runs["repetition"] = attribute("replication")
    results = replace(results, columns=results.columns | runs, origins=tuple(origins))
    table = pivoted(results, list(runs), ["module", "name"], "name", "value")
    table = replace(table, system=("configname", "measurement"), replication="repetition")
    return table.noting("A statistic or histogram counts with its mean.") if means.any() else table


def _means_wanted(records: Table, scalar: Bools, output: str | None) -> Bools:
    """The statistics whose means are used: not where a scalar has the name, or fits ``output`` as well."""
    means = matches(records.columns["type"], _STATISTIC)
    if not means.any():
        return means
    item = records.groups(["module", "name"])
    means &= ~np.isin(item, item[scalar])
    if output is None:
        return means
    firsts = np.unique(item, return_index=True)[1]
    parts = (records.columns[name].take(firsts).to_pylist() for name in ("module", "name"))
    full = [folded(PART_SEPARATOR.join(words)) for words in zip(*parts, strict=True)]
    fitting = np.array([folded(str(output)) in name for name in full])[item]
    exact = np.array([name.endswith(PART_SEPARATOR + folded(str(output))) for name in full])[item]
    return means & (exact | ~fitting) if (fitting & scalar).any() else means


_SQLITE = b"SQLite format 3\0"
_TEXT = re.compile(rb"(?:\xef\xbb\xbf)?(?:version \d+\s+run |run \S+\s+attr )")
_TOKEN = re.compile(r'"((?:[^"\\]|\\.)*)"|(\S+)')


class _ScaRecord(NamedTuple):
    """A row of the CSV export, which holds the same facts."""

    line: int
    run: str
    type: str
    module: str = ""
    name: str = ""
    value: str = ""
    attrname: str = ""
    attrvalue: str = ""


def is_sca(file: File) -> bool:
    return file.content.startswith(_SQLITE) or bool(_TEXT.match(file.content[:1000]))


def sca_table(files: Sequence[File], output: str | None) -> Table:
    by_file = [
        list((_sqlite_records if file.content.startswith(_SQLITE) else _text_records)(file)) for file in files
    ]
    for file, records in zip(files, by_file, strict=True):
        if all(record.type == "runattr" for record in records):
            raise InputError(
                f"{file.name} holds no scalars or statistics. Give the .sca files of finished runs."
            )
    check_size(sum(map(len, by_file)), len(_ScaRecord._fields))
    by_source = [(file.name, records) for file, records in zip(files, by_file, strict=True)]
    return _runs_of(Table.of_records("OMNeT++ scalar files", _ScaRecord._fields[1:], by_source), output)


def _text_records(file: File) -> Iterator[_ScaRecord]:
    run, item = "", list[str]()
    text = bytes(as_utf8(file.name, file.content, None)[0]).decode(errors="replace")
    for line, content in enumerate(text.splitlines(), 1):
        if not content.startswith(("run", "attr", "scalar", "statistic", "field", "vector")):
            continue
        match [bare or re.sub(r"\\(.)", r"\1", quoted) for quoted, bare in _TOKEN.findall(content)]:
            case ["run", name]:
                run, item = name, []
            case ["attr", name, value] if not item:
                yield _ScaRecord(line, run, "runattr", attrname=name, attrvalue=value)
            case ["scalar", module, name, value]:
                item = [module, name]
                yield _ScaRecord(line, run, "scalar", module, name, value)
            case ["statistic" | "vector", module, name, *_]:
                item = [module, name]
            case ["field", "mean", value] if item:
                yield _ScaRecord(line, run, "statistic", item[0], item[1], value)
            case ["scalar" | "run", *_]:
                raise InputError(f"{file.name}, row {line} is incomplete. Run that simulation again.")


def _sqlite_records(file: File) -> Iterator[_ScaRecord]:
    try:
        with closing(sqlite3.connect(":memory:")) as database:
            # A database in memory cannot have a write-ahead log, which these two bytes may ask for.
            database.deserialize(file.content[:18] + b"\1\1" + file.content[20:])
            database.setlimit(sqlite3.SQLITE_LIMIT_LENGTH, 2**20)
            runs = {row["runid"]: str(row["runname"]) for _, row in _rows(database, "run")}
            if not runs:
                raise InputError(f"{file.name} is a database without OMNeT++ runs. Export its table as CSV.")
            for line, row in _rows(database, "runattr"):
                name, value = str(row["attrname"]), _text(row["attrvalue"])
                yield _ScaRecord(line, runs[row["runid"]], "runattr", attrname=name, attrvalue=value)
            for kind, prefix in (("scalar", "scalar"), ("statistic", "stat")):
                for line, row in _rows(database, kind):
                    value = _text(row["scalarvalue"] if kind == "scalar" else _mean(row))
                    module, name = str(row["modulename"]), str(row[f"{prefix}name"])
                    yield _ScaRecord(line, runs[row["runid"]], kind, module, name, value)
    except (sqlite3.Error, KeyError, TypeError, UnicodeDecodeError, MemoryError) as error:
        raise InputError(
            f"{file.name} cannot be read as OMNeT++ results ({error}). Export them as CSV records."
        ) from None


def _rows(database: sqlite3.Connection, table: str) -> Iterator[tuple[int, dict[str, Any]]]:
    """A table's numbered rows; none from a view, which could compute for ever."""
    exists = "SELECT 1 FROM sqlite_master WHERE type = 'table' AND lower(name) = ? AND rootpage > 0"
    if database.execute(exists, (table,)).fetchone():
        cursor = database.execute(f"SELECT * FROM {table}")
        headings = [column[0].casefold() for column in cursor.description]
        for line, row in enumerate(cursor, 1):
            yield line, dict(zip(headings, row, strict=True))


def _mean(row: dict[str, Any]) -> object:
    """A statistic's mean, from its sums in versions that store only those."""
    if "statmean" in row:
        return row["statmean"]
    total, weight = ("statweightedsum", "statweights") if row.get("statweights") else ("statsum", "statcount")
    return row[total] / row[weight] if row[weight] else None


def _text(value: object) -> str:
    return "" if value is None else str(value).strip()
