"""Bounds on a mean: the anytime t bound, the betting bound for a known range, and the yes/no bound.

docs/anytime.md and docs/decide-method.md have the proofs.
"""

import numpy as np
from scipy import special

from cvrs_core._base.arrays import Bools, Floats, Ints, segment_starts
from cvrs_core._stats.skew import cornish_fisher_t

EVIDENCE = "2√r × [(1 + t²/ν) / (1 + r t²/ν)]^((ν+1)/2) × T(t √((1−r)(ν+1) / (ν + r t²)))"

STAKES = 0.9 / 2.0 ** np.arange(10)

_MARGIN = 0.7
"""On the risk, where both rates count. With it the coverage holds everywhere on the grid of benchmarks/looks.py."""


def evidence(t: Floats, variance_factor: Floats, df: Ints) -> Floats:
    """Computes the likelihood ratio of a t statistic under a standard half-normal prior on the effect size."""
    r = variance_factor / (1 + variance_factor)
    s = t * np.sqrt((1 - r) * (df + 1) / (df + r * t * t))
    return np.asarray(2 * np.sqrt(r) * np.exp(_log_growth(s, (df + 1).astype(float))[0]))


def anytime_critical_value(variance_factor: Floats, df: Ints, error: float) -> Floats:
    """Finds the critical value t* at which the `evidence` is 1/``error``; infinite where no t gives that much."""
    # Without controls, systems with as many rows have the same t*, and they mostly stand side by side.
    new = np.ones(len(df), dtype=bool)
    new[1:] = (variance_factor[1:] != variance_factor[:-1]) | (df[1:] != df[:-1])
    return np.asarray(_solve_boundary(variance_factor[new], df[new], error)[np.cumsum(new) - 1])


def _solve_boundary(variance_factor: Floats, df: Ints, error: float) -> Floats:
    r, m = variance_factor / (1 + variance_factor), np.maximum(df, 1) + 1.0
    target = -np.log(2 * error * np.sqrt(r))
    s = np.sqrt(m * np.expm1(2 * np.maximum(target, 0) / m))
    # Newton's method. Each element stops on its own, so its digits do not depend on its neighbours.
    open_ = np.arange(len(s))
    while len(open_):
        now, degrees = s[open_], m[open_]
        value, below = _log_growth(now, degrees)
        density = np.exp(
            -(degrees + 1) / 2 * np.log1p(now * now / degrees) - special.betaln(degrees / 2, 0.5)
        )
        step = (target[open_] - value) / (
            now * degrees / (degrees + now * now) + density / np.sqrt(degrees) / below
        )
        s[open_] = now + step
        open_ = open_[np.abs(step) > 1e-5 * (1 + now)]
    room = (1 - r) * m - r * s * s
    return np.where((room > 0) & (df > 0), s * np.sqrt((m - 1) / np.where(room > 0, room, 1)), np.inf)


def _log_growth(s: Floats, m: Floats) -> tuple[Floats, Floats]:
    """Computes log(E/2√r), which depends on t and r only through T's argument s; and T itself."""
    below = special.stdtr(m, s)
    return m / 2 * np.log1p(s * s / m) + np.log(below), below


SKEW_GUARD = "{t*} + max(0, 4 × {γ} + 4 / √({n})) × (2 × {t*}² + 1) / (6 × √({n}))"


def skew_guarded_t(t: Floats, skew: Floats, n: Floats | Ints) -> Floats:
    """Widens t* by the first Cornish–Fisher term of the t statistic, for a skewness well above the one seen."""
    return cornish_fisher_t(t, np.maximum(4 * skew + 4 / np.sqrt(n), 0), n)


def betting_room(room: Floats, counts: Ints, error: float) -> Floats:
    """Finds b − u for the betting bound u of each segment of ``room``, the values' distances below their ceiling b."""
    series = np.repeat(np.arange(len(counts)), counts)
    # Yes/no outputs have three values at most, however many rows there are.
    order = np.lexsort((room, series))
    room = room[order]
    firsts = np.flatnonzero((np.diff(room, prepend=-1) != 0) | (np.diff(series, prepend=-1) != 0))
    times, lengths = np.diff(firsts, append=len(room)), np.bincount(series[firsts])
    mean = np.add.reduceat(room, segment_starts(counts)) / counts
    room, starts = room[firsts] / np.repeat(np.where(mean > 0, mean, 1), lengths), segment_starts(lengths)
    # Log wealth is convex and rising in x = log(mean / (b − u)), so Newton's method is safe from the right.
    x, open_ = np.log1p(4 / np.sqrt(counts)), mean > 0
    while open_.any():
        won = STAKES[:, None] * (room * np.repeat(np.exp(x), lengths))
        factors = 1 - STAKES[:, None] + won
        logs = np.add.reduceat(times * np.log(factors), starts, axis=1)
        weights = np.exp(logs - (top := logs.max(axis=0)))
        slope = (weights * np.add.reduceat(times * won / factors, starts, axis=1)).sum(axis=0) / weights.sum(
            axis=0
        )
        step = np.minimum((-np.log(error * weights.mean(axis=0)) - top) / np.where(open_, slope, 1), 3)
        x = np.where(open_, x + step, x)
        open_ &= np.abs(step) > 1e-7
    return np.asarray(mean * np.exp(-x))


def betting_reach(n: Floats, variance: Floats, room: Floats, error: float) -> Floats:
    """Forecasts how far the betting bound lies above the average of ``n`` values, for planning."""
    rate = STAKES.reshape(-1, *[1] * n.ndim) / room
    return np.asarray((np.log(5 / error) / (n * rate) + rate * variance / 2).min(axis=0))


def highest_rate(yeses: Floats, n: Floats | Ints, error: Floats) -> Floats:
    """Computes Clopper and Pearson's upper limit on a rate."""
    return np.where(yeses < n, special.betainccinv(yeses + 1, np.maximum(n - yeses, 1e-9), error), 1)


def yes_no_reach(ups: Floats, downs: Floats, n: Floats | Ints, can_rise: Bools, error: float) -> Floats:
    """Computes how far the mean of values −1, 0 and 1 can lie above their average, from the counts of 1 and of −1.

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
