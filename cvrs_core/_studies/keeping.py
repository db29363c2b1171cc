"""Keeping the study of one tab between visits, among the others of its browser."""

import hashlib
import math
import os
import re
import secrets
import time
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from enum import Enum, auto
from pathlib import Path
from weakref import WeakKeyDictionary

import platformdirs

from cvrs_core._base.errors import InputError
from cvrs_core._data.table import Replications
from cvrs_core._studies.container import packed
from cvrs_core._studies.kept_folder import DAMAGE, KEPT_DAYS, KEY, KeptFolder, Record, record_of, sweep
from cvrs_core._studies.study import Study

MOST_BYTES = 2 * 10**9


class Standing(Enum):
    """How a tab's study stands to the disk."""

    NEW = auto()
    KEPT = auto()
    OVERTAKEN = auto()
    """Another tab has changed the kept copy."""
    GONE = auto()
    """Forgotten in any tab, expired or damaged."""
    FAILED = auto()


class _NoRoomError(Exception):
    """Its text completes "A reload would lose this study: "."""


def store_folder() -> Path | None:
    """None if keeping is turned off."""
    chosen = os.environ.get("CVRS_KEEP", "").strip()
    if chosen.lower() in ("off", "0", "no", "false"):
        return None
    usual = platformdirs.user_data_path("cvrs", appauthor=False) / "kept"
    return Path(chosen).expanduser().absolute() if chosen else usual


def _checked_key(text: object) -> str:
    return text if isinstance(text, str) and re.fullmatch(KEY, text) else ""


class Keeper:
    """One tab's access to its browser's folder. It replaces only a record that it has itself read or written."""

    def __init__(self, store: Path, token: object) -> None:
        self.token = _checked_key(token) or secrets.token_hex(32)
        self.folder = KeptFolder(store / hashlib.sha256(self.token.encode()).hexdigest())
        self.key = ""
        """Of the study that the tab has open; empty until there was one to keep."""
        self.problem = ""
        """Why it could not be kept."""
        self._seen: Record | None = None
        self._files: WeakKeyDictionary[Replications, str] = WeakKeyDictionary()
        self._sizes: WeakKeyDictionary[Replications, float] = WeakKeyDictionary()

    @property
    def standing(self) -> Standing:
        """Read from the disk each time, since other tabs change it."""
        with self.folder.lock:
            record = self.folder.record(self.key) if self._seen else None
        if self._seen and not record:
            return Standing.GONE
        if self.problem:
            return Standing.FAILED
        if not self._seen:
            return Standing.NEW
        return Standing.KEPT if self._seen.same_as(record) else Standing.OVERTAKEN

    def key_to_restore(self, last: object) -> str:
        """For a new session: the tab's ``last`` key if the disk knows it, and otherwise the latest study's."""
        with self.folder.lock:
            self.folder.upgrade()
            if (key := _checked_key(last)) and self.folder.holds(key):
                return key
            return "" if self.folder.is_unkept("") else next(iter(self.folder.records()), "")

    def restore(self, key: object = "") -> tuple[Study | None, str]:
        """The study of that key, or else the latest; and a sentence on what cannot be given back."""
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
        """It becomes the latest."""
        with self.folder.lock:
            study = self._read(key)
            assert self._seen
            with suppress(InputError):  # It is kept all the same.
                self.folder.write_record(key, replace(self._seen, used=time.time()))
        return study

    def keep(self, study: Study, *, another: bool = False) -> None:
        """``another`` study leaves the tab's earlier one as it is. One that is gone stays gone."""
        with self.folder.lock:
            if self.standing is Standing.GONE and not another:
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
        """The kept studies of tables with no more runs than ``data``, without opening any in this tab."""
        for record in self.folder.records().values():
            if record and record.runs is not None and record.runs <= len(data._runs.owner):
                with suppress(*DAMAGE):
                    yield self.folder.study(record.file, record.state)

    def forget(self, key: str) -> bool:
        """Whether nothing is left of it."""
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
        """A table's size is noted, so that one which does not fit is not packed again at every change."""
        room = MOST_BYTES - sweep(self.folder.path.parent, self.folder.path)
        table = study.source if isinstance(study.source, Replications) else None
        size = self._sizes.get(table, 0) if table else 0
        if size <= room:
            size = math.inf
            with suppress(InputError):
                if (size := len(content := packed(study))) <= room:
                    return content
        if table:
            self._sizes[table] = size
        if size == math.inf:
            raise _NoRoomError("it is too large")
        raise _NoRoomError(f"kept studies would take more than {MOST_BYTES / 1e9:g} GB")

    def _join_same_example(self, record: Record) -> None:
        """A link that is followed twice is listed once."""
        for key, other in self.folder.records().items():
            if other and (other.example, other.state) == (record.example, record.state):
                self.key, self._seen = key, other
                return
