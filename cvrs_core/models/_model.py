"""The base of the built-in models: parameters declared once, with default, bounds and help."""

from abc import abstractmethod
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field, fields
from functools import cached_property
from typing import Any, ClassVar, TypeVar

import numpy as np

from cvrs_core._base import checks
from cvrs_core._base.arrays import Floats
from cvrs_core._base.errors import InputError
from cvrs_core._base.limits import MAX_SYSTEMS
from cvrs_core._base.text import listing, names
from cvrs_core._replications.table import Made
from cvrs_core.models._source import Source
from cvrs_core.models._streams import Request

Value = TypeVar("Value")
_NUMBERS_AT_ONCE = 2**17


@dataclass(frozen=True)
class Number:
    """A numeric parameter. It is a whole number if its bounds are."""

    help: str
    low: float
    high: float

    def check(self, name: str, value: object) -> float:
        if isinstance(self.low, int):
            return checks.whole(name, value, self.low, self.high)
        return checks.real(name, value, self.low, self.high)


@dataclass(frozen=True)
class Choice:
    """A parameter with a few values, each with its label."""

    help: str
    labels: dict[object, str]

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
        if isinstance(value, str) or not isinstance(value, Iterable):
            raise InputError(f"{name} is {value!r}. Give a list with one entry for each system.")
        rows = tuple(self._row(f"{name}, entry {place}", row) for place, row in enumerate(value, 1))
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


Parameter = Number | Choice | Rows | PerSystem
COMMON_NUMBERS = Choice("Random numbers", {True: "Common to all systems", False: "Independent"})


def parameter(default: Value, kind: Parameter) -> Value:
    """Declare a model's field."""
    return field(default=default, metadata={"parameter": kind})


@dataclass(frozen=True, kw_only=True)
class Model(Source):
    """A built-in simulation that knows its direction and its true means."""

    _title: ClassVar[str]
    _story: ClassVar[str]
    _delta: ClassVar[float]
    _seed: ClassVar[int] = 1
    """The δ and the seed with which the example is shown: one whose first stage does not decide."""

    def __post_init__(self) -> None:
        for name, kind in self._parameters().items():
            object.__setattr__(self, name, value := kind.check(name, getattr(self, name)))
            if isinstance(kind, PerSystem) and isinstance(value, tuple) and len(value) != len(self.systems):
                raise InputError(
                    f"{name} has {len(value)} values for {len(self.systems)} systems. Give one, or one each."
                )
        if twice := [name for name, times in Counter(self.systems).items() if times > 1]:
            raise InputError(f"The system {names(twice)} is listed twice. Remove one of them.")

    @classmethod
    def _parameters(cls) -> dict[str, Parameter]:
        return {item.name: item.metadata["parameter"] for item in fields(cls) if "parameter" in item.metadata}

    @property
    def true_means(self) -> dict[str, float]:
        """The exact mean output of each system."""
        return dict(zip(self.systems, self._true_means.tolist(), strict=True))

    @property
    def _truth(self) -> Floats:
        return self._true_means

    def _made(self, seed: int, driven: bool) -> Made:
        return Made(self, seed, driven)

    @cached_property
    def _true_means(self) -> Floats:
        return np.array([self._exact_mean(system) for system in range(len(self.systems))])

    @abstractmethod
    def _exact_mean(self, system: int) -> float: ...

    @property
    @abstractmethod
    def _numbers_per_replication(self) -> int: ...

    @abstractmethod
    def _run(self, request: Request) -> list[Floats]:
        """The controls and then the output, for all rows of the request at once."""

    def _simulate(self, request: Request) -> tuple[Floats, dict[str, Floats]]:
        values = np.empty((len(self.controls) + 1, int(request.count.sum())))
        for rows, piece in request.pieces(max(2048, _NUMBERS_AT_ONCE // self._numbers_per_replication)):
            values[:, rows] = self._run(piece)
        return values, {}
