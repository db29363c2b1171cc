"""Notices about an answer, and doubts about a file with the readings that would settle them.

Logic goes by their codes, never by their text.
"""

import json
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Self

WARNING, INFO = "warning", "info"


@dataclass(frozen=True)
class Notice:
    """A ``warning`` means that the answer may be less sure than it says; ``info`` does not."""

    code: str
    severity: str
    message: str
    advice: str = ""
    _subject: str | None = field(default=None, repr=False, kw_only=True)
    """What it is about: an output, a control, or for a reading the code of its doubt."""
    _fact: str = field(default="", repr=False, kw_only=True)
    """What an audience is told, if ``message`` also speaks of how to work the program."""

    def __str__(self) -> str:
        heading = "Warning" if self.severity == WARNING else "Note"
        return f"{heading} ({self.code}): {self.message} {self.advice}".strip()


def note(code: str, message: str, subject: str | None = None, *, fact: str = "") -> Notice:
    """Makes a notice that informs and does not warn."""
    return Notice(code, INFO, message, _subject=subject, _fact=fact)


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
    """Something that a file's reading does not explain, with the readings that would settle it."""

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
