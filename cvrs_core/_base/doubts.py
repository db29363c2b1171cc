"""A question about how a file should be read, with the answers that would settle it."""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

from cvrs_core._base.notices import WARNING, Notice

ONE_SEED = "one-seed"


@dataclass(frozen=True)
class Candidate:
    """One way to read the file."""

    label: str
    arguments: Mapping[str, Any]
    """The keywords of `read` that choose it."""

    def __str__(self) -> str:
        written = (f"{name}={_written(value)}" for name, value in self.arguments.items())
        return f"{self.label}: {', '.join(written)}"


def _written(value: object) -> str:
    if isinstance(value, Mapping):
        return json.dumps(dict(value), ensure_ascii=False)
    return json.dumps(value, ensure_ascii=False) if isinstance(value, str | list) else str(value)


@dataclass(frozen=True)
class Doubt:
    code: str
    message: str
    """What the reading does not explain, in a sentence or two."""
    candidates: tuple[Candidate, ...] = ()
    settled_by: tuple[str, ...] = ()
    """Giving any of these keywords of `read` removes the doubt. So does its code in ``accept``."""

    @classmethod
    def from_json(cls, stored: Mapping[str, Any]) -> Self:
        candidates = tuple(Candidate(str(c["label"]), dict(c["arguments"])) for c in stored["candidates"])
        return cls(str(stored["code"]), str(stored["message"]), candidates, tuple(stored["settled_by"]))

    @property
    def remedy(self) -> str:
        return f"Say which is meant. {'; '.join(map(str, self.candidates))}."

    @property
    def _notice(self) -> Notice:
        return Notice("reading", WARNING, self.message, self.remedy, _subject=self.code)

    def __str__(self) -> str:
        return f"{self.message} {self.remedy}"
