"""Writing a file whole or not at all, and finding out beforehand whether that can be done."""

import os
import secrets
import shutil
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path

from cvrs_core._base.errors import InputError
from cvrs_core._base.text import quote


def write_atomically(path: str | os.PathLike[str], content: bytes) -> None:
    """A failure or a crash leaves any earlier file as it was. Its permissions stay, and so does a link to it."""
    with _draft_for(path) as (draft, target):
        replacing = target.exists()
        # Private from the start, since whoever opens a file keeps it open whatever its mode becomes.
        with open(draft, "xb", opener=partial(os.open, mode=0o600 if replacing else 0o666)) as file:
            if replacing:
                _copy_permissions(target, draft)
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(target)


def check_writable(path: str) -> None:
    """Refuses a path that cannot take a file, and changes nothing."""
    with _draft_for(path) as (draft, _):
        draft.touch(exist_ok=False)


def same_file(one: str, other: str) -> bool:
    """However they are spelled or linked, and whether or not the file exists yet."""
    try:
        return Path(one).samefile(other)
    except OSError:
        return os.path.normcase(os.path.realpath(one)) == os.path.normcase(os.path.realpath(other))


def _copy_permissions(old: Path, new: Path) -> None:
    """As far as this user and this disk allow."""
    if sys.platform != "win32":
        status = old.stat()
        for owner, group in (-1, status.st_gid), (status.st_uid, -1):
            with suppress(OSError):
                os.chown(new, owner, group)
    with suppress(OSError):
        shutil.copystat(old, new)  # With Linux's access lists.
        new.touch()


@contextmanager
def _draft_for(path: str | os.PathLike[str]) -> Iterator[tuple[Path, Path]]:
    """A free name beside the file that ``path`` leads to, and that file."""
    try:
        target = Path(os.path.realpath(path))
        if os.fspath(path).endswith(("/", os.sep)) or (Path(path).exists() and not target.is_file()):
            raise InputError(f"{quote(path)} is a folder or a device. Give the name of a file.")
        with suppress(FileNotFoundError):  # Renaming would replace even a file that is read-only.
            target.open("r+b").close()
        draft = target.parent / f".{target.name[:50]}.{secrets.token_hex(4)}.part"
        try:
            yield draft, target
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(
            f"{quote(path)} cannot be written: {error.strerror or error}. Check that the folder exists, "
            "that you may write there, and that no other program holds the file."
        ) from None
