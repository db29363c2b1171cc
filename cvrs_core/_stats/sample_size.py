"""Finds the sample size that holds the variance factor Δ² under a bound, and the R² at which controls pay."""

import numpy as np
from scipy import special

from cvrs_core._base.arrays import Bools, Floats, Ints
from cvrs_core._stats.critical_values import t_upper

# Far past any plan that is accepted, and small enough for sums to stay whole numbers.
_CAP = 1e13


def total_sample_size(basic: Floats, n0: Ints, controls: Ints, tail: Floats | float, rule: str) -> Ints:
    """Finds N such that Δ²(N) ≤ 1/``basic`` except with probability ``tail``, which is 1 − γ.

    ``basic`` is h²τ̂²/δ², the size that would do without controls. ``exact`` is the F rule, NS (11);
    ``approximate`` adds a χ² quantile, NS (14).
    """
    basic, n0, controls, tails = np.broadcast_arrays(np.minimum(basic, _CAP), n0, controls, tail)
    size = np.maximum(n0, np.ceil(basic)).astype(np.int64)
    used = (controls > 0) & (basic > 0)
    if not used.any():
        return size
    # The quantile is slow, and only a few different ones are asked for.
    keys, position = np.unique(controls[used] + 1j * tails[used], return_inverse=True)
    allowance = special.chdtri(keys.real, keys.imag)[position]
    approximate = np.maximum(n0[used], np.ceil(basic[used] + allowance)).astype(np.int64)
    if rule == "exact":
        size[used] = _smallest_enough(basic[used], controls[used], tails[used], size[used], approximate)
    else:
        size[used] = approximate
    return size


def chance_of_straying(n: Ints, controls: Ints, basic: Floats) -> Floats:
    """Computes P[Δ²(n) > 1/``basic``], from the F distribution of NS (11)."""
    statistic = (n - controls) / controls * np.maximum(n / basic - 1, 0)
    return np.asarray(special.fdtrc(controls, n - controls, statistic))


def _smallest_enough(basic: Floats, controls: Ints, tail: Floats, lowest: Ints, guess: Ints) -> Ints:
    def enough(n: Ints, where: Bools) -> Bools:
        return np.asarray(chance_of_straying(n, controls[where], basic[where]) <= tail[where])

    low, high = lowest - 1, guess.copy()
    open_ = np.ones(len(basic), dtype=bool)
    while open_.any():
        open_[open_] = ~enough(high[open_], open_)
        low, high = np.where(open_, high, low), np.where(open_, 2 * high - low, high)
    while (open_ := high - low > 1).any():
        middle = (low[open_] + high[open_]) // 2
        holds = enough(middle, open_)
        low[open_], high[open_] = np.where(holds, low[open_], middle), np.where(holds, middle, high[open_])
    return high


def screening_cost(n: Ints | int, controls: Ints | int, tail: float) -> Floats:
    """Computes the expected squared threshold per unit of τ²/n, t²(n − 2)/(n − q − 2). Infinite without enough rows."""
    spare = np.asarray(n - controls - 2)
    cost = t_upper(tail, np.maximum(spare + 1, 1)) ** 2 * (n - 2) / np.maximum(spare, 1)
    return np.where(spare > 0, cost, np.inf)


def screening_break_even(n: Ints | int, controls: Ints | int, tail: float) -> Floats:
    """Computes the R² above which screening with controls tends to be sharper, NS (8). Needs n ≥ 3."""
    return 1 - screening_cost(n, 0, tail) / screening_cost(n, controls, tail)
