"""The base of the built-in models: parameters declared once, with default, bounds and help."""

from abc import abstractmethod
from collections import Counter
from dataclasses import dataclass, field, fields
from functools import cached_property
from typing import ClassVar, TypeVar

import numpy as np

from cvrs_core._base.arrays import Floats, Ints, segment_rows
from cvrs_core._base.checks import Choice, Number, PerSystem, Tuples
from cvrs_core._base.errors import InputError
from cvrs_core._base.pauses import pause
from cvrs_core._base.text import names
from cvrs_core._data.replications import SimulatedOrigin
from cvrs_core._data.sample import Sample
from cvrs_core.models._source import Source
from cvrs_core.models._streams import Request

Value = TypeVar("Value")
_NUMBERS_AT_ONCE = 2**17
_ROWS_REMEMBERED = 10_000


Parameter = Number | Choice | Tuples | PerSystem
COMMON_NUMBERS = Choice("Random numbers", {True: "Common to all systems", False: "Independent"})


def parameter(default: Value, kind: Parameter) -> Value:
    """Declare a model's field."""
    return field(default=default, metadata={"parameter": kind})


@dataclass(frozen=True, kw_only=True)
class Model(Source):
    """A built-in simulation that knows its direction and its true means."""

    title: ClassVar[str]
    story: ClassVar[str]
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
    def _truths(self) -> dict[str, Floats]:
        return {self.output: self._true_means, **self._fixed_outputs}

    @property
    def _fixed_outputs(self) -> dict[str, Floats]:
        """Further outputs that are the same in every replication, such as a price, by system."""
        return {}

    def _made(self, seed: int, driven: bool) -> SimulatedOrigin:
        return SimulatedOrigin(self, seed, driven)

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
        """Simulates the controls and then the output, for all rows of the request at once."""

    def _simulate(self, request: Request) -> tuple[Floats, dict[str, Floats]]:
        wanted = np.zeros((1, len(self.systems)), dtype=np.int64)
        wanted[0, request.system] = request.start + request.count
        if request.trial.any() or wanted.sum() > _ROWS_REMEMBERED:
            values = self._drawn(request)
        else:
            held = self._first_trial(request.seed, wanted)
            values = held.values[
                :, segment_rows(held.starts[0, request.system] + request.start, request.count)
            ]
        return values, {name: fixed[request.row_system] for name, fixed in self._fixed_outputs.items()}

    def _first_trial(self, seed: int, wanted: Ints) -> Sample:
        """Returns a cached sample with at least the ``wanted`` rows.

        Each new question about an example asks for the same ones again.
        """
        held = self._remembered.get(seed) or Sample.empty(1, self._known_means)
        if (more := np.maximum(wanted - held.counts, 0)).any():
            held = held.extended(self._drawn(self._request(held, more, seed)), {}, more)
            self._remembered.clear()
            self._remembered[seed] = held
        return held

    @cached_property
    def _remembered(self) -> dict[int, Sample]:
        return {}

    def _drawn(self, request: Request) -> Floats:
        values = np.empty((len(self.controls) + 1, int(request.count.sum())))
        for rows, piece in request.pieces(max(2048, _NUMBERS_AT_ONCE // self._numbers_per_replication)):
            pause()
            values[:, rows] = self._run(piece)
        return values
