"""How many rows a bound is likely to need. Only the cost depends on this, never the confidence."""

from dataclasses import dataclass
from functools import lru_cache
from typing import Protocol

import numpy as np

from cvrs_core._base.arrays import Bools, Floats, Ints
from cvrs_core._constants.betting import betting_reach
from cvrs_core._constants.evidence import boundary, guarded
from cvrs_core._procedures.bounds import RUNS_INSTEAD, RUNS_WITHOUT_VARIATION, Bounds

_SIZES = np.unique(np.geomspace(2, 1e13, 1000).astype(np.int64))
# A critical value above this proves nothing of use.
_USEFUL = 10
_FIRST_ROUND = 10


@lru_cache(maxsize=32)
def _critical_values(error: float, most_controls: int) -> tuple[Floats, Floats]:
    """(controls, sizes): t* and the expected Δ²."""
    rank = np.arange(most_controls + 1)[:, None]
    df = _SIZES - rank - 1
    factor = (1 + rank / np.maximum(df - 1, 1)) / _SIZES
    return boundary(factor.ravel(), df.ravel(), error).reshape(df.shape), factor


def size_of(n: Ints) -> Ints:
    """The place of the greatest tabulated size that is not above ``n``."""
    return np.maximum(np.searchsorted(_SIZES, n, "right") - 1, 0)


def reach_at(bounds: Bounds, size: Ints, error: float, z: float = 0) -> Floats:
    """How far above the true value each bound would lie with `_SIZES[size]` rows, if ``z`` errors unlucky."""
    t, factor = (table[bounds.rank, size] for table in _critical_values(error, int(bounds.rank.max())))
    n, spread = _SIZES[size], np.sqrt(factor * bounds.variance)
    reach = guarded(t, bounds.skew, n) * np.maximum(spread, 1e-300)
    reach = np.maximum(reach, -bounds.unseen * np.expm1(np.log(error) / n))
    if (betting := ~np.isnan(bounds.ceiling)).any():
        room = np.maximum(bounds.ceiling - bounds.estimate, 1e-3 * np.abs(bounds.ceiling) + 1e-100)
        reach = np.where(betting, betting_reach(n.astype(float), bounds.variance, room, error), reach)
    return np.asarray(reach + z * spread)


def rows_to_reach(bounds: Bounds, margin: Floats, error: float, z: float = 0) -> Ints:
    """The rows with which each bound should come within ``margin`` of the true value."""
    low, high = np.zeros_like(bounds.n), np.full_like(bounds.n, len(_SIZES) - 1)
    while (low < high).any():
        middle = (low + high) // 2
        enough = reach_at(bounds, middle, error, z) <= margin
        low, high = np.where(enough, low, np.minimum(middle + 1, high)), np.where(enough, middle, high)
    return np.asarray(np.maximum(_SIZES[high], bounds.least))


def rows_to_begin(bounds: Bounds, error: float) -> Ints:
    """The rows with which an infinite bound should become one that says something."""
    first_useful = _SIZES[(_critical_values(error, int(bounds.controls.max()))[0][-1] <= _USEFUL).argmax()]
    return np.asarray(np.maximum(max(first_useful, _FIRST_ROUND), bounds.least))


class Stepping(Protocol):
    """A way to size the series whose bounds are open."""

    def steps(self, bounds: Bounds, open_: Bools, margin: Floats, error: float) -> Ints: ...


@dataclass(frozen=True)
class Pace:
    """How far to go before the next look."""

    share: float
    """Of the way to the forecast."""
    luck: float
    """The standard errors of bad luck that the forecast allows for."""
    least: float
    most: float
    """Limits to the growth of a series."""

    def steps(self, bounds: Bounds, open_: Bools, margin: Floats, error: float) -> Ints:
        """The further rows of each open series, whose bound must come within ``margin`` of the true value."""
        steps = np.zeros_like(bounds.n)
        if not open_.any():
            return steps
        series = bounds.map(lambda values: values[open_])
        n, blind = series.n, np.isinf(series.upper)
        goal = np.where(
            blind, rows_to_begin(series, error), rows_to_reach(series, margin[open_], error, self.luck)
        )
        step = np.clip(self.share * (goal - n), self.least * n, self.most * n)
        if self.share == 1:
            step = np.where(blind, np.minimum(goal - n, np.maximum(RUNS_INSTEAD - n, step)), step)
        hopeless = (series.least == RUNS_WITHOUT_VARIATION) & (n >= series.least)
        steps[open_] = np.where(hopeless, 0, np.clip(np.round(step), 1, 1e13))
        return steps
