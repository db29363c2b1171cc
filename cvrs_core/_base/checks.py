"""Checks arguments: sizes past which cvrs refuses, single values, and the kinds of option and parameter.

Each check returns the clean value or raises InputError.
"""

import math
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import product
from numbers import Real
from typing import Any

import numpy as np

from cvrs_core._base.errors import InputError
from cvrs_core._base.text import exact, listing

MAX_FILE_BYTES = 500 * 2**20
MAX_UNPACKED_BYTES = 1024 * 2**20
MAX_JSON_BYTES = 100 * 2**20
MAX_MEMBERS = 100_000
MAX_STUDY_BYTES = 1024 * 2**20
MAX_INDEX_BYTES = 64 * 2**20
MAX_CELLS = 200_000_000
# Beyond nine for each cell that is filled.
MAX_EMPTY_CELLS = 5_000_000
MAX_SYSTEMS = 100_000
MAX_ROWS = 20_000_000
MAX_PLANNED_REPLICATIONS = 1_000_000_000
# Squares of larger values would overflow.
MAX_MAGNITUDE = 1e100
# The dashboard's number fields hold no more than this.
MAX_WHOLE_FIELD = 2**53 - 1


def only_keys(settings: Mapping[str, Any], *names: str) -> dict[str, Any]:
    """Returns those of the named entries that exist."""
    return {name: settings[name] for name in names if name in settings}


def without_keys(settings: Mapping[str, Any], *names: str) -> dict[str, Any]:
    """Returns the settings without the named entries."""
    return {name: value for name, value in settings.items() if name not in names}


def real(name: str, value: object, low: float = -MAX_MAGNITUDE, high: float = MAX_MAGNITUDE) -> float:
    """Checks for a finite number from ``low`` to ``high``."""
    if isinstance(value, bool) or not isinstance(value, Real) or not math.isfinite(value):
        raise InputError(f"{name} is {value!r}. Give a finite number.")
    if not low <= float(value) <= high:
        wanted = f"at least {exact(low)}" if float(value) < low else f"at most {exact(high)}"
        raise InputError(f"{name} is {exact(float(value))}. Give a value of {wanted}.")
    return float(value)


def positive(name: str, value: object) -> float:
    """Checks for a number above zero."""
    checked = real(name, value)
    if checked <= 0:
        raise InputError(f"{name} is {exact(checked)}. Give a number above 0.")
    return real(name, checked, low=1 / MAX_MAGNITUDE)


def amount_or_share(name: str, value: object) -> tuple[float, bool]:
    """Checks for a number above zero, or text such as ``"2%"`` as a share. Also returns whether it is a share."""
    if not isinstance(value, str):
        return positive(name, value), False
    try:
        share = float(value.strip()[:-1]) / 100 if value.strip().endswith("%") else math.nan
    except ValueError:
        share = math.nan
    if not 1 / MAX_MAGNITUDE < share < MAX_MAGNITUDE:
        raise InputError(f'{name} is {value!r}. Give a number above 0, or a percentage such as "2%".')
    return share, True


def whole(name: str, value: object, low: int = 0, high: float = MAX_MAGNITUDE) -> int:
    """Checks for a whole number from ``low`` to ``high``."""
    checked = real(name, value, low, high)
    if not checked.is_integer():
        raise InputError(f"{name} is {exact(checked)}. Give a whole number.")
    return value if isinstance(value, int) else int(checked)


def flag(name: str, value: object) -> bool:
    """Checks for True or False; text such as "no" would otherwise count as true."""
    if not isinstance(value, bool | np.bool_):
        raise InputError(f"{name} is {value!r}. Give True or False.")
    return bool(value)


def choice(name: str, value: object, choices: Collection[str]) -> str:
    """Checks for one of a few words."""
    if not isinstance(value, str) or value not in choices:
        raise InputError(f"{name} is {value!r}. Choose {listing(map(repr, choices), 20, 'or')}.")
    return value


def confidence_level(value: object, above: float = 0.5) -> float:
    """Checks for a probability between ``above`` and 1."""
    level = real("confidence", value)
    if not above < level <= 1 - 1e-9:
        raise InputError(
            f"confidence is {exact(level)}. Give a probability above {above:.4g} and below 1, "
            "such as 0.95 for 95%."
        )
    return level


SystemsGiven = Mapping[str, object] | Sequence[str | Mapping[str, object]]


@dataclass(frozen=True)
class Number:
    """A numeric parameter. It is a whole number if its bounds are."""

    help: str
    low: float = -MAX_MAGNITUDE
    high: float = MAX_MAGNITUDE

    def check(self, name: str, value: object) -> float:
        if isinstance(self.low, int):
            return whole(name, value, self.low, self.high)
        return real(name, value, self.low, self.high)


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
class Tuples:
    """A parameter with one row for each system. Rows of one column are plain numbers."""

    help: str
    columns: tuple[Number, ...]

    def check(self, name: str, value: object) -> tuple[Any, ...]:
        entries = enumerate(_items(name, value, "a list with one entry for each system"), 1)
        rows = tuple(self._row(f"{name}, entry {place}", row) for place, row in entries)
        whole(f"The number of systems in {name}", len(rows), 2, MAX_SYSTEMS)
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
    """A parameter that is true or false."""

    help: str

    def check(self, name: str, value: object) -> bool:
        return flag(name, value)


@dataclass(frozen=True)
class Name:
    """The name of a system or an output. A number stands for a name such as "3", and a mapping for "nurses=2"."""

    help: str

    def check(self, name: str, value: object) -> str:
        if isinstance(value, Mapping) and len(spelled := _system_names(value)) == 1:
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
            text
            for item in items
            for text in (_system_names(item) if isinstance(item, Mapping) else [str(item)])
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
            key: real(f"The weight of {key}", one, 0) for key, one in zip(keys, value.values(), strict=True)
        }


@dataclass(frozen=True)
class NumberList:
    """A list of numbers, or numbers by name."""

    help: str

    def check(self, name: str, value: object) -> list[float] | dict[str, float]:
        if isinstance(value, Mapping):
            return {str(key): real(name, item) for key, item in value.items()}
        return [real(name, item) for item in _items(name, value, "a list of numbers")]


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
        ends = [real(f"An end of {name}", end) for end in _items(name, value, "(least, most)")]
        if len(ends) != 2 or ends[0] >= ends[1]:
            raise InputError(f"{name} is {value!r}. Give (least, most), such as (0, 100).")
        return ends


@dataclass(frozen=True)
class Amount:
    """A number in the output's units, or a percentage such as ``"2%"``."""

    help: str

    def check(self, name: str, value: object) -> float | str:
        if not isinstance(value, str):
            return real(name, value)
        amount_or_share(name, value)
        return value


def _system_names(values: Mapping[Any, Any]) -> list[str]:
    """Writes factors' values as names such as "nurses=2, beds=10". A list stands for each of its values."""
    each = [[f"{k}={one}" for one in (v if isinstance(v, list | tuple) else [v])] for k, v in values.items()]
    return [", ".join(parts) for parts in product(*each)]


def _items(name: str, value: object, wanted: str) -> Iterable[object]:
    if isinstance(value, str) or not isinstance(value, Iterable):
        raise InputError(f"{name} is {value!r}. Give {wanted}.")
    return value
