"""Appends finished replications to a file as they come, and checks that file before a study resumes from it.
docs/formats.md describes it.
"""

import json
import math
import os
import re
import sys
import time
import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from dataclasses import asdict, is_dataclass
from functools import partial
from io import FileIO
from pathlib import Path
from typing import Any, NamedTuple
from weakref import WeakSet

from cvrs_core._base.checks import without_keys
from cvrs_core._base.errors import InputError
from cvrs_core._base.paths import openable_path
from cvrs_core._base.text import names, quote
from cvrs_core._simulators.fingerprint import fingerprint
from cvrs_core._simulators.recording import LUCK
from cvrs_core._simulators.worker import Address, RunResult
from cvrs_core.models._streams import checked_seed

STREAMS = f"2, Python {sys.version_info.major}.{sys.version_info.minor}"
"""Raise the number whenever the automatic streams or their recorded sums change."""

CAPTURED = ", captured"
"""Ends a header's ``crn``, so that a release that knows no capture refuses the file too."""

FORMAT, VERSION = "cvrs-checkpoint", 2
_SECONDS_BETWEEN_SYNCS = 1.0
_RUNS_REPEATED = 5


class Changes(NamedTuple):
    """What came out otherwise when saved runs were repeated."""

    values: bool
    sums: set[str]
    """The recorded sums that came out otherwise, and so may have been centred on a wrong mean."""


def changes_on_repeat(saved: Mapping[Address, RunResult], repeat: Callable[[Address], RunResult]) -> Changes:
    """Repeats a few saved runs, and reports what came out otherwise."""
    values, sums = False, set()
    for address in _runs_to_repeat(saved):
        old, new = saved[address], repeat(address)
        values |= not all(map(_agree, old.values, new.values))
        sums |= {name for name in _sums(old) if not _agree(old.others[name], new.others.get(name, 0))}
    return Changes(values, sums)


def _runs_to_repeat(saved: Mapping[Address, RunResult]) -> Iterator[Address]:
    """Yields the first run of each system, and any other in which it meets a source for the first time."""
    met: dict[str, set[str]] = {}
    for address, result in saved.items():
        system = address[1]
        if system not in met or not _sums(result) <= met[system]:
            met.setdefault(system, set()).update(_sums(result))
            yield address


def _sums(result: RunResult) -> set[str]:
    return {name for name in result.others if name.startswith(LUCK)}


def _agree(old: float, new: float) -> bool:
    return math.isclose(old, new, rel_tol=1e-6, abs_tol=1e-9)


Repeat = Callable[[int, Address], RunResult]
"""Runs a replication afresh, given the seed."""

if sys.platform == "win32":
    import msvcrt

    def _lock(file: FileIO) -> None:
        file.seek(2**31 - 2)  # Windows lets nobody else read a locked byte, so take one far out.
        msvcrt.locking(file.fileno(), msvcrt.LK_NBLCK, 1)

else:
    import fcntl

    _locked = WeakSet[FileIO]()
    # A forked child would keep the lock after this process has gone.
    os.register_at_fork(after_in_child=lambda: [file.close() for file in _locked])  # type: ignore[func-returns-value]

    def _lock(file: FileIO) -> None:
        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        _locked.add(file)


class Checkpoint:
    """The file of a study's finished runs.

    It is opened or created, and locked until it is closed or the process ends.
    """

    def __init__(
        self, path: str | os.PathLike[str], identity: dict[str, Any], automatic: bool = False
    ) -> None:
        self._streams = {"streams": STREAMS} if automatic else {}
        self.path, self._synced, self._parameters = Path(path), 0.0, identity["systems"]
        self._identity = identity | {"systems": {name: self._digest(name) for name in self._parameters}}
        try:
            self._file = Path(openable_path(path)).open("a+b", buffering=0)  # noqa: SIM115
        except OSError as error:
            raise InputError(
                f"The checkpoint {quote(path)} cannot be opened: {error.strerror}. Choose another path."
            ) from None
        try:
            _lock(self._file)
        except (BlockingIOError, PermissionError):
            self.close()
            raise self._refusal(
                "is in use by another run. Wait for that to end, or use another path"
            ) from None
        except OSError:
            warnings.warn(f"The disk cannot lock {self.path}. Let only one run use it.", stacklevel=1)

    def resume(self, seed: int | None, repeat: Repeat) -> tuple[int, dict[Address, RunResult]]:
        """Returns the seed, which an existing file can supply, and every intact replication."""
        self._file.seek(0)
        content = self._file.readall()
        records = list(_records(content))
        if headers := list(filter(_is_header, records)):
            self._adopt_annotated_digests(headers[-1].get("systems"))
        self._key = fingerprint(self._identity)[:12]
        rows = [item for item in records if self._is_row(item)]
        stamps = [row[5:] for row in rows if len(row) == 7]
        start, opening = content.strip(b"\0\r\n "), json.dumps({"format": FORMAT}).encode()[:-1]
        self._unfinished_line = content[-1:] not in (b"", b"\n")
        try:
            if headers:
                stored = headers[-1]
            elif stamps:
                if stamps[0][1] != self._key:
                    raise self._another_run("its systems, parameters or controls")
                stored = self._header(stamps[0][0])
            elif not records and opening.startswith(start[: len(opening)]):
                stored = self._header(checked_seed(seed))
            else:
                raise ValueError
            self.seed = checked_seed(int(stored["seed"]))
            self._check(stored, seed)
        except InputError:
            raise
        except (ValueError, TypeError, KeyError):
            raise self._refusal(
                "is not a cvrs checkpoint, or is damaged. It was left as it is; use another path"
            ) from None
        saved = {tuple(row[:3]): RunResult(*row[3:5]) for row in rows if row[5:] == [self.seed, self._key]}
        if stored["version"] == 1:
            saved = {tuple(row[:3]): RunResult(row[3], {}) for row in rows}
            self._check_by_repeating(saved, repeat)
            # Appended, with the header last, so that a kill at any moment loses nothing.
            for address, result in saved.items():
                self.save(address, result)
        rechecked = False
        if self._streams and (not headers or stored.get("streams") != STREAMS):
            rechecked = self._recheck_streams(saved, repeat)
        if stored["version"] == 1 or not headers or rechecked:
            self._write(self._header(self.seed))
        return self.seed, saved

    def save(self, address: Address, result: RunResult) -> None:
        self._write([*address, *result, self.seed, self._key])

    def close(self) -> None:
        self._file.close()

    def _adopt_annotated_digests(self, stored: object) -> None:
        """Lets a file that 0.2.0 began on Python 3.14 or later go on with the digests that it has."""
        if stored != self._identity["systems"]:
            with suppress(InputError):
                if stored == {name: self._digest(name, annotations=True) for name in self._parameters}:
                    self._identity["systems"] = stored

    def _digest(self, system: str, *, annotations: bool = False) -> str:
        try:
            return fingerprint(self._parameters[system], annotations=annotations)
        except Exception as error:
            raise self._refusal(
                f"could not tell if the parameters of system {quote(system)} change, as they cannot be compared "
                f"({type(error).__name__}: {error}). Give plain values, and build the rest inside your function"
            ) from None

    def _header(self, seed: int) -> dict[str, Any]:
        return {"format": FORMAT, "version": VERSION, **self._identity, **self._streams, "seed": seed}

    def _is_row(self, record: Any) -> bool:
        match record:
            case [int(), str(), int(), list(values)]:
                numbers = values
            case [int(), str(), int(), list(values), dict(others), int(), str()]:
                numbers = [*values, *others.values()]
            case _:
                return False
        return len(values) == len(self._identity["controls"]) + 1 and all(
            type(number) in (int, float) and abs(number) <= sys.float_info.max for number in numbers
        )

    def _check(self, stored: dict[str, Any], seed: int | None) -> None:
        if stored["version"] > VERSION:
            raise self._refusal("comes from a newer cvrs. Upgrade cvrs to resume it")
        expected: dict[str, Any] = self._identity | {"seed": self.seed if seed is None else seed}
        if stored["version"] == 1:
            del expected["known_means"]
            expected["systems"] = {name: _as_version_1(value) for name, value in self._parameters.items()}
        for name, value in expected.items():
            if stored[name] == value:
                continue
            if name == "systems" and set(stored[name]) == set(value):
                changed = [system for system in value if stored[name][system] != value[system]]
                raise self._another_run(f"systems: the parameters of {names(changed)}")
            if name == "crn" and str(stored[name]).endswith(CAPTURED) != str(value).endswith(CAPTURED):
                raise self._another_run("capture")
            raise self._another_run(name.replace("_", " "))

    def _check_by_repeating(self, saved: dict[Address, RunResult], repeat: Repeat) -> None:
        """Repeats a few saved runs to check a file of version 1.

        Version 1 kept only the printed form of objects, and wrote 0 for a control with no known mean.
        """
        by_system: dict[str, list[Address]] = {}
        for address in saved:
            by_system.setdefault(address[1], []).append(address)
        unproven = []
        for system, addresses in by_system.items():
            try:
                json.dumps(self._parameters[system])
            except TypeError:
                unproven.append(system)
            means = self._identity["known_means"][system]
            if system in unproven or any(
                mean is not None and not any(saved[address].values[place] for address in addresses)
                for place, mean in enumerate(means)
            ):
                for address in addresses[:: -(-len(addresses) // _RUNS_REPEATED)]:
                    if repeat(self.seed, address).values != saved[address].values:
                        raise self._another_run(f"what replication {address[2]} of {quote(system)} returns")
        if unproven:
            warnings.warn(
                f"The checkpoint {self.path} is of version 1, which cannot prove that the parameters of "
                f"{names(unproven)} are unchanged. A few saved replications were repeated and gave the same "
                "values, so all are used. If you did change the parameters, use a new checkpoint file.",
                stacklevel=1,
            )

    def _recheck_streams(self, saved: dict[Address, RunResult], repeat: Repeat) -> bool:
        """Takes from ``saved`` the sums that cannot be trusted. A missing one counts as 0, which is its mean."""
        try:
            changed = changes_on_repeat(saved, partial(repeat, self.seed))
        except InputError:
            return False  # The simulator fails for now, which need not stop a study that is all saved.
        for address, result in saved.items():
            if not changed.sums.isdisjoint(result.others):
                saved[address] = RunResult(result.values, without_keys(result.others, *changed.sums))
                self.save(address, saved[address])
        if changed.values or changed.sums:
            what = "values" if changed.values else "automatic controls"
            warnings.warn(
                f"The checkpoint {self.path} was written by another version of cvrs or Python, and a saved run "
                f"gave other {what} when repeated. The saved runs are used, less any control that changed, so "
                "the answer can differ from that of a fresh study. If you changed the model itself, use a new "
                "checkpoint file.",
                stacklevel=1,
            )
        return True

    def _write(self, record: object) -> None:
        line = json.dumps(record).encode() + b"\n"
        if self._unfinished_line:
            line = b"\n" + line
        try:
            while line:
                line = line[self._file.write(line) :]
            self._unfinished_line = False
            if time.monotonic() - self._synced > _SECONDS_BETWEEN_SYNCS:
                os.fsync(self._file.fileno())
                self._synced = time.monotonic()
        except OSError as error:
            raise self._refusal(f"cannot be written: {error.strerror}. Make room, then resume") from None

    def _another_run(self, difference: str) -> InputError:
        return self._refusal(
            f"belongs to another run: it differs in {difference}. Restore that, or use a new checkpoint file"
        )

    def _refusal(self, words: str) -> InputError:
        return InputError(f"The checkpoint {self.path} {words}.")


def stored_controls(path: str | os.PathLike[str]) -> object:
    """Returns the controls that the file's first header names, if there is one to read."""
    try:
        content = Path(openable_path(path)).read_bytes()
    except OSError:
        return None
    return next((header.get("controls") for header in filter(_is_header, _records(content))), None)


def _is_header(record: Any) -> bool:
    return isinstance(record, dict) and record.get("format") == FORMAT


def _records(content: bytes) -> Iterator[Any]:
    """Yields the lines that are intact JSON. A kill can leave half a line, and a power cut a block of zeros."""
    for line in re.finditer(rb"[^\0\r\n]+", content):
        with suppress(ValueError, RecursionError):
            yield json.loads(line[0])


def _as_version_1(parameters: Any) -> Any:
    def describe(value: Any) -> Any:
        if is_dataclass(value) and not isinstance(value, type):
            return asdict(value)
        if isinstance(value, set | frozenset):
            return sorted(map(repr, value))
        return value.tolist() if hasattr(value, "tolist") else re.sub(r" at 0x[0-9a-fA-F]+", "", repr(value))

    try:
        return json.loads(json.dumps(parameters, default=describe))
    except (TypeError, ValueError):
        return NotImplemented  # Version 1 could not have stored these, so they equal nothing in it.
