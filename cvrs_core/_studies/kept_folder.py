"""One browser's studies on the server's disk. docs/formats.md describes the folder."""

import json
import os
import re
import secrets
import threading
import time
from contextlib import suppress
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

from cvrs_core._base.text import listing
from cvrs_core._base.writing import write_atomically
from cvrs_core._data.table import Replications
from cvrs_core._studies.archive import SUFFIX, load
from cvrs_core._studies.study import Plan, Study
from cvrs_core._studies.tally import Tally
from cvrs_core.models._catalogue import changed_parameters, model_name

KEPT_DAYS, TOKEN_DAYS, DAY = 30, 400, 86_400
KEY = "[0-9a-f]{64}"
DAMAGE = (OSError, ValueError, TypeError, LookupError, AttributeError)
_VERSION, _OLD_INDEX, _UNKEPT = 2, "kept.json", "unkept-"
_OUR_FILE = re.compile(rf"\.?({KEY}\.|{_UNKEPT}|{re.escape(_OLD_INDEX)})")
# By the start of a folder's name, so that one visitor's large file does not hold up the class.
_LOCKS = [threading.RLock() for _ in range(256)]


@dataclass(frozen=True)
class Record:
    """What changes often, beside a study's file, which is written once."""

    file: str
    name: str
    runs: int | None
    """None for an example."""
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

    def same_as(self, other: "Record | None") -> bool:
        return other is not None and replace(other, used=self.used) == self


def name_of(study: Study) -> str:
    if isinstance(source := study.source, Replications):
        return listing(source.reading.files, 2) if source.reading else source.output
    return f"Example: {source.title}, seed {study.seed}"


def record_of(study: Study, file: str) -> Record:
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
    if isinstance(source := study.source, Replications):
        runs, example = sum(source.counts.values()), ""
    else:
        runs, example = None, json.dumps([model_name(source), changed_parameters(source), study.seed])
    # Through JSON, so that it equals the record that is read back.
    return Record(file, name_of(study), runs, example, json.loads(json.dumps(state)), time.time())


class KeptFolder:
    """Each study has a key, which starts the names of its files. Replacing its record completes a change."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.lock = _LOCKS[int(path.name[:2], 16)]
        self.changes = 0
        """How many were made through this object."""

    def records(self) -> dict[str, Record | None]:
        """By key, the latest first. None stands for one that is damaged, or from a newer release."""
        with self.lock:
            keys = {found[1] for name in self._names() if (found := re.match(rf"({KEY})\.", name))}
            records = {key: self.record(key) for key in keys}
        return dict(sorted(records.items(), key=lambda item: -self._used(*item)))

    def _used(self, key: str, record: Record | None) -> float:
        with suppress(OSError, ValueError):
            return record.used if record else max(path.stat().st_mtime for path in self.path.glob(f"{key}.*"))
        return 0.0

    def record(self, key: str) -> Record | None:
        try:
            fields = json.loads((self.path / f"{key}.json").read_bytes())
            version, record = fields.pop("version"), Record(**fields)
            named = re.fullmatch(rf"{key}(\.\w+)?{re.escape(SUFFIX)}", record.file)
            typed = isinstance(record.used, float) and isinstance(record.runs, int | None)
            whole = version == _VERSION and named and typed and (self.path / record.file).is_file()
        except DAMAGE:
            return None
        return record if whole else None

    def holds(self, key: str) -> bool:
        """Anything of that study, even if damaged."""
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
            _tally=Tally.stored(state["tally"]) if "tally" in state else saved._tally,
        )

    def create(self) -> None:
        self.path.parent.mkdir(0o700, parents=True, exist_ok=True)
        self.path.mkdir(0o700, exist_ok=True)

    def write_study(self, key: str, content: bytes) -> str:
        self._write(name := f"{key}.{secrets.token_hex(4)}{SUFFIX}", content)
        return name

    def write_record(self, key: str, record: Record) -> None:
        self._write(f"{key}.json", json.dumps({"version": _VERSION, **asdict(record)}).encode())
        self._remove(key, _UNKEPT, sparing=(f"{key}.json", record.file))
        self.changes += 1

    def delete(self, key: str) -> None:
        self._remove(key, _UNKEPT + key)
        self.changes += 1
        with suppress(OSError):
            self.path.rmdir()  # An empty folder means that its studies expired.

    def mark_unkept(self, key: str) -> None:
        """So that a reload does not pass off an earlier study as the last. A full disk still takes an empty file."""
        with suppress(OSError):
            (self.path / f"{_UNKEPT}{key}").touch(0o600)

    def is_unkept(self, key: str) -> bool:
        """With an empty key, whether any study is."""
        return any(name.startswith(_UNKEPT + key) for name in self._names())

    def visit(self) -> bool:
        """Starts the days afresh. False if the studies had expired."""
        sweep(self.path.parent)
        with suppress(OSError):
            self.path.rmdir()
            return False
        with suppress(OSError):
            os.utime(self.path)
        return True

    def upgrade(self) -> None:
        """Version 1 had one index, of the last study and one set aside. It goes once both have a record."""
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
            record = Record(entry["file"], "An earlier study", None, "", entry, used)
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


def sweep(store: Path, in_use: Path | None = None) -> int:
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
