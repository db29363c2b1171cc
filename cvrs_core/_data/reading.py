"""The record of how a file was understood."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Self

from cvrs_core._base.escaping import Printable
from cvrs_core._base.notices import Doubt
from cvrs_core._base.text import count, listing, names, quote

_NO_ROWS = "no usable rows"


@dataclass(frozen=True)
class LeftOut:
    """Rows or columns that were not used, and why."""

    place: str
    reason: str


@dataclass(frozen=True)
class Reading(Printable):
    """The layout found, the columns used, and everything left out or assumed."""

    files: tuple[str, ...] = ()
    layout: str = ""
    system: tuple[str, ...] = ()
    replication: str | None = None
    outputs: tuple[str, ...] = ()
    """Every column that could serve as the output."""
    left_out: tuple[LeftOut, ...] = ()
    notes: tuple[str, ...] = ()
    systems_left_out: tuple[str, ...] = ()
    arguments: Mapping[str, Any] = field(default_factory=dict)
    """Keywords with which `read` gives the same replications again, and the same doubts."""
    questions: tuple[Doubt, ...] = ()
    """What the reading does not explain, each with the readings to choose from."""
    parameters: Mapping[str, Mapping[str, float | str | None]] = field(default_factory=dict)
    """By column and then system: see `Replications.parameters`."""

    def __post_init__(self) -> None:
        asked = (q if isinstance(q, Doubt) else Doubt.from_json(q) for q in self.questions)
        object.__setattr__(self, "questions", tuple(asked))

    @property
    def doubts(self) -> tuple[str, ...]:
        """The questions as sentences, each ending with the arguments that settle it."""
        return tuple(map(str, self.questions))

    def followed_by(self, later: Self) -> Self:
        """Returns this reading without the parameters that added rows contradict."""
        parameters = {
            name: own
            for name, own in self.parameters.items()
            if all(own.get(system, v) == v for system, v in later.parameters.get(name, {}).items())
        }
        return replace(self, parameters=parameters)

    def without_systems(self, named: tuple[str, ...], present: tuple[str, ...]) -> Self:
        """Returns this reading with those of the ``named`` systems that are not ``present`` on record as left out."""
        kept = set(present)
        absent = tuple(system for system in named if system not in kept)
        left_out = [item for item in self.left_out if item.reason != _NO_ROWS]
        left_out += [LeftOut(f"the system {quote(system)}", _NO_ROWS) for system in absent]
        return replace(self, left_out=tuple(left_out), systems_left_out=absent)

    def lines(self, most: int = 10) -> list[str]:
        """Describes the reading, one statement a line, with at most ``most`` of the omissions."""
        numbering = f"from {quote(self.replication)}" if self.replication else "in the order given"
        systems = f"Systems from {names(self.system)}" if self.system else "One system"
        lines = [
            f"Read {listing(self.files)} as {self.layout}.",
            f"{systems}; replications numbered {numbering}.",
            *self.notes,
            *(f"Left out {item.place}: {item.reason}." for item in self.left_out[:most]),
        ]
        if len(self.left_out) > most:
            lines.append(f"{count(len(self.left_out) - most, 'further omission')} not shown here.")
        return lines

    def __str__(self) -> str:
        return "\n".join(self.lines())
