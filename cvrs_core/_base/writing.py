"""Writing a file whole or not at all."""

import os
import secrets
from pathlib import Path

from cvrs_core._base.errors import InputError
from cvrs_core._base.text import quote


def write_atomically(path: str | os.PathLike[str], content: bytes) -> None:
    """A failure or a crash leaves any earlier file of that name as it was."""
    target = Path(path).absolute()
    draft = target.parent / f".{target.name}.{secrets.token_hex(4)}.part"
    try:
        try:
            with draft.open("xb") as file:
                file.write(content)
                file.flush()
                os.fsync(file.fileno())
            draft.replace(target)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(
            f"{quote(path)} cannot be written: {error.strerror or error}. Check that the folder exists and "
            "that no other program holds the file."
        ) from None
