"""Writing a file whole or not at all, and finding out beforehand whether that can be done."""

import os
import secrets
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from cvrs_core._base.errors import InputError
from cvrs_core._base.text import quote


def write_atomically(path: str | os.PathLike[str], content: bytes) -> None:
    """A failure or a crash leaves any earlier file of that name as it was."""
    with _draft_for(path) as draft:
        with draft.open("xb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)


def check_writable(path: str) -> None:
    """Refuses a path that cannot take a file, and changes nothing."""
    with _draft_for(path) as draft:
        target = Path(path)
        if path.endswith(("/", os.sep)) or (target.exists() and not target.is_file()):
            raise InputError(f"{quote(path)} is a folder or a device. Give the name of a file.")
        draft.touch(exist_ok=False)
        if target.exists():
            target.open("r+b").close()


def same_file(one: str, other: str) -> bool:
    """However they are spelled or linked, and whether or not the file exists yet."""
    try:
        return Path(one).samefile(other)
    except OSError:
        return os.path.normcase(os.path.realpath(one)) == os.path.normcase(os.path.realpath(other))


@contextmanager
def _draft_for(path: str | os.PathLike[str]) -> Iterator[Path]:
    target = Path(path).absolute()
    draft = target.parent / f".{target.name}.{secrets.token_hex(4)}.part"
    try:
        try:
            yield draft
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(
            f"{quote(path)} cannot be written: {error.strerror or error}. Check that the folder exists and "
            "that no other program holds the file."
        ) from None
