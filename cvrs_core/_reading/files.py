"""Whatever the user hands over, as named bytes and then as sheets."""

import os
import re
from dataclasses import dataclass, replace
from itertools import takewhile
from pathlib import Path, PureWindowsPath

import pandas as pd

from cvrs_core._base.errors import InputError
from cvrs_core._base.limits import MAX_FILE_BYTES
from cvrs_core._base.paths import product_folder
from cvrs_core._base.text import quote
from cvrs_core._reading.decoding import as_utf8
from cvrs_core._reading.delimited import split_text
from cvrs_core._reading.run_files import NAMED_RUN
from cvrs_core._reading.sheet import Sheet
from cvrs_core._reading.workbooks import frame_grid, parquet_frame, workbook_grids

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
    files = [
        item if isinstance(item, File | pd.DataFrame) else named_bytes(item, MAX_FILE_BYTES) for item in items
    ]
    if all(isinstance(item, str | os.PathLike) for item in items) and (
        longer := _with_folders([*map(str, items)])
    ):
        return tuple(
            replace(file, name=name)
            for file, name in zip(files, longer, strict=True)
            if isinstance(file, File)
        )
    return tuple(files)


def _with_folders(items: list[str]) -> list[str]:
    """The paths below their common folder, if the files' own names do not tell the scenarios apart."""
    paths = [Path(item).parent.resolve() / Path(item).name for item in items]
    repeated = len({path.name for path in paths}) < len(set(paths))
    only_runs = len({re.sub(r"\d+", "", path.name) for path in paths}) == 1 and NAMED_RUN.search(
        paths[0].stem
    )
    if not (repeated or only_runs):
        return []
    levels = zip(*(path.parent.parts for path in paths), strict=False)
    shared = len(list(takewhile(lambda folders: len(set(folders)) == 1, levels)))
    return ["/".join(path.parts[shared:]) for path in paths]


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
    except InputError:
        raise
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


def sheets_of(file: File | pd.DataFrame, encoding: str | None) -> list[Sheet]:
    """The file's table, or every sheet of a workbook. The content decides the format, not the name."""
    if isinstance(file, pd.DataFrame):
        return [Sheet("the DataFrame", "table", frame_grid(file))]
    label = file.name.removesuffix(Path(file.name).suffix)
    if file.content.startswith(b"PAR1"):
        return [Sheet(file.name, label, frame_grid(parquet_frame(file.name, file.content)))]
    if file.content.startswith(_WORKBOOK_MARKS):
        if not (grids := workbook_grids(file.name, file.content)):
            raise InputError(f"{file.name} is empty. Give a file with one row for each replication.")
        return [Sheet(file.name, label, grid, title=title) for title, grid in grids.items()]
    text, notes = as_utf8(file.name, file.content, encoding)
    return [Sheet(file.name, label, *split_text(file.name, text), tuple(notes))]
