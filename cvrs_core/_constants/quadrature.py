"""The numerical pieces that Rinott's and Dunnett's integrals share."""

import math
from collections.abc import Callable

import numpy as np
from scipy import special

from cvrs_core._base.arrays import Floats


def variance_ratio_nodes(df: float, negligible: float, spacing: float) -> tuple[Floats, Floats]:
    """Nodes and weights for χ²/df: the trapezoid rule in its logarithm, which converges geometrically.

    Tails of probability ``negligible`` are cut. ``spacing`` is in standard deviations of the logarithm.
    """
    shape = df / 2
    low = math.log(special.gammaincinv(shape, negligible) / shape)
    high = math.log(special.gammainccinv(shape, negligible) / shape)
    step = spacing / math.sqrt(shape + 2)
    logs = np.linspace(low, high, max(2 + int((high - low) / step), round(14 / spacing)))
    weights = np.exp(shape * (logs - np.expm1(logs)))
    return np.exp(logs), weights / weights.sum()


def solve_miss(miss: Callable[[Floats], tuple[Floats, Floats]], target: float, start: Floats) -> Floats:
    """The positive x at which a falling miss probability equals ``target``, element by element.

    ``miss`` gives the probability and its slope. Newton's method on logarithms, kept inside a bracket.
    """
    x = np.log(start)
    low, high = np.full_like(x, -np.inf), np.full_like(x, np.inf)
    for _ in range(200):
        value, slope = miss(np.exp(x))
        value = np.maximum(value, 1e-300)
        excess = np.log(value / target)
        low, high = np.where(excess > 0, x, low), np.where(excess > 0, high, x)
        step = np.clip(excess / np.maximum(-slope * np.exp(x) / value, 1e-12), -1, 1)
        if np.abs(step).max() < 1e-6:
            return np.asarray(np.exp(x + step))
        inside = (low <= x + step) & (x + step <= high)
        x = np.where(inside, x + step, (np.maximum(low, x - 1) + np.minimum(high, x + 1)) / 2)
    raise ArithmeticError("The search for a critical constant did not converge.")
