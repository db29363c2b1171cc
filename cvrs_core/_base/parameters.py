"""The kinds of value that a model's parameter or a procedure's option can take. ``help`` labels its widget."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import product
from numbers import Real
from typing import Any

from cvrs_core._base import checks
from cvrs_core._base.errors import InputError
from cvrs_core._base.limits import MAX_MAGNITUDE, MAX_SYSTEMS
from cvrs_core._base.text import listing

SystemsGiven = Mapping[str, object] | Sequence[str | Mapping[str, object]]


@dataclass(frozen=True)
class Number:
    """A numeric parameter. It is a whole number if its bounds are."""

    help: str
    low: float = -MAX_MAGNITUDE
    high: float = MAX_MAGNITUDE

    def check(self, name: str, value: object) -> float:
        if isinstance(self.low, int):
            return checks.whole(name, value, self.low, self.high)
        return checks.real(name, value, self.low, self.high)


@dataclass(frozen=True)
class Choice:
    """A parameter with a few values, each with its label."""

    help: str
    labels: Mapping[Any, str]

    def check(self, name: str, value: object) -> object:
        if not isinstance(value, bool | str) or value not in self.labels:
            raise InputError(f"{name} is {value!r}. Choose {listing(map(repr, self.labels), last='or')}.")
        return value


@dataclass(frozen=True)
class Rows:
    """A parameter with one row for each system. Rows of one column are plain numbers."""

    help: str
    columns: tuple[Number, ...]

    def check(self, name: str, value: object) -> tuple[Any, ...]:
        entries = enumerate(_items(name, value, "a list with one entry for each system"), 1)
        rows = tuple(self._row(f"{name}, entry {place}", row) for place, row in entries)
        checks.whole(f"The number of systems in {name}", len(rows), 2, MAX_SYSTEMS)
        return rows

    def _row(self, name: str, row: object) -> object:
        if len(self.columns) == 1:
            return self.columns[0].check(name, row)
        cells = list(row) if isinstance(row, Iterable) else []
        if len(cells) != len(self.columns):
            raise InputError(f"{name} is {row!r}. Give ({', '.join(c.help for c in self.columns)}).")
        return tuple(c.check(f"{name}, {c.help}", cell) for c, cell in zip(self.columns, cells, strict=True))


@dataclass(frozen=True)
class PerSystem:
    """A number that is the same for all systems, or a list with one for each."""

    each: Number

    def check(self, name: str, value: object) -> object:
        if isinstance(value, Iterable) and not isinstance(value, str):
            return tuple(self.each.check(name, entry) for entry in value)
        return self.each.check(name, value)


@dataclass(frozen=True)
class Flag:
    """True or false."""

    help: str

    def check(self, name: str, value: object) -> bool:
        return checks.flag(name, value)


@dataclass(frozen=True)
class Name:
    """The name of a system or an output. A number stands for a name such as "3", and a mapping for "nurses=2"."""

    help: str

    def check(self, name: str, value: object) -> str:
        if isinstance(value, Mapping) and len(spelled := _spelled(value)) == 1:
            return spelled[0]
        if not isinstance(value, str | Real):
            raise InputError(f"{name} is {value!r}. Give a name.")
        return str(value)


@dataclass(frozen=True)
class Names:
    """A list of names."""

    help: str

    def check(self, name: str, value: object) -> list[str]:
        return [
            str(item)
            for item in _items(name, [value] if isinstance(value, str) else value, "a list of names")
        ]


@dataclass(frozen=True)
class Systems:
    """A list of systems, each by its name or by values of its factors."""

    help: str

    def check(self, name: str, value: object) -> list[str]:
        items = _items(name, [value] if isinstance(value, str | Mapping) else value, "a list of names")
        return [
            text for item in items for text in (_spelled(item) if isinstance(item, Mapping) else [str(item)])
        ]


@dataclass(frozen=True)
class Weights:
    """Numbers of 0 or more, by a value or a tuple of values."""

    help: str

    def check(self, name: str, value: object) -> dict[str, float]:
        if not isinstance(value, Mapping):
            raise InputError(f"{name} is {value!r}. Give each condition's, such as {{1.0: 0.7, 1.3: 0.3}}.")
        keys = (", ".join(map(str, key)) if isinstance(key, tuple) else str(key) for key in value)
        return {
            key: checks.real(f"The weight of {key}", one, 0)
            for key, one in zip(keys, value.values(), strict=True)
        }


@dataclass(frozen=True)
class Numbers:
    """A list of numbers, or numbers by name."""

    help: str

    def check(self, name: str, value: object) -> list[float] | dict[str, float]:
        if isinstance(value, Mapping):
            return {str(key): checks.real(name, item) for key, item in value.items()}
        return [checks.real(name, item) for item in _items(name, value, "a list of numbers")]


@dataclass(frozen=True)
class ByName:
    """A number that is the same for all systems, or a mapping with one for each."""

    each: Number

    @property
    def help(self) -> str:
        return self.each.help

    def check(self, name: str, value: object) -> float | dict[str, float]:
        if isinstance(value, Mapping):
            return {str(system): self.each.check(name, item) for system, item in value.items()}
        return self.each.check(name, value)


@dataclass(frozen=True)
class Range:
    """A least and a greatest value."""

    help: str

    def check(self, name: str, value: object) -> list[float]:
        ends = [checks.real(f"An end of {name}", end) for end in _items(name, value, "(least, most)")]
        if len(ends) != 2 or ends[0] >= ends[1]:
            raise InputError(f"{name} is {value!r}. Give (least, most), such as (0, 100).")
        return ends


@dataclass(frozen=True)
class Amount:
    """A number in the output's units, or a percentage such as ``"2%"``."""

    help: str

    def check(self, name: str, value: object) -> float | str:
        if not isinstance(value, str):
            return checks.real(name, value)
        checks.amount_or_share(name, value)
        return value


def _spelled(values: Mapping[Any, Any]) -> list[str]:
    """As "nurses=2, beds=10". A list stands for each of its values."""
    each = [[f"{k}={one}" for one in (v if isinstance(v, list | tuple) else [v])] for k, v in values.items()]
    return [", ".join(parts) for parts in product(*each)]


def _items(name: str, value: object, wanted: str) -> Iterable[object]:
    if isinstance(value, str) or not isinstance(value, Iterable):
        raise InputError(f"{name} is {value!r}. Give {wanted}.")
    return value
