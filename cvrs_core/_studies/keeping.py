"""Keeps each browser's studies on the server's disk between visits. docs/formats.md describes the folder."""

import hashlib
import json
import math
import os
import re
import secrets
import threading
import time
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import asdict, dataclass, replace
from enum import Enum, auto
from pathlib import Path
from typing import Any
from weakref import WeakKeyDictionary

import platformdirs

from cvrs_core._base.errors import InputError
from cvrs_core._base.paths import write_atomically
from cvrs_core._base.text import listing
from cvrs_core._data.replications import Replications
from cvrs_core._studies.loading import SUFFIX, load
from cvrs_core._studies.study import Plan, Study
from cvrs_core._studies.study_file import pack_study, stored_wording
from cvrs_core._studies.tally import LookCounter
from cvrs_core.models._catalogue import changed_parameters, model_name

KEPT_DAYS, TOKEN_DAYS, DAY = 30, 400, 86_400
KEY = "[0-9a-f]{64}"
DAMAGE = (OSError, ValueError, TypeError, LookupError, AttributeError)
_VERSION, _OLD_INDEX, _UNKEPT = 2, "kept.json", "unkept-"
_OUR_FILE = re.compile(rf"\.?({KEY}\.|{_UNKEPT}|{re.escape(_OLD_INDEX)})")
# By the start of a folder's name, so that one visitor's large file does not hold up the class.
_LOCKS = [threading.RLock() for _ in range(256)]
MOST_BYTES = 2 * 10**9


@dataclass(frozen=True)
class KeptRecord:
    """Holds the parts of a kept study that change often, beside its file, which is written once."""

    file: str
    name: str
    runs: int | None
    """The number of runs in the table; None for an example."""
    example: str
    """The model and its parameters; empty for a table."""
    state: dict[str, Any]
    used: float

    @property
    def delta(self) -> float | str | None:
        with suppress(*DAMAGE):
            if isinstance(delta := self.state["settings"]["delta"], float | str):
                return delta
        return None

    def same_as(self, other: "KeptRecord | None") -> bool:
        return other is not None and replace(other, used=self.used) == self


def study_name(study: Study) -> str:
    """Returns the name under which a study is listed: that of its files, or of its example and seed."""
    if isinstance(source := study.source, Replications):
        return listing(source.reading.files, 2) if source.reading else source.output
    return f"Example: {source.title}, seed {study.seed}"


def record_of(study: Study, file: str) -> KeptRecord:
    state = {
        "settings": study.settings,
        "seed": study.seed,
        "finished": study.finished,
        "plan": study._plan and asdict(study._plan),
        "width": study._width,
        "other_outputs": study._other_outputs,
        "other_splits": study._other_splits,
        "tally": asdict(study._tally),
    }
    if study._wording:
        state["wording"] = study._wording
    if isinstance(source := study.source, Replications):
        runs, example = sum(source.counts.values()), ""
    else:
        runs, example = None, json.dumps([model_name(source), changed_parameters(source), study.seed])
    # Through JSON, so that it equals the record that is read back.
    return KeptRecord(file, study_name(study), runs, example, json.loads(json.dumps(state)), time.time())


class KeptFolder:
    """Reads and writes the kept studies of one browser.

    Each study has a key, which starts the names of its files. Replacing its record completes a change.
    """

    def __init__(self, path: Path) -> None:
        self.path = path
        self.lock = _LOCKS[int(path.name[:2], 16)]
        self.changes = 0
        """How many were made through this object."""

    def records(self) -> dict[str, KeptRecord | None]:
        """Returns the records by key, the latest first.

        None stands for one that is damaged, or from a newer release.
        """
        with self.lock:
            keys = {found[1] for name in self._names() if (found := re.match(rf"({KEY})\.", name))}
            records = {key: self.record(key) for key in keys}
        return dict(sorted(records.items(), key=lambda item: -self._used(*item)))

    def _used(self, key: str, record: KeptRecord | None) -> float:
        with suppress(OSError, ValueError):
            return record.used if record else max(path.stat().st_mtime for path in self.path.glob(f"{key}.*"))
        return 0.0

    def record(self, key: str) -> KeptRecord | None:
        try:
            fields = json.loads((self.path / f"{key}.json").read_bytes())
            version, record = fields.pop("version"), KeptRecord(**fields)
            named = re.fullmatch(rf"{key}(\.\w+)?{re.escape(SUFFIX)}", record.file)
            typed = isinstance(record.used, float) and isinstance(record.runs, int | None)
            whole = version == _VERSION and named and typed and (self.path / record.file).is_file()
        except DAMAGE:
            return None
        return record if whole else None

    def holds(self, key: str) -> bool:
        """Says whether the folder has any file of that study, even a damaged one."""
        return any(name.startswith(f"{key}.") for name in self._names())

    def study(self, file: str, state: dict[str, Any]) -> Study:
        saved = load(self.path / file)
        return replace(
            saved,
            settings=state["settings"],
            seed=state["seed"],
            finished=state["finished"],
            _plan=state["plan"] and Plan(**state["plan"]),
            _width=state["width"],
            _other_outputs=dict(state["other_outputs"]),
            _other_splits=dict(state.get("other_splits", {})),
            _wording=stored_wording(state.get("wording", {})),
            _tally=LookCounter.stored(state["tally"]) if "tally" in state else saved._tally,
        )

    def create(self) -> None:
        self.path.parent.mkdir(0o700, parents=True, exist_ok=True)
        self.path.mkdir(0o700, exist_ok=True)

    def write_study(self, key: str, content: bytes) -> str:
        self._write(name := f"{key}.{secrets.token_hex(4)}{SUFFIX}", content)
        return name

    def write_record(self, key: str, record: KeptRecord) -> None:
        self._write(f"{key}.json", json.dumps({"version": _VERSION, **asdict(record)}).encode())
        self._remove(key, _UNKEPT, sparing=(f"{key}.json", record.file))
        self.changes += 1

    def delete(self, key: str) -> None:
        self._remove(key, _UNKEPT + key)
        self.changes += 1
        with suppress(OSError):
            self.path.rmdir()  # An empty folder means that its studies expired.

    def mark_unkept(self, key: str) -> None:
        """Leaves an empty file to say that a study could not be kept.

        A reload then does not pass off an earlier study as the last. A full disk still takes an empty file.
        """
        with suppress(OSError):
            (self.path / f"{_UNKEPT}{key}").touch(0o600)

    def is_unkept(self, key: str) -> bool:
        """Says whether that study or, with an empty key, any study could not be kept."""
        return any(name.startswith(_UNKEPT + key) for name in self._names())

    def visit(self) -> bool:
        """Restarts the count of days to expiry. Returns False if the studies had expired."""
        delete_expired(self.path.parent)
        with suppress(OSError):
            self.path.rmdir()
            return False
        with suppress(OSError):
            os.utime(self.path)
        return True

    def upgrade(self) -> None:
        """Converts a folder of version 1 to a record for each study.

        Version 1 had one index, of the last study and one set aside. It goes once both have a record.
        """
        with suppress(*DAMAGE):
            index = json.loads((old := self.path / _OLD_INDEX).read_bytes())
            visited = self.path.stat()
            for age, entry in enumerate((index["study"], index["aside"])):
                named = entry and re.fullmatch(rf"({KEY}){re.escape(SUFFIX)}", entry["file"])
                if named and not self.record(named[1]):
                    self._adopt(named[1], entry, old.stat().st_mtime - age)
            if not index["study"]:
                self.mark_unkept(secrets.token_hex(32))
            old.unlink()
            os.utime(self.path, (visited.st_atime, visited.st_mtime))

    def _adopt(self, key: str, entry: dict[str, Any], used: float) -> None:
        try:
            record = record_of(self.study(entry["file"], entry), entry["file"])
        except DAMAGE:  # It may open another time, and these are its only settings.
            record = KeptRecord(entry["file"], "An earlier study", None, "", entry, used)
        self.write_record(key, replace(record, used=used))

    def _write(self, name: str, content: bytes) -> None:
        write_atomically(self.path / name, content)
        with suppress(OSError):  # Some file systems have no modes.
            (self.path / name).chmod(0o600)

    def _remove(self, *starts: str, sparing: tuple[str, ...] = ()) -> None:
        for name in self._names():
            if name.lstrip(".").startswith(starts) and name not in sparing:
                with suppress(OSError):
                    (self.path / name).unlink()

    def _names(self) -> list[str]:
        try:
            return [path.name for path in self.path.iterdir()]
        except OSError:
            return []


def delete_expired(store: Path, in_use: Path | None = None) -> int:
    """Empties the folders that have expired, and gives the bytes left. An empty one tells its owner why."""
    size = 0
    with suppress(OSError):
        # The store may be a folder that holds other things too.
        for folder in (path for path in store.iterdir() if re.fullmatch(KEY, path.name)):
            with suppress(OSError):
                files = [path for path in folder.iterdir() if _OUR_FILE.match(path.name)]
                days = (time.time() - folder.stat().st_mtime) / DAY
                if days <= KEPT_DAYS or folder == in_use:
                    size += sum(path.stat().st_size for path in files)
                    continue
                for path in files:
                    path.unlink()
                if days > TOKEN_DAYS and not files:
                    folder.rmdir()
    return size


class KeptStatus(Enum):
    """Says whether the study that a tab has open is kept on the disk."""

    NEW = auto()
    KEPT = auto()
    OVERTAKEN = auto()
    """Another tab has changed the kept copy."""
    GONE = auto()
    """Forgotten in any tab, expired or damaged."""
    FAILED = auto()


class _NoRoomError(Exception):
    """Says that a study is too large to keep. Its text completes "A reload would lose this study: "."""


def store_folder() -> Path | None:
    """Returns the folder of all kept studies, or None if keeping is turned off."""
    chosen = os.environ.get("CVRS_KEEP", "").strip()
    if chosen.lower() in ("off", "0", "no", "false"):
        return None
    usual = platformdirs.user_data_path("cvrs", appauthor=False) / "kept"
    return Path(chosen).expanduser().absolute() if chosen else usual


def _checked_key(text: object) -> str:
    return text if isinstance(text, str) and re.fullmatch(KEY, text) else ""


class Keeper:
    """Keeps and restores the study of one tab, in its browser's folder.

    It replaces only a record that it has itself read or written.
    """

    def __init__(self, store: Path, token: object) -> None:
        self.token = _checked_key(token) or secrets.token_hex(32)
        self.folder = KeptFolder(store / hashlib.sha256(self.token.encode()).hexdigest())
        self.key = ""
        """Of the study that the tab has open; empty until there was one to keep."""
        self.problem = ""
        """Why it could not be kept."""
        self._seen: KeptRecord | None = None
        self._files: WeakKeyDictionary[Replications, str] = WeakKeyDictionary()
        self._sizes: WeakKeyDictionary[Replications, float] = WeakKeyDictionary()

    @property
    def standing(self) -> KeptStatus:
        """Says whether the tab's study is kept. It reads the disk each time, since other tabs change it."""
        with self.folder.lock:
            record = self.folder.record(self.key) if self._seen else None
        if self._seen and not record:
            return KeptStatus.GONE
        if self.problem:
            return KeptStatus.FAILED
        if not self._seen:
            return KeptStatus.NEW
        return KeptStatus.KEPT if self._seen.same_as(record) else KeptStatus.OVERTAKEN

    def key_to_restore(self, last: object) -> str:
        """Returns the key that a new session opens: ``last`` if the disk knows it, or else the latest."""
        with self.folder.lock:
            self.folder.upgrade()
            if (key := _checked_key(last)) and self.folder.holds(key):
                return key
            return "" if self.folder.is_unkept("") else next(iter(self.folder.records()), "")

    def restore(self, key: object = "") -> tuple[Study | None, str]:
        """Returns the study of that key, or else the latest, and a sentence on what cannot be given back."""
        key = _checked_key(key)
        with self.folder.lock:
            if not self.folder.visit():
                return None, f"Your studies were deleted after {KEPT_DAYS} days without a visit."
            self.folder.upgrade()
            if self.folder.is_unkept(key):
                return None, "Your last study could not be kept."
            if not key and not (key := next(iter(self.folder.records()), "")):
                return None, ""
            try:
                return self._read(key), ""
            except InputError as error:
                return None, str(error)

    def open(self, key: str) -> Study:
        """Opens a kept study, which becomes the latest."""
        with self.folder.lock:
            study = self._read(key)
            assert self._seen
            with suppress(InputError):  # It is kept all the same.
                self.folder.write_record(key, replace(self._seen, used=time.time()))
        return study

    def keep(self, study: Study, *, another: bool = False) -> None:
        """Writes the study to the disk, or notes in ``problem`` why it cannot.

        ``another`` study leaves the tab's earlier one as it is. One that is gone stays gone.
        """
        with self.folder.lock:
            if self.standing is KeptStatus.GONE and not another:
                return
            overtaken = self._seen and not self._seen.same_as(self.folder.record(self.key))
            if another or overtaken or not self.key:
                self.key, self._seen = secrets.token_hex(32), None
            try:
                self.folder.create()
                self._write(study)
                self.problem = ""
            except _NoRoomError as error:
                self.problem = str(error)
            except (OSError, InputError):
                self.problem = "the disk is full, or its folder cannot be written"
            if self.problem:
                if not self._seen and self.folder.holds(self.key):
                    self.folder.delete(self.key)
                self.folder.mark_unkept(self.key)

    def tables_up_to(self, data: Replications) -> Iterator[Study]:
        """Yields the kept studies of tables with no more runs than ``data``, without opening any in this tab."""
        for record in self.folder.records().values():
            if record and record.runs is not None and record.runs <= len(data._runs.owner):
                with suppress(*DAMAGE):
                    yield self.folder.study(record.file, record.state)

    def forget(self, key: str) -> bool:
        """Deletes a kept study, and says whether nothing is left of it."""
        with self.folder.lock:
            self.folder.delete(key)
            return not self.folder.holds(key)

    def _read(self, key: str) -> Study:
        if not self.folder.holds(key):
            raise InputError("That study is no longer kept.")
        damaged = InputError("Your kept study is damaged, or is from a newer cvrs.")
        if not (record := self.folder.record(key)):
            raise damaged
        try:
            study = self.folder.study(record.file, record.state)
        except DAMAGE:
            raise damaged from None
        self.key, self._seen, self.problem = key, record, ""
        if isinstance(study.source, Replications):
            self._files[study.source] = record.file
        return study

    def _write(self, study: Study) -> None:
        record = record_of(study, "")
        if record.example and not self._seen:
            self._join_same_example(record)
        table = study.source if isinstance(study.source, Replications) else None
        seen = self._seen
        if seen and (self._files.get(table) == seen.file if table else record.example == seen.example):
            file = seen.file
        else:
            file = self.folder.write_study(self.key, self._packed(study))
        self.folder.write_record(self.key, record := replace(record, file=file))
        self._seen = record
        if table:
            self._files[table] = file

    def _packed(self, study: Study) -> bytes:
        """Returns the study's file if the store has room for it.

        A table's size is noted, so that one which does not fit is not packed again at every change.
        """
        room = MOST_BYTES - delete_expired(self.folder.path.parent, self.folder.path)
        table = study.source if isinstance(study.source, Replications) else None
        size = self._sizes.get(table, 0) if table else 0
        if size <= room:
            size = math.inf
            with suppress(InputError):
                if (size := len(content := pack_study(study))) <= room:
                    return content
        if table:
            self._sizes[table] = size
        if size == math.inf:
            raise _NoRoomError("it is too large")
        raise _NoRoomError(f"kept studies would take more than {MOST_BYTES / 1e9:g} GB")

    def _join_same_example(self, record: KeptRecord) -> None:
        """Takes over the record of an equal example, so that a link followed twice is listed once."""
        for key, other in self.folder.records().items():
            if other and (other.example, other.state) == (record.example, record.state):
                self.key, self._seen = key, other
                return
