"""The numerical pieces that Rinott's and Dunnett's integrals share."""

import math
from collections.abc import Callable

import numpy as np
from scipy import special

from cvrs_core._base.arrays import Floats

# Newton's method squares the error, so what remains after such a step is about 1e-10.
_LAST_STEP = 1e-5


def variance_ratio_nodes(df: float, negligible: float, spacing: float) -> tuple[Floats, Floats]:
    """Nodes and weights for χ²/df: the trapezoid rule in its logarithm, which converges geometrically.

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
    """The positive x at which a falling miss probability equals ``target``, element by element.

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
