"""Whatever the user hands over, as named bytes and then as sheets."""

import os
from dataclasses import dataclass
from pathlib import Path, PureWindowsPath

import pandas as pd

from cvrs_core._base.errors import AmbiguityError, InputError
from cvrs_core._base.limits import MAX_FILE_BYTES
from cvrs_core._base.paths import product_folder
from cvrs_core._base.text import names, quote
from cvrs_core._reading.decoding import as_utf8
from cvrs_core._reading.delimited import split_text
from cvrs_core._reading.sheet import Sheet
from cvrs_core._reading.workbooks import frame_grid, parquet_frame, workbook_grids

ALL_SHEETS = "*"
PASTED = "the pasted table"
_WORKBOOK_MARKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")


@dataclass(frozen=True)
class File:
    """A file's name and content."""

    name: str
    content: bytes


def gather(source: object) -> tuple[File | pd.DataFrame, ...]:
    """From a path, an open file or a DataFrame, or a list of them."""
    items = list(source) if isinstance(source, list | tuple) else [source]
    if not items:
        raise InputError("No file was given. Give at least one.")
    return tuple(
        item if isinstance(item, File | pd.DataFrame) else named_bytes(item, MAX_FILE_BYTES) for item in items
    )


def named_bytes(item: object, most: int) -> File:
    """From a path or an open file of at most ``most`` bytes."""
    if isinstance(item, str | os.PathLike):
        return _from_path(Path(item), most)
    if not hasattr(item, "read"):
        raise InputError(f"A {type(item).__name__} cannot be read. Give a path, an open file or a DataFrame.")
    name = PureWindowsPath(str(getattr(item, "name", "the table"))).name
    try:
        content = item.getvalue() if hasattr(item, "getvalue") else item.read(most + 1)
    except (OSError, ValueError) as error:
        raise InputError(
            f"{name} cannot be read ({error}). Give its path, or open it in binary mode."
        ) from None
    _check_bytes(name, len(content), most)
    return File(name, content.encode() if isinstance(content, str) else bytes(content))


def _from_path(path: Path, most: int) -> File:
    try:
        if path.parent.name == "sample_data" and len(path.parts) == 2 and not path.exists():
            path = product_folder() / path
        _check_bytes(path.name, path.stat().st_size, most)
        return File(path.name, path.read_bytes())
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(
            f"{quote(str(path)[:200])} cannot be opened: {reason}. Check the path, and close the file if "
            "another program holds it."
        ) from None


def _check_bytes(name: str, size: int, most: int) -> None:
    if size > most:
        raise InputError(
            f"{name} is larger than the limit of {most // 2**20} MB. Export fewer columns, and only "
            "the last step of each run."
        )


def sheets_of(file: File | pd.DataFrame, sheet: str | None, encoding: str | None) -> list[Sheet]:
    """The file's table, or the chosen sheets of a workbook. The content decides the format, not the name."""
    if isinstance(file, pd.DataFrame):
        return [Sheet("the DataFrame", "table", frame_grid(file))]
    label = Path(file.name).stem
    if file.content.startswith(b"PAR1"):
        return [Sheet(file.name, label, frame_grid(parquet_frame(file.name, file.content)))]
    if file.content.startswith(_WORKBOOK_MARKS):
        return _workbook_sheets(file, label, sheet)
    text, notes = as_utf8(file.name, file.content, encoding)
    return [Sheet(file.name, label, *split_text(file.name, text), tuple(notes))]


def _workbook_sheets(file: File, label: str, wanted: str | None) -> list[Sheet]:
    grids = workbook_grids(file.name, file.content)
    if not grids:
        raise InputError(f"{file.name} is empty. Give a file with one row for each replication.")
    if wanted is None or len(grids) == 1:
        with_numbers = [
            title for title, grid in grids.items() if grid.view(slice(200)).matching(r"-?\d.*").sum() > 3
        ]
        chosen = with_numbers or list(grids)[:1]
    else:
        chosen = [
            title for title in grids if wanted == ALL_SHEETS or title.casefold() == str(wanted).casefold()
        ]
    if len(chosen) != 1 and wanted != ALL_SHEETS:
        raise AmbiguityError(
            f"{file.name} has the sheets {names(grids)}. Give the sheet to read, or {quote(ALL_SHEETS)} for all.",
            "sheet",
            [*grids, ALL_SHEETS],
        )
    if len(chosen) > 1:
        return [Sheet(f"{file.name}, sheet {quote(title)}", title, grids[title]) for title in chosen]
    notes = (f"Only the sheet {quote(chosen[0])} was read.",) if len(grids) > 1 else ()
    return [Sheet(file.name, label, grids[chosen[0]], None, notes)]
