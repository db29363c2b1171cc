"""No bound depends on δ, and a user tries one δ after another on the same rows."""

from collections.abc import Callable
from functools import cached_property, partial

import numpy as np

from cvrs_core._base.arrays import Ints
from cvrs_core._base.recent import Recent, digest
from cvrs_core._decide.bounds import Output
from cvrs_core._decide.kinds import Bounds
from cvrs_core._procedures.working import Working

_MOST_VALUES, _MOST_BOUNDS = 50_000, 200
_RECENT: Recent[Bounds] = Recent(1024)


class Remembered(Output):
    """An output whose bounds are found again by their content, if it is one small table."""

    def means(self, error: float, show: Working | None = None) -> Bounds:
        return self._recalled(super().means, self.sample.counts.size, error, show=show)

    def leads(self, trial: Ints, own: Ints, rival: Ints, error: float, show: Working | None = None) -> Bounds:
        size = np.broadcast(trial, own, rival).size
        return self._recalled(super().leads, size, trial, own, rival, error, show=show)

    @cached_property
    def _digest(self) -> bytes:
        return digest(self)

    def _recalled(
        self, bound: Callable[..., Bounds], size: int, *given: object, show: Working | None
    ) -> Bounds:
        sample = self.sample
        if show or len(sample.counts) > 1 or size > _MOST_BOUNDS or sample.values.size > _MOST_VALUES:
            return bound(*given, show)
        return _RECENT.get((self._digest, digest(given)), partial(bound, *given)).map(np.copy)
