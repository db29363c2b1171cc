"""How much the controls must explain before they pay for the degrees of freedom that they cost."""

import numpy as np

from cvrs_core._base.arrays import Floats, Ints
from cvrs_core._stats.quantiles import t_upper


def screening_cost(n: Ints | int, controls: Ints | int, tail: float) -> Floats:
    """t²(n − 2)/(n − q − 2): the expected squared threshold per unit of τ²/n. Infinite without enough rows."""
    spare = np.asarray(n - controls - 2)
    cost = t_upper(tail, np.maximum(spare + 1, 1)) ** 2 * (n - 2) / np.maximum(spare, 1)
    return np.where(spare > 0, cost, np.inf)


def screening_break_even(n: Ints | int, controls: Ints | int, tail: float) -> Floats:
    """The R² above which screening with controls tends to be sharper, NS (8). Needs n ≥ 3."""
    return 1 - screening_cost(n, 0, tail) / screening_cost(n, controls, tail)
