"""Computes critical values (tail quantiles, Rinott and Dunnett) and the sample sizes that follow from them.

It uses scipy.special, which imports in a third of the time of scipy.stats.
"""

import math
from collections.abc import Callable
from functools import lru_cache

import numpy as np
from numpy.polynomial import chebyshev
from scipy import special

from cvrs_core._base import checks
from cvrs_core._base.arrays import Bools, Floats, Ints, blocks
from cvrs_core._base.checks import MAX_SYSTEMS

# Newton's method squares the error, so what remains after such a step is about 1e-10.
_LAST_STEP = 1e-5
_NUMBERS_AT_ONCE = 2**20


def t_upper(tail: float, df: Ints | int) -> Floats:
    """Returns the t value exceeded with probability ``tail``. Many fits share few degrees of freedom."""
    df = np.asarray(df)
    low, high = int(df.min()), int(df.max())
    if high - low < df.size:
        return np.asarray(-special.stdtrit(np.arange(low, high + 1), tail)[df - low])
    return np.asarray(-special.stdtrit(df, tail))


def error_for_each(error: float, events: int) -> float:
    """Splits an error among independent events: 1 − (1 − error)^(1/events), without losing a small result's digits."""
    return -math.expm1(math.log1p(-error) / events)


def error_for_controls(error: float, k: int, crn: bool) -> float:
    """Returns each system's share 1 − γ: by Bonferroni under common random numbers, else by independence."""
    return error / k if crn else error_for_each(error, k)


def variance_ratio_nodes(df: float, negligible: float, spacing: float) -> tuple[Floats, Floats]:
    """Returns nodes and weights for χ²/df: the trapezoid rule in its logarithm, which converges geometrically.

    Tails of probability ``negligible`` are cut. ``spacing`` is in standard deviations of the logarithm.
    """
    shape = df / 2
    low = math.log(special.gammaincinv(shape, negligible) / shape)
    high = math.log(special.gammainccinv(shape, negligible) / shape)
    step = spacing / math.sqrt(shape + 2)
    nodes = max(2 + int((high - low) / step), round(14 / spacing))
    logs = low + (high - low) / (nodes - 1) * np.arange(nodes)
    weights = np.exp(shape * (logs - np.expm1(logs)))
    return np.exp(logs), weights / weights.sum()


def solve_miss(miss: Callable[[Floats], tuple[Floats, Floats]], target: float, start: Floats) -> Floats:
    """Finds the positive x at which a falling miss probability equals ``target``, element by element.

    ``miss`` gives the probability and its slope. Newton's method on logarithms, kept inside a bracket.
    """
    x = np.log(start)
    low, high = x - math.inf, x + math.inf
    for _ in range(200):
        point = np.exp(x)
        value, slope = miss(point)
        value = np.maximum(value, 1e-300)
        step = np.log(value / target) / np.maximum(-slope * point / value, 1e-12)
        if abs(step).max() < _LAST_STEP:
            return np.asarray(np.exp(x + step))
        low, high = np.where(step > 0, x, low), np.where(step > 0, high, x)
        floor, ceiling, x = np.maximum(low, x - 1), np.minimum(high, x + 1), x + step
        x = np.where((floor <= x) & (x <= ceiling), x, (floor + ceiling) / 2)
    raise ArithmeticError("The search for a critical constant did not converge.")


def rinott_constant(k: int, confidence: float, df: float) -> float:
    """Rinott's h for ``k`` systems whose variances are each estimated with ``df`` degrees of freedom."""
    k = checks.whole("k", k, 2, MAX_SYSTEMS)
    level = checks.confidence_level(confidence, above=1 / k + 1e-9)
    return rinott_h(k, 1 - level, checks.real("df", df, 2, 1e12))


@lru_cache(maxsize=1024)
def rinott_h(k: int, error: float, df: float) -> float:
    """Finds Rinott's h: solves E_Y[(E_X Φ(h / √(ν/X + ν/Y)))^(k−1)] = 1 − error, for X and Y independent χ²_ν."""
    each = error_for_each(error, k - 1)
    ratio, weights = variance_ratio_nodes(df, 1e-13 * each, 0.55 / (1 + math.log10(k) / 3))
    reach = 1 / np.sqrt(1 / ratio[:, None] + 1 / ratio)

    def miss(h: Floats) -> tuple[Floats, Floats]:
        # Miss probabilities throughout, so that a large k keeps its digits.
        z = h * reach
        one_miss = special.ndtr(-z) @ weights
        one_slope = -(np.exp(-z * z / 2) * reach) @ weights / math.sqrt(2 * math.pi)
        log_hit = np.log1p(-one_miss)
        slope = (k - 1) * np.exp((k - 2) * log_hit) * one_slope
        return -np.expm1((k - 1) * log_hit) @ weights, slope @ weights

    return float(solve_miss(miss, error, math.sqrt(2) * np.maximum(t_upper(each, int(df)), 1e-9)))


def dunnett_constant(comparisons: int, confidence: float, df: float) -> float:
    """The ``confidence`` quantile of the largest of ``comparisons`` t statistics with correlation 1/2."""
    comparisons = checks.whole("comparisons", comparisons, 1, MAX_SYSTEMS)
    return _balanced(comparisons, 1 - checks.confidence_level(confidence), checks.real("df", df, 1, 1e12))


@lru_cache(maxsize=1024)
def _balanced(comparisons: int, error: float, df: float) -> float:
    return float(_solve_dunnett(np.ones((1, 1)), np.full((1, 1), float(comparisons)), error, df)[0])


def critical_values(factors: Floats, error: float, df: float, *, bound: bool = False) -> Floats:
    """Computes Dunnett's d⁽ⁱ⁾ for each of k independent estimates whose variances are in the ratios of ``factors``.

    With ``bound``, every correlation is replaced by the smallest (NH Theorem 4.7), which is conservative.
    """
    k, logs = len(factors), np.log(factors)
    if k == 2 or np.ptp(logs) < 1e-9:
        return np.full(k, _balanced(k - 1, error, df))
    if bound:
        return _conservative_dunnett(factors, error, df)
    nodes, basis = _nodes_for(logs)
    rivals = basis.sum(axis=0) - np.eye(len(nodes))
    return np.asarray(basis @ _solve_dunnett(np.exp(nodes - nodes[:, None]), rivals, error, df))


def _conservative_dunnett(factors: Floats, error: float, df: float) -> Floats:
    third, second, first = np.sort(factors)[-3:]
    largest, next_largest = (
        np.where(factors == first, second, first),
        np.where(factors >= second, third, second),
    )
    correlation = factors / np.sqrt((factors + largest) * (factors + next_largest))
    nodes, basis = _nodes_for(np.log(1 / correlation - 1))
    return np.asarray(
        basis
        @ _solve_dunnett(np.exp(nodes)[:, None], np.full((len(nodes), 1), len(factors) - 1.0), error, df)
    )


def _nodes_for(points: Floats) -> tuple[Floats, Floats]:
    """Returns nodes, and a (points, nodes) matrix that interpolates a smooth function from them.

    Many different variances then cost no more than a dozen; a few are their own nodes.
    """
    distinct, position = np.unique(points, return_inverse=True)
    middle, reach = (distinct[-1] + distinct[0]) / 2, (distinct[-1] - distinct[0]) / 2
    count = 8 + math.ceil(6 * reach)
    if len(distinct) <= count:
        return distinct, np.eye(len(distinct))[position]
    nodes = chebyshev.chebpts1(count)
    at_points = chebyshev.chebvander((points - middle) / reach, count - 1)
    return middle + reach * nodes, np.asarray(
        at_points @ np.linalg.inv(chebyshev.chebvander(nodes, count - 1))
    )


def _solve_dunnett(ratios: Floats, rivals: Floats, error: float, df: float) -> Floats:
    """Finds one d for each row: ``rivals[i, l]`` rivals have ``ratios[i, l]`` times the variance of system i."""
    comparisons = round(rivals[0].sum())
    start = -special.stdtrit(df, error_for_each(error, comparisons))
    if comparisons == 1:
        return np.full(len(ratios), start)
    negligible, sharpness = 1e-7 * error, 1 + math.log10(comparisons) / 2
    variance, variance_weights = variance_ratio_nodes(df, negligible, 0.8 / sharpness)
    scale, edge = np.sqrt(variance), -special.ndtri(negligible)
    step = 0.9 / sharpness / math.sqrt(1 + 1 / ratios.min())
    z = np.linspace(-edge, edge, math.ceil(2 * edge / step))
    weights = np.outer(variance_weights, np.exp(-z * z / 2))
    weights /= weights.sum()

    def solve_rows(rows: slice) -> Floats:
        ratio, counts = ratios[rows, :, None, None], rivals[rows]
        offset, reach = z / np.sqrt(ratio), scale[:, None] * np.sqrt(1 + 1 / ratio)

        def miss(d: Floats) -> tuple[Floats, Floats]:
            x = offset + d[:, None, None, None] * reach
            log_hit = special.log_ndtr(x)
            log_all = np.minimum(np.einsum("il,iluz->iuz", counts, log_hit), 0)
            growth = np.einsum("il,iluz->iuz", counts, np.exp(-x * x / 2 - log_hit) * reach) / math.sqrt(
                2 * math.pi
            )
            return -np.tensordot(np.expm1(log_all), weights), -np.tensordot(np.exp(log_all) * growth, weights)

        return solve_miss(miss, error, np.full(len(counts), 0.95 * start))

    size = _NUMBERS_AT_ONCE // (weights.size * ratios.shape[1])
    return np.concatenate([solve_rows(rows) for rows in blocks(len(ratios), size)])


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
