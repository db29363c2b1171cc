"""Finished replications, appended to a file as they come. docs/formats.md describes it."""

import json
import os
import re
import time
from dataclasses import asdict, is_dataclass
from pathlib import Path
from typing import Any

from cvrs_core._base.errors import InputError
from cvrs_core._base.text import quote
from cvrs_core._simulators.worker import Address
from cvrs_core.models._streams import checked_seed

FORMAT, VERSION = "cvrs-checkpoint", 1
_SECONDS_BETWEEN_SYNCS = 1.0


class Checkpoint:
    """Opens or creates the file. Without a seed, an existing file supplies its own."""

    def __init__(self, path: str | os.PathLike[str], seed: int | None, identity: dict[str, Any]) -> None:
        self.path, self._synced = Path(path), 0.0
        self.saved: dict[Address, list[float]] = {}
        header = json.loads(json.dumps({"format": FORMAT, "version": VERSION, **identity}, default=_describe))
        try:
            content = self.path.read_bytes() if self.path.exists() else b""
            self.seed = self._resume(content, seed, header) if content else checked_seed(seed)
            self._file = self.path.open("ab")
        except OSError as error:
            raise InputError(
                f"The checkpoint {quote(path)} cannot be opened: {error.strerror}. Choose another path."
            ) from None
        if content:
            # A killed run can leave half a line.
            self._file.truncate(content.rfind(b"\n") + 1)
        else:
            self._write(header | {"seed": self.seed})

    def _resume(self, content: bytes, seed: int | None, header: dict[str, Any]) -> int:
        try:
            stored, *rows = map(json.loads, content.split(b"\n")[:-1])
            if stored["format"] != FORMAT:
                raise ValueError
            if stored["version"] > VERSION:
                raise InputError(
                    f"The checkpoint {self.path} comes from a newer cvrs. Upgrade cvrs to resume it."
                )
            stored_seed = int(stored["seed"])
            expected = header | {"seed": stored_seed if seed is None else seed}
            if differing := [
                name for name, value in expected.items() if name != "version" and stored[name] != value
            ]:
                raise InputError(
                    f"The checkpoint {self.path} belongs to another run: it differs in {differing[0]}. Restore that, "
                    "or "
                    "use a new checkpoint file."
                )
            for trial, system, replication, values in rows:
                if len(values) != len(header["controls"]) + 1:
                    raise ValueError
                self.saved[trial, system, replication] = [float(value) for value in values]
        except InputError:
            raise
        except (ValueError, TypeError, KeyError):
            raise InputError(
                f"{self.path} is not a cvrs checkpoint, or is damaged. It was left as it is; use another path."
            ) from None
        return stored_seed

    def save(self, address: Address, values: list[float]) -> None:
        self._write([*address, values])

    def _write(self, record: object) -> None:
        try:
            self._file.write(json.dumps(record).encode() + b"\n")
            self._file.flush()
            if time.monotonic() - self._synced > _SECONDS_BETWEEN_SYNCS:
                os.fsync(self._file.fileno())
                self._synced = time.monotonic()
        except OSError as error:
            raise InputError(
                f"The checkpoint {self.path} cannot be written: {error.strerror}. Make room, then resume."
            ) from None

    def close(self) -> None:
        self._file.close()


def _describe(value: Any) -> Any:
    """A parameter in a form that is the same in the next process."""
    if is_dataclass(value) and not isinstance(value, type):
        return asdict(value)
    if isinstance(value, set | frozenset):
        return sorted(map(repr, value))
    return value.tolist() if hasattr(value, "tolist") else re.sub(r" at 0x[0-9a-fA-F]+", "", repr(value))
