"""Fixed-sample bounds for outputs that are yes or no, and for their paired differences."""

import numpy as np
from scipy import special

from cvrs_core._base.arrays import Bools, Floats, Ints

_MARGIN = 0.7
"""On the risk, where both rates count. With it the coverage holds everywhere on the grid of benchmarks/looks.py."""


def highest_rate(yeses: Floats, n: Floats | Ints, error: Floats) -> Floats:
    """Clopper and Pearson's upper limit."""
    return np.where(yeses < n, special.betainccinv(yeses + 1, np.maximum(n - yeses, 1e-9), error), 1)


def yes_no_reach(ups: Floats, downs: Floats, n: Floats | Ints, can_rise: Bools, error: float) -> Floats:
    """How far the mean of values −1, 0 and 1 can lie above their average, from the counts of 1 and of −1.

    Each rate's distance to its own limit is added as correlated errors are. With one of them it is exact.
    """
    up, down = ups / n, downs / n
    risk = np.where(can_rise & (downs > 0), _MARGIN * error, error)
    more = np.where(can_rise, highest_rate(ups, n, risk) - up, 0)
    fewer = highest_rate(n - downs, n, risk) - (1 - down)
    # Judged at the limit, since a rate of 0 would hide it.
    odds = (up + more) * down / np.maximum((1 - up - more) * (1 - down), 1e-300)
    correlation = np.minimum(np.sqrt(odds), 1)
    return np.asarray(np.minimum(np.sqrt(more**2 + fewer**2 + 2 * correlation * more * fewer), 1 - up + down))
