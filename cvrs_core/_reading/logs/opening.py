"""Logs as `LogRows`, one file at a time. Plain tables skip the grid of text cells, which is too slow for them."""

import csv
import os
from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from cvrs_core._base.arrays import Bools
from cvrs_core._base.errors import InputError
from cvrs_core._base.paths import real_path
from cvrs_core._reading.cells import TEXT, Cells, cells_of, converted, matches
from cvrs_core._reading.files import File, expanded, gather, label_of, sheets_of, telling_names
from cvrs_core._reading.headers import find_block
from cvrs_core._reading.layouts.netlogo import netlogo_table
from cvrs_core._reading.logs import times
from cvrs_core._reading.logs.rows import LabelColumn, LogRows, NumberColumn, finite, trimmed
from cvrs_core._reading.numbers import NumberStyle, marks_shown
from cvrs_core._reading.table import Table
from cvrs_core._reading.table_search import tables_in
from cvrs_core._reading.vocabulary import BOOKKEEPING, MISSING, NUMBER, SYSTEM, fits, folded
from cvrs_core._reading.workbooks import parquet_frame

_BYTES_EXAMINED = 2**16
_LABELS_EXAMINED = 1000
_PLAIN_NUMBER = r"[+\-]?(?:\d{1,15}(?:\.\d*)?|\.\d+)(?:e[+\-]?\d+)?"
_POINT = NumberStyle(".", frozenset("."), ",")


class Logs:
    """An upload's logs, to go through as often as needed. One order of day and month holds for them all."""

    def __init__(
        self, source: object, formats: Mapping[str, Any], order: str | None, spelled: Collection[str] = ()
    ) -> None:
        self._opened = partial(opened, source, formats, spelled)
        self._held = None if are_paths(source) else list(self._opened())
        self._values: dict[str, set[str]] = {}
        self.are_reopened = self._held is None
        self.are_several = self._held is None or len(self._held) > 1
        self.order, self._is_sought = order, bool(order)
        """As given, or as the dates show it once one of them was needed."""

    def __iter__(self) -> Iterator[LogRows]:
        for rows in self._held or self._opened():
            yield replace(rows, date_order=self._date_order)

    def has_value(self, column: str, value: str) -> bool:
        """Whether some log has this value in the column."""
        if column not in self._values:
            labels = (rows.labels(name).texts for rows in self if (name := rows.lookup(column)))
            self._values[column] = {folded(text) for texts in labels for text in texts.to_pylist()}
        return folded(value) in self._values[column]

    def _date_order(self) -> str | None:
        if not self._is_sought:
            self.order = times.order_shown(column for rows in self for column in rows.written_dates())
            self._is_sought = True
        return self.order


def opened(source: object, formats: Mapping[str, Any], spelled: Collection[str] = ()) -> Iterator[LogRows]:
    """Each log in turn. ``formats`` are the keywords of `read` that say where and how it is written.

    The columns in ``spelled`` keep their text, so that 007 is not 7.
    """
    for file in _files(source):
        if isinstance(file, pd.DataFrame):
            yield _from_frame(file, "the DataFrame", "table")
        else:
            for rows in _from_file(file, formats, spelled):
                yield replace(rows, file=file.name, notes=tuple(dict.fromkeys([*file.notes, *rows.notes])))


def _from_file(file: File, formats: Mapping[str, Any], spelled: Collection[str]) -> Iterable[LogRows]:
    if file.content.startswith(b"PAR1"):
        return [_from_frame(parquet_frame(file.name, file.content), file.name, label_of(file.name))]
    rows = None if formats else _from_plain_text(file, label_of(file.name), spelled)
    return [rows] if rows else _from_sheets(file, formats)


def are_paths(source: object) -> bool:
    """Whether these are several files that can be opened again, and so need not be held."""
    source = expanded(source)
    several = isinstance(source, list | tuple) and len(source) > 1
    return several and all(isinstance(item, str | os.PathLike) for item in source)


def _files(source: Any) -> Iterator[File | pd.DataFrame]:
    if not are_paths(source := expanded(source)):
        yield from gather(source)
        return
    paths = [real_path(Path(item).parent) / Path(item).name for item in source]
    for item, path, name in zip(source, paths, telling_names(paths), strict=True):
        # Without this, an archive's files and a file in a folder would lose what tells them from the others.
        for file in gather(item):
            assert isinstance(file, File)
            if file.name == path.name:
                yield replace(file, name=name)
            else:
                yield replace(file, name=f"{label_of(name)}/{file.name}") if path.exists() else file


def _from_frame(frame: pd.DataFrame, name: str, label: str) -> LogRows:
    if frame.tail(1).isna().all(axis=None):
        frame = frame.dropna(how="all")
    if frame.empty:
        raise InputError(f"{name} has no rows. Give a log with a row for each customer or step.")
    if any(frame.index.names):
        frame = frame.reset_index(allow_duplicates=True)
    columns: dict[str, Any] = {}
    for heading, column in frame.items():
        columns.setdefault(str(heading).strip(), _from_series(column.infer_objects()))
    return LogRows(name, label, len(frame), columns, _POINT)


def _from_series(column: pd.Series) -> NumberColumn | LabelColumn:
    if isinstance(column.dtype, pd.CategoricalDtype) and column.cat.categories.dtype.kind == "f":
        column = column.astype(column.cat.categories.dtype)
    kind = column.dtype.kind
    if kind in "mM":
        return NumberColumn(
            times.seconds_of(column), times.DURATION if kind == "m" else times.TIMESTAMP, times.SECONDS
        )
    if kind == "f" and (size := getattr(column.dtype, "itemsize", 8)) < 8:
        # Widened as it stands, 0.1 would become 0.10000000149. Its shortest spelling is what was meant.
        narrow = column.to_numpy(f"f{size}", na_value=np.nan)
        texts = pa.array(narrow if size == 4 else narrow.astype(str)).cast(TEXT)
        return NumberColumn(finite(converted(texts, pa.float64())))
    # A seed may have more digits than a float keeps.
    if kind == "f" or (kind in "iu" and not (column.abs() >= 2**53).any()):
        return NumberColumn(finite(column.to_numpy(float, na_value=np.nan)))
    try:
        codes, distinct = pd.factorize(column)
    except TypeError:
        codes, distinct = pd.factorize(column.astype(str))
    texts = cells_of([*map(str, distinct), ""])
    return trimmed(pa.DictionaryArray.from_arrays(codes % len(texts), texts))


def _from_plain_text(file: File, label: str, spelled: Collection[str]) -> LogRows | None:
    """The log, read quickly; None unless it is UTF-8 with a header first, commas or tabs, and decimal points."""
    head = file.content[:_BYTES_EXAMINED].decode("utf-8-sig", "replace")
    lines = head.splitlines()[: None if len(file.content) <= _BYTES_EXAMINED else -1]
    if len(lines) < 2 or "\0" in head or ";" in lines[0] or lines[0].lstrip().startswith(("{", "[{")):
        return None
    delimiter = "\t" if "\t" in lines[0] else ","
    try:
        header, *body = csv.reader(lines, delimiter=delimiter)
    except csv.Error:
        return None
    headings = [text.strip() or f"column {place}" for place, text in enumerate(header, 1)]
    is_header = len(set(headings)) == len(headings) > 1 and not any(fits(name, NUMBER) for name in headings)
    if not is_header or not all(text.strip() for text in header[1:]) or {*map(len, body)} != {len(header)}:
        return None
    samples = dict(zip(headings, map(cells_of, zip(*body, strict=True)), strict=True))
    if any("," in marks_shown(cells) or _starts_with_a_unit(cells) for cells in samples.values()):
        return None
    try:
        table = pyarrow.csv.read_csv(
            pa.BufferReader(file.content),
            pyarrow.csv.ReadOptions(column_names=headings, skip_rows=1),
            pyarrow.csv.ParseOptions(delimiter=delimiter),
            pyarrow.csv.ConvertOptions(
                column_types={n: _type_for(n, own, spelled) for n, own in samples.items()}
            ),
        )
    except pa.ArrowInvalid:
        return None
    columns = {name: _from_arrow(table[name]) for name in headings}
    if any(isinstance(own, LabelColumn) and _has_stray_rows(name, own) for name, own in columns.items()):
        return None
    return LogRows(file.name, label, len(table), columns, NumberStyle(None, frozenset("."), delimiter))


def _starts_with_a_unit(cells: Cells) -> bool:
    is_value = matches(cells, f"{NUMBER}|{MISSING}")
    return bool(not is_value[0] and is_value[1:].all())


def _has_stray_rows(name: str, column: LabelColumn) -> bool:
    """Whether the column shows units, a ruled line, or the header again where files were joined."""
    some = column.texts[:_LABELS_EXAMINED]
    is_number = matches(some, NUMBER)
    return name in some.to_pylist() or bool(
        fits(name, BOOKKEEPING) and is_number.any() and not is_number.all()
    )


def _type_for(name: str, sample: Any, spelled: Collection[str]) -> Any:
    """The type to read a column as. What may name a system or a run keeps its spelling."""
    is_label = fits(name, f"{SYSTEM}|{BOOKKEEPING}") or folded(name) in map(folded, spelled)
    if is_label or 10 * len(sample.unique()) <= max(len(sample), 100):
        return pa.dictionary(pa.int32(), pa.string())
    return pa.float64() if matches(sample, f"{_PLAIN_NUMBER}|{MISSING}").all() else TEXT


def _from_arrow(column: Any) -> Any:
    if pa.types.is_floating(column.type):
        return NumberColumn(finite(column.to_numpy()))
    if pa.types.is_dictionary(column.type):
        return trimmed(column.combine_chunks())
    return pc.utf8_trim_whitespace(column.combine_chunks())


def _from_sheets(file: File, formats: Mapping[str, Any]) -> Iterator[LogRows]:
    sheets = sheets_of(file, formats.get("encoding"))
    for sheet in tables_in(sheets, formats.get("sheet"), formats.get("cells"), None):
        block = find_block(sheet, formats.get("header"))
        table = netlogo_table(block, False, every_step=True) or Table.of(block, "a log")
        table = only_log_rows(table)
        shown = marks_shown(pa.concat_arrays([table.spread(name) for name in table.columns]))
        style = NumberStyle(formats.get("decimal"), frozenset(shown), sheet.delimiter)
        yield LogRows(
            sheet.name, sheet.label, len(table), table.columns, style, table.line, table.notes, table.left_out
        )


def only_log_rows(table: Table) -> Table:
    return table.without(_stray_rows(table), "no number where the other rows have them")


def _stray_rows(table: Table) -> Bools:
    """The rows with words in a column of numbers, and a number in none; or with nothing but dashes."""
    numeric = [table.columns[name] for name in table.columns if table.is_numeric(name)]
    numbers, words = np.zeros((2, len(table)), dtype=bool)
    for cells in numeric:
        numbers |= matches(cells, NUMBER)
        if numbers.all():
            return ~numbers
        words |= ~matches(cells, MISSING)
    blank = np.all([matches(cells, MISSING) for cells in table.columns.values()], axis=0)
    return np.asarray((words | blank) & ~numbers)
