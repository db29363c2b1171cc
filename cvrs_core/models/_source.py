"""What the driver needs of anything that can produce replications on request."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from cvrs_core._base.arrays import Floats, Ints, segment_rows
from cvrs_core._base.checks import MAX_MAGNITUDE, MAX_ROWS
from cvrs_core._base.errors import InputError
from cvrs_core._data.grid import Grid, settings_of
from cvrs_core._data.replications import Replications, SimulatedOrigin, per_system
from cvrs_core._data.runs import Column, Runs
from cvrs_core._data.sample import Sample
from cvrs_core.models._streams import Request, checked_seed, system_key


class Source(ABC):
    """A simulation of several systems."""

    output: str
    best: str | None = None
    """``"min"`` or ``"max"``, if the source knows its own direction."""
    _headers = ("system", "replication")
    _grid: Grid | None = None
    """The grid, if its systems are designs across conditions."""
    _unit = ""
    """That of ``output``."""
    _rows_at_once = 250_000
    """About how many replications the lab asks for between reports of its progress."""

    @property
    @abstractmethod
    def systems(self) -> tuple[str, ...]:
        """The systems' names."""

    @property
    @abstractmethod
    def controls(self) -> tuple[str, ...]:
        """The controls' names."""

    @property
    @abstractmethod
    def _common(self) -> bool:
        """Whether the systems share any random numbers."""

    @property
    @abstractmethod
    def _known_means(self) -> Floats:
        """The controls' known means, as (controls, systems)."""

    @property
    def _named(self) -> tuple[str, ...]:
        """Every system that a question may name."""
        return self.systems

    @property
    def _settings(self) -> pd.DataFrame:
        return settings_of(self._named, {})

    def _places_without(self, systems: Sequence[str]) -> Ints:
        kept = np.flatnonzero(~np.isin(np.array(self.systems, dtype=object), systems))
        if not len(kept):
            raise InputError("exclude leaves out every system. Keep at least two.")
        return kept

    def _lookahead(self, n: int, systems: int) -> int:
        """Says how many rows of each of ``systems`` to run beyond a sequential rule's next look, at ``n``."""
        return 2 + n // 4

    @property
    def _truth(self) -> Floats | None:
        """The output's true means, if they are known."""
        return self._truths.get(self.output)

    @property
    def _truths(self) -> dict[str, Floats]:
        """The true means of each output for which they are known."""
        return {}

    @abstractmethod
    def _simulate(self, request: Request) -> tuple[Floats, dict[str, Floats]]:
        """Runs the request. Returns (controls + 1, rows) with the output last, and any further outputs by name."""

    def sample(self, n: int | Mapping[str, int], *, seed: int | None = None) -> Replications:
        """The first ``n`` replications of each system."""
        counts, seed = per_system("n", n, self.systems)[None], checked_seed(seed)
        return self._as_table(
            self._fill(Sample.empty(1, self._known_means), counts, seed), seed, driven=False
        )

    def _fill(self, sample: Sample, wanted: Ints, seed: int, first_trial: int = 0) -> Sample:
        """Extends ``sample`` by whatever it lacks of the ``wanted`` (trials, systems) replications."""
        more = np.maximum(wanted - sample.counts, 0)
        if (total := int((sample.counts + more).sum())) > MAX_ROWS:
            raise InputError(
                f"That takes {total:,} replications, and at most {MAX_ROWS:,} are held at once. "
                "Ask for fewer, or for less precision."
            )
        return sample.extended(*self._simulate(self._request(sample, more, seed, first_trial)), more)

    def _request(self, sample: Sample, more: Ints, seed: int, first_trial: int = 0) -> Request:
        trial, system = np.nonzero(more)
        start, count = sample.counts[trial, system], more[trial, system]
        return Request(seed, trial + first_trial, system, self._keys[system], start, count)

    def _made(self, seed: int, driven: bool) -> SimulatedOrigin | None:
        """Returns what a table must remember to be made again, if it can be."""
        return None

    def _as_table(self, sample: Sample, seed: int, *, driven: bool) -> Replications:
        others = {name: _further_output(name, values) for name, values in sample.others.items()}
        runs = Runs(
            self.systems,
            sample.counts[0],
            segment_rows(np.ones_like(sample.counts), sample.counts),
            sample.values[:-1],
            sample.known_means,
            {self.output: Column(sample.values[-1], self._unit), **others},
        )
        made = self._made(seed, driven)
        return Replications._of(
            runs, self.output, controls=self.controls, crn=self._common, _headers=self._headers, _made=made
        )

    @cached_property
    def _keys(self) -> Ints:
        return np.array([system_key(name) for name in self.systems])


def _further_output(name: str, values: Floats) -> Column:
    values = np.where(np.isfinite(values), values, np.nan)
    problem = f"The output {name!r} goes beyond {MAX_MAGNITUDE:g}. Return it in larger units."
    return Column(values, problem=problem if (np.abs(values) > MAX_MAGNITUDE).any() else "")


@dataclass(eq=False)
class Narrowed(Source):
    """A built-in model with another output in use, or with only some of its systems."""

    model: Source
    output: str
    kept: Ints
    best: str | None

    @property
    def systems(self) -> tuple[str, ...]:
        return tuple(self.model.systems[place] for place in self.kept)

    @property
    def controls(self) -> tuple[str, ...]:
        return self.model.controls

    @property
    def _common(self) -> bool:
        return self.model._common

    @property
    def _known_means(self) -> Floats:
        return self.model._known_means[:, self.kept]

    @property
    def _truths(self) -> dict[str, Floats]:
        return {name: means[self.kept] for name, means in self.model._truths.items()}

    def _simulate(self, request: Request) -> tuple[Floats, dict[str, Floats]]:
        values, others = self.model._simulate(replace(request, system=self.kept[request.system]))
        return _swapped(values, others | {self.model.output: values[-1]}, self.output)

    def _as_table(self, sample: Sample, seed: int, *, driven: bool) -> Replications:
        """Returns the model's own table, in which the systems left out have no rows."""
        counts = np.zeros((1, len(self.model.systems)), dtype=np.int64)
        counts[:, self.kept] = sample.counts
        values, others = _swapped(
            sample.values, {self.output: sample.values[-1], **sample.others}, self.model.output
        )
        whole = Sample(values, counts, self.model._known_means, others)
        return self.model._as_table(whole, seed, driven=driven).with_output(self.output)


def _swapped(values: Floats, outputs: dict[str, Floats], name: str) -> tuple[Floats, dict[str, Floats]]:
    return np.vstack([values[:-1], outputs.pop(name)]), outputs
