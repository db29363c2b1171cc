"""Finds the package's own folders, and writes a file whole or not at all."""

import errno
import os
import re
import secrets
import shutil
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path

from cvrs_core._base.errors import InputError
from cvrs_core._base.text import quote

_LONGEST_PLAIN = 247  # Windows' 260, less the room that it keeps in a folder for a short name.

_PAUSES = (0.01, 0.02, 0.05, 0.1, 0.2, 0.4, 0.8)
_TRIES = 20
_LONGEST_NAME, _LETTERS_IN_DRAFT = 255, 50
_DRAFT = re.compile(r"\.(?P<name>.+)\.[0-9a-f]{8}(?P<marked>\.cvrs)?\.part")
_SECONDS_UNTIL_ABANDONED = 3600


def openable_path(path: str | os.PathLike[str], *, always: bool = False) -> str:
    """Returns the path as the system can open it. Windows, as installed, wants a prefix on a long one.

    ``always`` is for a folder, whose files may have long paths though its own is short.
    """
    given = os.fspath(path)
    if os.name != "nt" or not given or "\0" in given:
        return given
    whole = os.path.abspath(given)  # noqa: PTH100
    if whole.startswith(("\\\\?\\", "\\\\.\\")) or not (always or len(whole) > _LONGEST_PLAIN):
        return given
    return rf"\\?\UNC{whole[1:]}" if whole.startswith("\\\\") else rf"\\?\{whole}"


def real_path(path: str | os.PathLike[str]) -> Path:
    """Returns the absolute path, with its links followed where the disk can say where they lead."""
    try:
        return Path(os.path.realpath(path))
    except OSError:
        return Path(os.path.abspath(path))  # noqa: PTH100


def product_folder() -> Path:
    """Finds the folder that holds ``app.py``. A checkout comes first: an editable install's copy goes stale."""
    package = Path(__file__).resolve().parents[1]
    in_checkout = (package.parent / "app.py").is_file() and (package.parent / "sample_data").is_dir()
    return package.parent if in_checkout else package / "_shipped"


_under_way: set[str] = set()
"""The names of this process's drafts."""


def write_atomically(path: str | os.PathLike[str], content: bytes) -> None:
    """Writes a file whole or not at all.

    A failure or a crash leaves any earlier file as it was. Its permissions stay, and so does a link to it.
    """
    with _draft_for(path) as (draft, target):
        for tries_left in reversed(range(_TRIES)):
            _write_draft(draft, target, content)
            try:
                _retry_if_denied(lambda: draft.replace(target))
                break
            except FileNotFoundError:  # Another process saved this file, and took the draft for a leftover.
                if not tries_left:
                    raise
        _clear_drafts(target)


def _write_draft(draft: Path, target: Path, content: bytes) -> None:
    replacing = target.exists()
    # Private from the start, since whoever opens a file keeps it open whatever its mode becomes.
    with open(draft, "xb", opener=partial(os.open, mode=0o600 if replacing else 0o666)) as file:
        if replacing:
            _copy_permissions(target, draft)
        file.write(content)
        file.flush()
        os.fsync(file.fileno())


def _retry_if_denied(step: Callable[[], object]) -> None:
    """Retries a step that is denied permission.

    On Windows, a virus scanner or an indexer holds a new file for a moment.
    """
    for pause in _PAUSES:
        with suppress(PermissionError):
            step()
            return
        time.sleep(pause)
    step()


def _clear_drafts(target: Path) -> None:
    """Deletes the drafts that killed saves left: of this file at once, and of its neighbours when they are old."""
    with suppress(OSError):
        for path in target.parent.glob(".*.part"):
            if (found := _DRAFT.fullmatch(path.name)) and path.name not in _under_way:
                with suppress(OSError):
                    is_old = time.time() - path.stat().st_mtime > _SECONDS_UNTIL_ABANDONED
                    if found["name"] == target.name[:_LETTERS_IN_DRAFT] or (found["marked"] and is_old):
                        path.unlink()


def check_writable(path: str) -> None:
    """Refuses a path that cannot take a file, and changes nothing."""
    with _draft_for(path) as (draft, _):
        draft.touch(exist_ok=False)


def same_file(one: str, other: str) -> bool:
    """Says whether two paths name one file, however they are spelled or linked, and even if it does not exist yet."""
    try:
        return Path(openable_path(one)).samefile(openable_path(other))
    except OSError:
        return os.path.normcase(real_path(one)) == os.path.normcase(real_path(other))


def _copy_permissions(old: Path, new: Path) -> None:
    """Copies a file's owner and mode, as far as this user and this disk allow."""
    if sys.platform != "win32":
        status = old.stat()
        for owner, group in (-1, status.st_gid), (status.st_uid, -1):
            with suppress(OSError):
                os.chown(new, owner, group)
    with suppress(OSError):
        shutil.copystat(old, new)  # With Linux's access lists.
        os.utime(new)


def _check_replaceable(target: Path) -> None:
    """Refuses a file that is read-only or held, since renaming would replace even a read-only one."""
    if target.exists() and not os.access(target, os.W_OK):
        raise PermissionError(errno.EACCES, "it is read-only")
    with suppress(FileNotFoundError):
        _retry_if_denied(lambda: target.open("r+b").close())


@contextmanager
def _draft_for(path: str | os.PathLike[str]) -> Iterator[tuple[Path, Path]]:
    """Yields a free name beside the file that ``path`` leads to, and that file."""
    try:
        given = Path(openable_path(path))
        target = Path(openable_path(real_path(given), always=True))
        if os.fspath(path).endswith(("/", os.sep)) or (given.exists() and not given.is_file()):
            raise InputError(f"{quote(path)} is a folder or a device. Give the name of a file.")
        if len(target.name) > _LONGEST_NAME:  # The draft's shorter name would not show it.
            raise OSError(errno.ENAMETOOLONG, "its name is too long")
        _check_replaceable(target)
        draft = target.parent / f".{target.name[:_LETTERS_IN_DRAFT]}.{secrets.token_hex(4)}.cvrs.part"
        _under_way.add(draft.name)
        try:
            yield draft, target
        finally:
            _under_way.discard(draft.name)
            with suppress(OSError):  # If it is held, a later save clears it.
                draft.unlink()
    except OSError as error:
        raise InputError(
            f"{quote(path)} cannot be written: {error.strerror or error}. Check that the folder exists, "
            "that you may write there, and that no other program holds the file."
        ) from None
