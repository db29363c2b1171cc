"""Dunnett's one-sided constant, and its unbalanced form: NH equation (13) by quadrature."""

import math
from functools import lru_cache

import numpy as np
from numpy.polynomial import chebyshev
from scipy import special

from cvrs_core._base import checks
from cvrs_core._base.arrays import Floats, blocks
from cvrs_core._base.limits import MAX_SYSTEMS
from cvrs_core._stats.quadrature import solve_miss, variance_ratio_nodes
from cvrs_core._stats.quantiles import error_for_each

_NUMBERS_AT_ONCE = 2**20


def dunnett_constant(comparisons: int, confidence: float, df: float) -> float:
    """The ``confidence`` quantile of the largest of ``comparisons`` t statistics with correlation 1/2."""
    comparisons = checks.whole("comparisons", comparisons, 1, MAX_SYSTEMS)
    return _balanced(comparisons, 1 - checks.confidence_level(confidence), checks.real("df", df, 1, 1e12))


@lru_cache(maxsize=1024)
def _balanced(comparisons: int, error: float, df: float) -> float:
    return float(_solve(np.ones((1, 1)), np.full((1, 1), float(comparisons)), error, df)[0])


def critical_values(factors: Floats, error: float, df: float, *, bound: bool = False) -> Floats:
    """d⁽ⁱ⁾ for each of k independent estimates whose variances are in the ratios of ``factors``.

    With ``bound``, every correlation is replaced by the smallest (NH Theorem 4.7), which is conservative.
    """
    k, logs = len(factors), np.log(factors)
    if k == 2 or np.ptp(logs) < 1e-9:
        return np.full(k, _balanced(k - 1, error, df))
    if bound:
        return _bounds(factors, error, df)
    nodes, basis = _nodes_for(logs)
    rivals = basis.sum(axis=0) - np.eye(len(nodes))
    return np.asarray(basis @ _solve(np.exp(nodes - nodes[:, None]), rivals, error, df))


def _bounds(factors: Floats, error: float, df: float) -> Floats:
    third, second, first = np.sort(factors)[-3:]
    largest, next_largest = (
        np.where(factors == first, second, first),
        np.where(factors >= second, third, second),
    )
    correlation = factors / np.sqrt((factors + largest) * (factors + next_largest))
    nodes, basis = _nodes_for(np.log(1 / correlation - 1))
    return np.asarray(
        basis @ _solve(np.exp(nodes)[:, None], np.full((len(nodes), 1), len(factors) - 1.0), error, df)
    )


def _nodes_for(points: Floats) -> tuple[Floats, Floats]:
    """Nodes, and a (points, nodes) matrix that interpolates a smooth function from them.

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


def _solve(ratios: Floats, rivals: Floats, error: float, df: float) -> Floats:
    """One d for each row: ``rivals[i, l]`` rivals have ``ratios[i, l]`` times the variance of system i."""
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
