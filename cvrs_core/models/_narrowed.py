"""A model seen through another of its outputs, or with fewer systems."""

from dataclasses import dataclass, replace

import numpy as np

from cvrs_core._base.arrays import Floats, Ints
from cvrs_core._data.sample import Sample
from cvrs_core._data.table import Replications
from cvrs_core.models._source import Source
from cvrs_core.models._streams import Request


@dataclass(eq=False)
class Narrowed(Source):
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
        """The model's own table, in which the systems left out have no rows."""
        counts = np.zeros((1, len(self.model.systems)), dtype=np.int64)
        counts[:, self.kept] = sample.counts
        values, others = _swapped(
            sample.values, {self.output: sample.values[-1], **sample.others}, self.model.output
        )
        whole = Sample(values, counts, self.model._known_means, others)
        return self.model._as_table(whole, seed, driven=driven).with_output(self.output)


def _swapped(values: Floats, outputs: dict[str, Floats], name: str) -> tuple[Floats, dict[str, Floats]]:
    return np.vstack([values[:-1], outputs.pop(name)]), outputs
