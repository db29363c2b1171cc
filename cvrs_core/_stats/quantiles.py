"""Tail quantiles. scipy.special has them all, and imports in a third of the time of scipy.stats."""

import math

import numpy as np
from scipy import special

from cvrs_core._base.arrays import Floats, Ints


def t_upper(tail: float, df: Ints | int) -> Floats:
    """The t value exceeded with probability ``tail``. Many fits share few degrees of freedom."""
    df = np.asarray(df)
    low, high = int(df.min()), int(df.max())
    if high - low < df.size:
        return np.asarray(-special.stdtrit(np.arange(low, high + 1), tail)[df - low])
    return np.asarray(-special.stdtrit(df, tail))


def error_for_each(error: float, events: int) -> float:
    """1 − (1 − error)^(1/events), without losing the digits of a small result."""
    return -math.expm1(math.log1p(-error) / events)


def error_for_controls(error: float, k: int, crn: bool) -> float:
    """1 − γ, each system's share: by Bonferroni under common random numbers, else by independence."""
    return error / k if crn else error_for_each(error, k)
