"""Rinott's constant."""

import math
from functools import lru_cache

import numpy as np
from scipy import special

from cvrs_core._base import checks
from cvrs_core._base.arrays import Floats
from cvrs_core._base.limits import MAX_SYSTEMS
from cvrs_core._stats.quadrature import solve_miss, variance_ratio_nodes
from cvrs_core._stats.quantiles import error_for_each, t_upper


def rinott_constant(k: int, confidence: float, df: float) -> float:
    """Rinott's h for ``k`` systems whose variances are each estimated with ``df`` degrees of freedom."""
    k = checks.whole("k", k, 2, MAX_SYSTEMS)
    level = checks.confidence_level(confidence, above=1 / k + 1e-9)
    return rinott_h(k, 1 - level, checks.real("df", df, 2, 1e12))


@lru_cache(maxsize=1024)
def rinott_h(k: int, error: float, df: float) -> float:
    """Solve E_Y[(E_X Φ(h / √(ν/X + ν/Y)))^(k−1)] = 1 − error, for X and Y independent χ²_ν."""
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
