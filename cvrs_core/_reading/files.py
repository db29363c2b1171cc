"""Whatever the user hands over, as named bytes and then as sheets."""

import glob
import io
import os
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import islice, takewhile
from pathlib import Path, PurePath, PurePosixPath, PureWindowsPath
from typing import Any, NoReturn

import numpy as np
import pandas as pd

from cvrs_core._base.checks import MAX_FILE_BYTES, MAX_MEMBERS
from cvrs_core._base.errors import InputError
from cvrs_core._base.paths import openable_path, product_folder, real_path
from cvrs_core._base.text import names, quote
from cvrs_core._reading.archives import NO_RESULTS, Unpacker, is_archive
from cvrs_core._reading.cells import Sheet
from cvrs_core._reading.delimited import as_utf8, split_text
from cvrs_core._reading.file_names import NAMED_RUN
from cvrs_core._reading.json_files import json_sheets
from cvrs_core._reading.vocabulary import SYSTEM, fits
from cvrs_core._reading.workbooks import frame_grid, parquet_frame, with_index_kept, workbook_grids

KEYED = "::"
"""In "Base::out1.csv". As part of the name, the system reaches saved studies and the command line."""
_NOT_IN_FOLDERS = rf"{NO_RESULTS}|.*\.cvrs"


class Found(str):
    """The path of a file that the user did not name outright, with a note on any that were skipped."""

    notes: tuple[str, ...] = ()


def expanded(source: Any) -> Any:
    """Replaces each pattern and folder by its paths. A source that has none is given back as it is."""
    items = source if isinstance(source, list | tuple) else [source]
    found = [_files_for(item) for item in items]
    if not any(found):
        return source
    return [path for item, paths in zip(items, found, strict=True) for path in paths or [item]]


def split_key(item: str | os.PathLike[str]) -> tuple[str, str]:
    """The system that the path is given for, if any, and the path."""
    if not isinstance(item, str) or _exists(item):
        return "", os.fspath(item)
    system, _, path = item.rpartition(KEYED)
    return system, path


def run_labels(system: str, paths: Sequence[str]) -> list[str]:
    """What tells the files of one system apart."""
    if len(paths) == 1:
        return [system]
    own = [Path(path).name for path in paths]
    if len(set(own)) < len(set(paths)):
        whole = [real_path(path) for path in paths]
        if len({path.anchor for path in whole}) == 1:
            shared = os.path.commonpath(whole)
            own = [path.relative_to(shared).as_posix() for path in whole]
    return [f"{system}/{without_ending(name)}" for name in own]


def without_ending(name: str) -> str:
    name = name.removesuffix(".gz")
    return name.removesuffix(Path(name).suffix)


def _files_for(item: object) -> list[Found]:
    """The files of a pattern or a folder; else none. A name that exists is never a pattern."""
    if not isinstance(item, str | os.PathLike) or isinstance(item, Found):
        return []
    system, given = split_key(item)
    places = [given] if _exists(given) else _matches(given)
    if not places or (places == [given] and not _is_folder(given)):
        return []
    is_result = dict(islice((one for place in places for one in _files_at(place)), 10 * MAX_MEMBERS))
    paths = sorted(path for path in is_result if is_result[path])
    if not paths:
        raise InputError(f"{quote(given)} holds no result files. Give the folder or the files with the runs.")
    if len(paths) > MAX_MEMBERS or len(is_result) == 10 * MAX_MEMBERS:
        raise InputError(f"{quote(given)} holds more than the limit of {MAX_MEMBERS:,} files. Give fewer.")
    if system:
        paths = [f"{key}{KEYED}{path}" for key, path in zip(run_labels(system, paths), paths, strict=True)]
    found = [*map(Found, paths)]
    if skipped := sorted(Path(path).name for path in is_result if not is_result[path]):
        found[0].notes = (f"Skipped in {quote(given)}, as no results: {names(skipped)}.",)
    return found


def _matches(pattern: str) -> list[str]:
    """The paths that fit a pattern. Brackets are first taken literally, as in "Runs [old]/*.csv"."""
    if not set(pattern) & set("*?[") or set(pattern) & set("\0\n"):
        return []
    whole = openable_path(pattern)
    for spelling in dict.fromkeys([whole.replace("[", "[[]"), whole]):
        if found := glob.glob(spelling, recursive=True):  # noqa: PTH207
            return found
    if set(pattern.removeprefix("\\\\?")) & set("*?"):
        raise InputError(
            f"No file matches {quote(pattern[:200])}. Check the pattern, and the working folder."
        )
    return []


def _files_at(place: str) -> Iterator[tuple[str, bool]]:
    """Each file, in subfolders too, and whether it may hold results. Hidden folders are not entered."""
    if not _is_folder(place):
        yield str(Path(place)), not fits(Path(place).name, NO_RESULTS)
        return
    top, seen = openable_path(place, always=True), set()
    for folder, inner, files in os.walk(top, onerror=_refuse, followlinks=True):
        if (real := real_path(folder)) in seen:
            inner.clear()
            continue
        seen.add(real)
        inner[:] = sorted(name for name in inner if not name.startswith((".", "__MACOSX", "__pycache__")))
        below = Path(folder).relative_to(top)
        yield from ((str(Path(place, below, name)), not fits(name, _NOT_IN_FOLDERS)) for name in files)


def _refuse(error: OSError) -> NoReturn:
    raise InputError(
        f"The folder {quote(error.filename)} cannot be opened: {error.strerror}. Give the files that you may read."
    )


def _exists(path: str) -> bool:
    # Unlike Path.exists, this takes text that is too long for a name.
    return os.path.lexists(openable_path(path))


def _is_folder(path: str) -> bool:
    return os.path.isdir(openable_path(path))  # noqa: PTH112


PASTED = "the pasted table"
_WORKBOOK_MARKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")


@dataclass(frozen=True)
class File:
    """A file's name and content."""

    name: str
    content: bytes
    notes: tuple[str, ...] = field(default=(), compare=False)
    """On the archive or the folder that it came from."""


def gather(source: object) -> tuple[File | pd.DataFrame, ...]:
    """The files of a path, an open file or a DataFrame, or of a list or a mapping of them.

    Archives, folders and patterns give their files.
    """
    if isinstance(source, Mapping):
        return _by_system(source)
    source = expanded(source)
    items = list(source) if isinstance(source, list | tuple) else [source]
    if not items:
        raise InputError("No file was given. Give at least one.")
    files = [
        item if isinstance(item, File | pd.DataFrame) else named_bytes(item, MAX_FILE_BYTES) for item in items
    ]
    given = [Path(item) for item in items if isinstance(item, str | os.PathLike) and KEYED not in str(item)]
    if len(given) == len(items):
        paths = [real_path(path.parent) / path.name for path in given]
        files = [
            replace(file, name=name)
            for file, name in zip(files, telling_names(paths), strict=True)
            if isinstance(file, File)
        ]
    unpacker, unpacked = Unpacker(), list[File | pd.DataFrame]()
    for file in files:
        if isinstance(file, File) and is_archive(file.content):
            unpacked += _members(file, unpacker, len(files) > 1)
        else:
            unpacked.append(file)
    return tuple(unpacked)


def are_keyed(files: Sequence[File | pd.DataFrame]) -> bool:
    """Whether they came in a dict, whose keys name the systems."""
    return len(files) > 1 and all(isinstance(file, File) and KEYED in file.name for file in files)


def _members(archive: File, unpacker: Unpacker, among_others: bool) -> list[File]:
    """An archive's files. Among other files, or under a system's name, it counts as a folder."""
    members, notes = unpacker.members(archive.name, archive.content)
    if list(members) == [archive.name]:
        return [replace(archive, content=members[archive.name])]
    labels = telling_names([*map(PurePosixPath, members)])
    if among_others or KEYED in archive.name:
        labels = [f"{label_of(archive.name)}/{label}" for label in labels]
    notes = (*archive.notes, *notes)
    return [File(label, content, notes) for label, content in zip(labels, members.values(), strict=True)]


def _by_system(source: Mapping[object, object]) -> tuple[File | pd.DataFrame, ...]:
    """The files of a dict, with the system in their names; or its DataFrames as one, with a system column."""
    if not source:
        raise InputError("The dict is empty. Give a DataFrame or a path for each system.")
    frames = {str(key): own for key, own in source.items() if isinstance(own, pd.DataFrame | pd.Series)}
    if len({*map(str, source)}) < len(source):
        raise InputError("Two keys of the dict are written alike. Give each system a name of its own.")
    if len(frames) == len(source):
        return (_one_frame(frames),)
    files = []
    for system, own in source.items():
        items = expanded(list(own) if isinstance(own, list | tuple) else [own])
        if not items or not all(isinstance(item, str | os.PathLike | io.IOBase) for item in items):
            raise InputError(
                f"The dict has a {type(own).__name__} for {quote(str(system))}. Give a DataFrame for every system, or "
                "files for every system. For a dict of columns, give pandas.DataFrame(...) of it."
            )
        opened = [named_bytes(item, MAX_FILE_BYTES) for item in items]
        paths = [
            file.name if isinstance(item, io.IOBase) else os.fspath(item)
            for item, file in zip(items, opened, strict=True)
        ]
        for label, file in zip(run_labels(str(system), paths), opened, strict=True):
            files.append(replace(file, name=f"{label}{KEYED}{file.name}"))
    return gather(files)


def _one_frame(frames: Mapping[str, pd.DataFrame | pd.Series]) -> pd.DataFrame:
    parts = []
    for system, own in frames.items():
        frame = own.to_frame(own.name or "value") if isinstance(own, pd.Series) else own
        if frame.empty or frame.columns.has_duplicates:
            raise InputError(
                f"The DataFrame of {quote(system)} is empty, or has two columns of one name. Mend it, or leave it out."
            )
        frame = with_index_kept(frame)
        for name in [name for name in frame if fits(str(name), SYSTEM)]:
            if frame[name].nunique() > 1:
                raise InputError(
                    f"The dict's keys name the systems, but {quote(str(name))} varies within {quote(system)}. Give "
                    "the DataFrames as a list, or rename that column."
                )
            frame = frame.drop(columns=[name])
        parts.append(frame)
    joined = pd.concat(parts, ignore_index=True)
    joined.insert(0, "system", np.repeat(list(frames), [len(part) for part in parts]))
    return joined


def telling_names(paths: Sequence[PurePath]) -> list[str]:
    """The files' own names or, if those do not tell the scenarios apart, the paths below their common folder."""
    repeated = len({path.name for path in paths}) < len(set(paths))
    only_runs = len({re.sub(r"\d+", "", path.name) for path in paths}) == 1 and NAMED_RUN.search(
        paths[0].stem
    )
    if not (repeated or only_runs):
        return [path.name for path in paths]
    levels = zip(*(path.parent.parts for path in paths), strict=False)
    shared = len(list(takewhile(lambda folders: len(set(folders)) == 1, levels)))
    return ["/".join(path.parts[shared:]) for path in paths]


def label_of(name: str) -> str:
    """The system that the file was given for, or else its name without the ending."""
    system, keyed, _ = name.rpartition(KEYED)
    return system if keyed else without_ending(name)


def named_bytes(item: object, most: int) -> File:
    """Reads a path or an open file of at most ``most`` bytes."""
    if isinstance(item, str | os.PathLike):
        system, path = split_key(item)
        file = _from_path(Path(path), most)
        name = f"{system}{KEYED}{file.name}" if system else file.name
        return File(name, file.content, item.notes if isinstance(item, Found) else ())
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
        file = Path(openable_path(path))
        _check_bytes(path.name, file.stat().st_size, most)
        return File(path.name, file.read_bytes())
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
    if is_archive(file.content):
        return [sheet for member in gather(file) for sheet in sheets_of(member, encoding)]
    sheets = [replace(sheet, notes=(*file.notes, *sheet.notes)) for sheet in _sheets(file, encoding)]
    return [*map(_without_own_name, sheets)] if KEYED in file.name else sheets


def _without_own_name(sheet: Sheet) -> Sheet:
    """Drops a column that names one system throughout, which would overrule the name given to the file."""
    if sheet.grid.shape[0] < 2:
        return sheet
    kept = [
        place
        for place, heading in enumerate(sheet.grid.row(0))
        if not fits(heading, SYSTEM) or len(sheet.grid.column(place)[1:].unique()) > 1
    ]
    return replace(sheet, grid=sheet.grid.view(columns=kept)) if kept else sheet


def _sheets(file: File, encoding: str | None) -> list[Sheet]:
    label = label_of(file.name)
    if file.content.startswith(b"PAR1"):
        return [Sheet(file.name, label, frame_grid(parquet_frame(file.name, file.content)))]
    if file.content.startswith(_WORKBOOK_MARKS):
        if not (grids := workbook_grids(file.name, file.content)):
            raise InputError(f"{file.name} is empty. Give a file with one row for each replication.")
        return [Sheet(file.name, label, grid, title=title) for title, grid in grids.items()]
    text, notes = as_utf8(file.name, file.content, encoding)
    return json_sheets(file.name, label, text, notes) or [
        Sheet(file.name, label, *split_text(file.name, text), tuple(notes))
    ]
