"""How many rows a bound is likely to need. Only the cost depends on this, never the confidence."""

from functools import lru_cache

import numpy as np

from cvrs_core._base.arrays import Floats, Ints
from cvrs_core._constants.betting import betting_reach
from cvrs_core._constants.evidence import boundary, guarded
from cvrs_core._procedures.bounds import Bounds

_SIZES = np.unique(np.geomspace(2, 1e13, 1000).astype(np.int64))
# A critical value above this proves nothing of use.
_USEFUL = 10


@lru_cache(maxsize=32)
def _critical_values(error: float, most_controls: int) -> tuple[Floats, Floats]:
    """(controls, sizes): t* and the expected Δ²."""
    rank = np.arange(most_controls + 1)[:, None]
    df = _SIZES - rank - 1
    factor = (1 + rank / np.maximum(df - 1, 1)) / _SIZES
    return boundary(factor.ravel(), df.ravel(), error).reshape(df.shape), factor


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


def rows_to_begin(bounds: Bounds, controls: int, error: float) -> Ints:
    """The rows with which an infinite bound should become one that says something."""
    first_useful = _SIZES[(_critical_values(error, controls)[0][-1] <= _USEFUL).argmax()]
    return np.asarray(np.maximum(first_useful, bounds.least))
