"""A question about how a file should be read, with the answers that would settle it."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Candidate:
    """One way to read the file."""

    label: str
    arguments: Mapping[str, Any]
    """The keywords of `read` that choose it."""


@dataclass(frozen=True)
class Doubt:
    code: str
    message: str
    """What the reading does not explain, in a sentence or two."""
    candidates: tuple[Candidate, ...] = ()
    settled_by: tuple[str, ...] = ()
    """Giving any of these keywords of `read` removes the doubt."""
