"""The files that a pattern or a folder stands for. Windows shells leave patterns to the program."""

import glob
import os
from collections.abc import Iterator, Sequence
from itertools import islice
from pathlib import Path
from typing import Any, NoReturn

from cvrs_core._base.errors import InputError
from cvrs_core._base.limits import MAX_MEMBERS
from cvrs_core._base.paths import at_any_length, real_path
from cvrs_core._base.text import names, quote
from cvrs_core._reading.archives import NO_RESULTS
from cvrs_core._reading.vocabulary import fits

KEYED = "::"
"""In "Base::out1.csv". As part of the name, the system reaches saved studies and the command line."""
_NOT_IN_FOLDERS = rf"{NO_RESULTS}|.*\.cvrs"


class Found(str):
    """The path of a file that the user did not name outright, with a note on any that were skipped."""

    notes: tuple[str, ...] = ()


def expanded(source: Any) -> Any:
    """With paths in place of each pattern and folder. A source that has none is given back as it is."""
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
    """Empty for anything but a pattern or a folder. A name that exists is never a pattern."""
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
    """Brackets are first taken for part of a name, as in "Runs [old]/*.csv", and only then for a choice."""
    if not set(pattern) & set("*?[") or set(pattern) & set("\0\n"):
        return []
    whole = at_any_length(pattern)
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
    top, seen = at_any_length(place, always=True), set()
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
    return os.path.lexists(at_any_length(path))


def _is_folder(path: str) -> bool:
    return os.path.isdir(at_any_length(path))  # noqa: PTH112
