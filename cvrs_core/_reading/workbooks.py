"""Excel and OpenDocument workbooks, Parquet files and DataFrames as grids."""

import datetime
import io
import sys
import zipfile
import zlib
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from cvrs_core._base.checks import MAX_UNPACKED_BYTES
from cvrs_core._base.errors import InputError
from cvrs_core._base.text import quote
from cvrs_core._reading.archives import checked_workbook, is_archive, stated_size
from cvrs_core._reading.cells import TEXT, CellGrid, Cells, cells_of, check_size


def workbook_grids(name: str, content: bytes) -> dict[str, CellGrid]:
    """The sheets by name."""
    from python_calamine import CalamineError, CalamineWorkbook

    try:
        if content.startswith(b"PK"):
            with zipfile.ZipFile(io.BytesIO(content)) as archive:
                _check_unpacked(name, stated_size(archive))
                content = checked_workbook(name, archive)
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        grids = {}
        for title in book.sheet_names:
            sheet = book.get_sheet_by_name(title)
            grids[title] = CellGrid.from_rows([])
            if sheet.end is not None:
                check_size(sheet.end[0] + 1, sheet.end[1] + 1)
                rows = _cells_in(name, sheet)
                grids[title] = CellGrid.from_rows(
                    [[_as_text(_past_midnight(cell)) for cell in row] for row in rows]
                )
    except InputError:
        raise
    except (
        CalamineError,
        ValueError,
        zipfile.BadZipFile,
        zlib.error,
        EOFError,
        OSError,
        NotImplementedError,
    ) as error:
        raise InputError(
            f"{name} cannot be opened as a workbook ({error}). If it is damaged or has a password, save it "
            "again as xlsx or CSV."
        ) from None
    return grids


def _cells_in(name: str, sheet: Any) -> list[list[object]]:
    try:
        return list(sheet.to_python(skip_empty_area=False))
    except BaseException as error:
        # The reader's panic is no Exception, and its class cannot be imported.
        if not isinstance(error, OverflowError) and type(error).__name__ != "PanicException":
            raise
    raise InputError(
        f"{name}, sheet {quote(sheet.name)}, has a number that is too large for its date or time format. Format "
        "that cell as a number, or save the workbook as xlsx or CSV."
    )


def _past_midnight(cell: object) -> object:
    """Restores a time of 24 hours or more, which comes as a day in January 1900 if formatted h:mm."""
    if not isinstance(cell, datetime.date) or (cell.year, cell.month) != (1900, 1):
        return cell
    time = cell.time() if isinstance(cell, datetime.datetime) else datetime.time()
    return f"{24 * cell.day + time.hour}{str(time)[2:]}"


def parquet_frame(name: str, content: bytes) -> pd.DataFrame:
    import pyarrow.parquet

    try:
        file = pyarrow.parquet.ParquetFile(pa.BufferReader(content))
        check_size(file.metadata.num_rows, file.metadata.num_columns)
        _check_unpacked(name, _parquet_size(file.metadata))
        frame: pd.DataFrame = file.read().to_pandas()
    except (pa.ArrowException, OSError) as error:
        raise InputError(f"{name} cannot be opened as Parquet ({error}). Export it again.") from None
    return frame


def _parquet_size(metadata: Any) -> int:
    return sum(metadata.row_group(group).total_byte_size for group in range(metadata.num_row_groups))


def unpacked_size(content: bytes) -> int:
    """About how many bytes a file takes once opened, going by what it says of itself."""
    import pyarrow.parquet

    if is_archive(content):
        # What it holds may be packed in turn. A study keeps an archive's files, never the archive.
        return sys.maxsize
    with suppress(zipfile.BadZipFile, pa.ArrowException, OSError):
        if content.startswith(b"PK"):
            return stated_size(zipfile.ZipFile(io.BytesIO(content)))
        if content.startswith(b"PAR1"):
            metadata = pyarrow.parquet.read_metadata(pa.BufferReader(content))
            return max(_parquet_size(metadata), int(8 * metadata.num_rows * metadata.num_columns))
    lines = max(map(content.count, b"\r\n"))
    return len(content) + 64 * lines + 8 * sum(map(content.count, b",;|\t "))


def with_index_kept(frame: pd.DataFrame) -> pd.DataFrame:
    """Makes the index a column if it is named or holds text."""
    if any(frame.index.names) or not pd.api.types.is_numeric_dtype(frame.index):
        return frame.reset_index(names=[name or "" for name in frame.index.names], allow_duplicates=True)
    return frame


def frame_grid(frame: pd.DataFrame) -> CellGrid:
    """A DataFrame's header and rows as cells."""
    frame = with_index_kept(frame)
    check_size(*frame.shape)
    return CellGrid.from_columns(
        [
            pa.chunked_array([cells_of([_as_text(name)]), *_column_cells(column)])
            for name, column in frame.items()
        ]
    )


def _column_cells(column: pd.Series) -> list[Cells]:
    if isinstance(column.dtype, pd.CategoricalDtype):
        labels = pa.concat_arrays([*_column_cells(column.cat.categories.to_series()), cells_of([""])])
        return [labels.take(column.cat.codes.to_numpy(dtype=int) % len(labels))]
    with suppress(pa.ArrowException, OverflowError):
        values = pa.array(column)
        kind = values.type.value_type if pa.types.is_dictionary(values.type) else values.type
        # As text, Arrow gives the ticks of a duration or a period.
        if not pa.types.is_temporal(kind) and not isinstance(kind, pa.BaseExtensionType):
            cells = values.cast(TEXT)
            return list(getattr(cells, "chunks", [cells]))
    return [cells_of(map(_as_text, column))]


def _as_text(cell: object) -> str:
    if cell is None or cell is pd.NA or cell is pd.NaT:
        return ""
    if isinstance(cell, np.timedelta64):
        return _seconds(float(cell / np.timedelta64(1, "s")))
    if isinstance(cell, pd.Timedelta):
        return _as_text(cell.to_timedelta64())
    if isinstance(cell, datetime.timedelta):
        return _seconds(cell.total_seconds())
    if isinstance(cell, float):
        return repr(float(cell)).removesuffix(".0") if cell == cell else ""
    return str(cell).removesuffix(" 00:00:00") if isinstance(cell, datetime.datetime) else str(cell)


def _seconds(seconds: float) -> str:
    return f"{_as_text(seconds)}[s]" if seconds == seconds else ""


def _check_unpacked(name: str, size: int) -> None:
    if size > MAX_UNPACKED_BYTES:
        raise InputError(
            f"{name} unpacks to {size / 2**20:,.0f} MB, and the limit is {MAX_UNPACKED_BYTES // 2**20:,} MB. "
            "Save the one sheet that you need as CSV."
        )
