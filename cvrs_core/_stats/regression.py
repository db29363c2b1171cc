"""The regression kernel: least squares of an output on its controls, over any leading axes."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from cvrs_core._base.arrays import Bools, Floats, Ints

# A control is dropped when the others leave less than this share of its variation (1e-5 of its spread).
RANK_TOLERANCE = 1e-10
# A spread under 1e-13 of a control's size is rounding noise; with RANK_TOLERANCE this says so.
_CONSTANT_SPREAD = 1e-16
_ROUNDING = 4e-16
WORTHWHILE = 0.05
"""A smaller share of the noise, or of the runs, is not worth the trouble."""


@dataclass(frozen=True, eq=False)
class Moments:
    """Sufficient statistics. Lists run over the controls and then the output; their arrays broadcast."""

    count: Ints | int
    mean: list[Floats]
    """Sample means; a control's is measured from its known mean."""
    cross: list[list[Floats]]
    """``cross[a][b]`` for b ≤ a: the sum of products about the sample means."""
    scale: list[Floats]
    """The sum of squares against which each variable's rounding error is judged."""

    def map(self, change: Callable[[Floats], Floats], count: int | None = None) -> "Moments":
        """With every array indexed or reduced alike. A count that varies must be replaced by ``count``."""
        cross = [[change(entry) for entry in row] for row in self.cross]
        return Moments(count or self.count, [*map(change, self.mean)], cross, [*map(change, self.scale)])


def make_moments(count: Ints | int, mean: Floats, cross: list[list[Floats]], known_means: Floats) -> Moments:
    """Moments from the raw means (variables first) and centred sums of products."""
    controls = range(len(known_means))
    return Moments(
        count,
        [*(mean[c] - known_means[c] for c in controls), mean[-1]],
        cross,
        [
            *(np.maximum(cross[c][c], _CONSTANT_SPREAD * count * mean[c] ** 2) for c in controls),
            cross[-1][-1],
        ],
    )


@dataclass(frozen=True, eq=False)
class Fit:
    """The control-variate estimate and what is needed to judge it (TNS section 3.1)."""

    moments: Moments
    estimate: Floats
    """μ̂, the intercept."""
    variance_factor: Floats
    """Δ², TNS (3): the estimate's variance per unit of residual variance."""
    residual_squares: Floats
    kept: list[Bools]
    """For each control: neither constant nor a combination of earlier ones."""
    multipliers: list[list[Floats]]

    @cached_property
    def rank(self) -> Ints:
        """q, the controls in use."""
        rank = np.zeros(self.estimate.shape, dtype=np.int64)
        for kept in self.kept:
            rank += kept
        return rank

    @cached_property
    def df(self) -> Ints:
        """n − q − 1."""
        return self.moments.count - self.rank - 1

    @cached_property
    def residual_variance(self) -> Floats:
        """τ̂², TNS (2)."""
        return self.residual_squares / np.maximum(self.df, 1)

    @cached_property
    def std_error(self) -> Floats:
        """Δτ̂."""
        return np.sqrt(self.variance_factor * self.residual_variance)

    @property
    def r_squared(self) -> Floats:
        """The share of the output's variation that the controls explain."""
        total = self.moments.cross[-1][-1]
        explained = np.maximum(total - self.residual_squares, 0)
        return np.asarray(explained / np.where(total > 0, total, 1))

    @cached_property
    def slopes(self) -> list[Floats]:
        """β̂ for each control, 0 where it was dropped."""
        slopes: list[Floats] = []
        for *later, output in reversed(self.multipliers):
            slopes.insert(0, output - sum(m * s for m, s in zip(later, slopes, strict=True)))
        return slopes


def regress(moments: Moments, usable: list[Bools] | None = None) -> Fit:
    """Sweep out one control after another. Rank is judged after scaling, so units do not matter."""
    mean, cross = list(moments.mean), [list(row) for row in moments.cross]
    variance_factor = np.zeros(np.shape(mean[-1])) + 1 / moments.count
    kept, multipliers = [], []
    for c in range(len(mean) - 1):
        keep = cross[c][c] > RANK_TOLERANCE * moments.scale[c]
        if usable is not None:
            keep = keep & usable[c]
        inverse = 1 / np.where(keep, cross[c][c], np.inf)
        variance_factor += mean[c] ** 2 * inverse
        factors = [cross[a][c] * inverse for a in range(c + 1, len(mean))]
        for a, factor in enumerate(factors, start=c + 1):
            mean[a] = mean[a] - factor * mean[c]
            for b in range(c + 1, a + 1):
                cross[a][b] = cross[a][b] - factor * cross[b][c]
        kept.append(keep)
        multipliers.append(factors)
    # What is left can be lost in rounding; the floor keeps that from passing for certainty.
    residual_squares = np.maximum(cross[-1][-1], _ROUNDING * moments.scale[-1])
    return Fit(moments, mean[-1], variance_factor, residual_squares, kept, multipliers)


def chance_of_fall(before: Floats, df_before: Ints, after: Floats, df_after: Ints) -> Floats:
    """The F test's p-value for a fall in residual variance; 1 where there is nothing to test."""
    testable = (df_before > df_after) & (df_after > 0) & (before > 0)
    left = after * df_after / np.where(testable, before * df_before, 1)
    p = special.betainc(df_after / 2, (df_before - df_after) / 2, np.clip(left, 0, 1))
    return np.where(testable, np.maximum(p, 1e-300), 1)
