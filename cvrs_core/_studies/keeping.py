"""A browser's study on the server's disk, between visits. docs/formats.md describes the folder."""

import hashlib
import json
import os
import re
import secrets
import shutil
import threading
import time
from contextlib import suppress
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any
from weakref import WeakKeyDictionary

import platformdirs

from cvrs_core._base.errors import InputError
from cvrs_core._base.writing import write_atomically
from cvrs_core._replications.table import Replications
from cvrs_core._studies.archive import SUFFIX, load
from cvrs_core._studies.container import packed
from cvrs_core._studies.study import Plan, Study

KEPT_DAYS, TOKEN_DAYS, DAY = 30, 400, 86_400
MOST_BYTES = 2 * 10**9
_INDEX = "kept.json"
_HEX = "[0-9a-f]{64}"
# By the start of a folder's name, so that one visitor's large file does not hold up the class.
_LOCKS = [threading.Lock() for _ in range(256)]
_DAMAGE = (OSError, ValueError, TypeError, LookupError, AttributeError)

Entry = dict[str, Any]


def store_folder() -> Path | None:
    """None if keeping is turned off."""
    chosen = os.environ.get("CVRS_KEEP", "").strip()
    if chosen.lower() in ("off", "0", "no", "false"):
        return None
    usual = platformdirs.user_data_path("cvrs", appauthor=False) / "kept"
    return Path(chosen).expanduser().absolute() if chosen else usual


class Keeper:
    """One tab's access to its browser's folder: the study changed last, and the own data that it displaced.

    A table is written once. Its settings go in a small index, whose replacement completes each change.
    """

    def __init__(self, store: Path, token: object) -> None:
        self.token = token if isinstance(token, str) and re.fullmatch(_HEX, token) else secrets.token_hex(32)
        self.folder = store / hashlib.sha256(self.token.encode()).hexdigest()
        self.problem = ""
        """Why the last study could not be kept."""
        self._files: WeakKeyDictionary[Replications, str] = WeakKeyDictionary()
        self._refused: WeakKeyDictionary[Replications, str] = WeakKeyDictionary()
        self._unreadable: set[str] = set()
        self._last_file = ""
        self._example: tuple[object, int] | None = None
        """The model and seed in the last file, if it holds one."""

    @property
    def holds_something(self) -> bool:
        return os.path.exists(self.folder / _INDEX)  # noqa: PTH110 - Path.exists raises if it is forbidden.

    def restore(self) -> tuple[Study | None, Study | None, str]:
        """The study, the one set aside, and a sentence on whatever was kept and cannot be given back."""
        _sweep(self.folder.parent)
        with _lock(self.folder):
            try:
                if not any(self.folder.iterdir()):
                    self.folder.rmdir()
                    return None, None, f"Your study was deleted after {KEPT_DAYS} days without use."
                index = self._index()
            except (FileNotFoundError, NotADirectoryError):
                return None, None, "Your kept study is damaged." * self.folder.is_dir()
            except _DAMAGE:
                return None, None, "Your kept study is damaged or cannot be read."
            with suppress(OSError):
                os.utime(self.folder)
            study, aside = self._opened(index["study"]), self._opened(index["aside"])
        if not index["study"]:
            return None, aside, "Your last study could not be kept."
        self._last_file = index["study"]["file"]
        which = "The data that you set aside" if study else "Your kept study"
        return study, aside, f"{which} is damaged, or is from a newer cvrs." * bool(self._unreadable)

    def keep(self, study: Study, *, another: bool = False) -> None:
        """``another`` study sets the visitor's own data aside; so does a change from another tab."""
        self.problem = ""
        with _lock(self.folder):
            try:
                self.folder.parent.mkdir(0o700, parents=True, exist_ok=True)
                self.folder.mkdir(0o700, exist_ok=True)
                self._record(study, another)
            except (OSError, InputError):
                self.problem, self._example = "its folder cannot be written", None

    def forget(self) -> None:
        with _lock(self.folder):
            shutil.rmtree(self.folder, ignore_errors=True)
        self._refused.clear()
        self.problem = "its folder cannot be deleted" * self.holds_something

    def _record(self, study: Study, another: bool) -> None:
        try:
            index = self._index()
        except _DAMAGE:
            index = {"study": None, "aside": None}
        file, earlier = self._file_of(study), index["study"]
        displaced = earlier and earlier["own"] and (another or not file or earlier["file"] != self._last_file)
        others = (entry for entry in (displaced and earlier, index["aside"]) if entry)
        aside = next((entry for entry in others if entry["file"] not in (file, *self._unreadable)), None)
        index = {"version": 1, "study": _entry(study, file) if file else None, "aside": aside}
        self._write(_INDEX, json.dumps(index).encode())
        self._last_file = file
        for path in self.folder.iterdir():
            if path.name not in (_INDEX, file, aside and aside["file"]):
                with suppress(OSError):
                    path.unlink()

    def _file_of(self, study: Study) -> str:
        """The name of a file that holds the study's source; empty if there can be none."""
        table = study.source if isinstance(study.source, Replications) else None
        example, before = None if table else (study.source, study.seed), self._example
        self._example = example
        known = self._files.get(table) if table else before == example and self._last_file
        if known and (self.folder / known).exists():
            return known
        if table and table in self._refused:
            self.problem = self._refused[table]
            return ""
        name = secrets.token_hex(32) + SUFFIX
        self.problem = self._save(study, name)
        if table:
            (self._refused if self.problem else self._files)[table] = self.problem or name
        return "" if self.problem else name

    def _save(self, study: Study, name: str) -> str:
        """What went wrong, if anything."""
        try:
            content = packed(study)
        except InputError:
            return "it is too large"
        if len(content) + _sweep(self.folder.parent, self.folder) > MOST_BYTES:
            return f"kept studies would take more than {MOST_BYTES / 1e9:g} GB"
        try:
            self._write(name, content)
        except InputError:
            return "the disk is full or cannot be written"
        return ""

    def _write(self, name: str, content: bytes) -> None:
        write_atomically(self.folder / name, content)
        with suppress(OSError):  # Some file systems have no modes.
            (self.folder / name).chmod(0o600)

    def _index(self) -> dict[str, Any]:
        index = json.loads((self.folder / _INDEX).read_bytes())
        entries = {slot: index[slot] for slot in ("study", "aside")}
        for entry in filter(None, entries.values()):
            if "own" not in entry or not re.fullmatch(_HEX + re.escape(SUFFIX), entry["file"]):
                raise ValueError("not an entry")
        return entries

    def _opened(self, entry: Entry | None) -> Study | None:
        if not entry:
            return None
        try:
            study = replace(
                load(self.folder / entry["file"]),
                settings=entry["settings"],
                seed=entry["seed"],
                finished=entry["finished"],
                _plan=entry["plan"] and Plan(**entry["plan"]),
                _width=entry["width"],
                _other_outputs=dict(entry["other_outputs"]),
            )
        except _DAMAGE:
            self._unreadable.add(entry["file"])
            return None
        if isinstance(study.source, Replications):
            self._files[study.source] = entry["file"]
        return study


def _entry(study: Study, file: str) -> Entry:
    return {
        "file": file,
        "own": isinstance(study.source, Replications),
        "settings": study.settings,
        "seed": study.seed,
        "finished": study.finished,
        "plan": study._plan and asdict(study._plan),
        "width": study._width,
        "other_outputs": study._other_outputs,
    }


def _lock(folder: Path) -> threading.Lock:
    return _LOCKS[int(folder.name[:2], 16)]


def _sweep(store: Path, in_use: Path | None = None) -> int:
    """Empties the folders that have expired, and gives the bytes left. An empty one tells its owner why."""
    size = 0
    with suppress(OSError):
        # The store may be a folder that holds other things too.
        for folder in (path for path in store.iterdir() if re.fullmatch(_HEX, path.name)):
            with suppress(OSError):
                files = [path for path in folder.iterdir() if _INDEX in path.name or SUFFIX in path.suffixes]
                days = (time.time() - folder.stat().st_mtime) / DAY
                if days <= KEPT_DAYS or folder == in_use:
                    size += sum(path.stat().st_size for path in files)
                    continue
                for path in files:
                    path.unlink()
                if days > TOKEN_DAYS and not files:
                    folder.rmdir()
    return size
