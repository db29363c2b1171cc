"""Where the dashboard's scripts and the sample data are, and how Windows wants a long path."""

import os
from pathlib import Path

_LONGEST_PLAIN = 247  # Windows' 260, less the room that it keeps in a folder for a short name.


def at_any_length(path: str | os.PathLike[str], *, always: bool = False) -> str:
    """The path as the system can open it. Windows, as installed, wants a prefix on a long one.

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
    """Absolute, and with its links followed where the disk can say where they lead."""
    try:
        return Path(os.path.realpath(path))
    except OSError:
        return Path(os.path.abspath(path))  # noqa: PTH100


def product_folder() -> Path:
    """The folder that holds ``app.py``. A checkout comes first: an editable install's copy goes stale."""
    package = Path(__file__).resolve().parents[1]
    in_checkout = (package.parent / "app.py").is_file() and (package.parent / "sample_data").is_dir()
    return package.parent if in_checkout else package / "_shipped"
