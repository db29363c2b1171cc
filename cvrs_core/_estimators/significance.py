"""Whether further controls explain more than chance would."""

import numpy as np
from scipy import special

from cvrs_core._base.arrays import Floats, Ints

WORTHWHILE = 0.05
"""A smaller share of the noise, or of the runs, is not worth the trouble."""


def chance_of_fall(before: Floats, df_before: Ints, after: Floats, df_after: Ints) -> Floats:
    """The F test's p-value for a fall in residual variance; 1 where there is nothing to test."""
    testable = (df_before > df_after) & (df_after > 0) & (before > 0)
    left = after * df_after / np.where(testable, before * df_before, 1)
    p = special.betainc(df_after / 2, (df_before - df_after) / 2, np.clip(left, 0, 1))
    return np.where(testable, np.maximum(p, 1e-300), 1)
