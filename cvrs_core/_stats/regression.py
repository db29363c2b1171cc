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
    swept: Floats
    """``swept[a, b]`` for b ≤ a: the sum of products of what the controls before b leave of a and b."""
    weights: Floats
    """For each control: 1 / ``swept[c, c]``, or 0 where it was dropped."""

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
        return list(self._solved_backwards(self.swept[-1, :-1] * self.weights))

    def rise_without_each(self) -> Floats:
        """(controls, ...): what the residual squares would rise by if that control alone were left out."""
        identity = np.eye(len(self.weights)).reshape(*[len(self.weights)] * 2, *[1] * self.estimate.ndim)
        inverse = self._solved_backwards(identity * np.sqrt(self.weights))
        slope_variance = (inverse**2).sum(axis=1)
        return np.asarray(np.square(self.slopes) / np.where(self.kept, slope_variance, np.inf))

    def fall_with(self, control: int) -> tuple[Floats, Bools]:
        """For an unused control after all used ones: what it would explain, and whether it would be kept."""
        left = self.swept[control, control]
        new = left > RANK_TOLERANCE * self.moments.scale[control]
        return self.swept[-1, control] ** 2 / np.where(new, left, np.inf), new

    def _solved_backwards(self, values: Floats) -> Floats:
        for c in reversed(range(len(values) - 1)):
            values[c] -= _sum_of_products(self.swept[c + 1 : -1, c] * self.weights[c], values[c + 1 :])
        return values


def _sum_of_products(one: Floats, other: Floats) -> Floats:
    return np.asarray(np.einsum("j...,j...->...", one, other))


def regress(moments: Moments, usable: list[Bools] | None = None) -> Fit:
    """Sweep out one control after another. Rank is judged after scaling, so units do not matter."""
    controls, shape = len(moments.mean) - 1, np.shape(moments.cross[-1][-1])
    # The means are a last row, since the controls are swept out of them as out of any variable.
    table = np.zeros((controls + 2, controls + 1, *shape))
    for a, row in enumerate([*moments.cross, moments.mean]):
        for b, entry in enumerate(row):
            table[a, b] = entry
    variance_factor = np.zeros(shape) + 1 / moments.count
    kept, weights = [], np.empty((controls, *shape))
    for c in range(controls):
        keep = table[c, c] > RANK_TOLERANCE * moments.scale[c]
        if usable is not None:
            keep = keep & usable[c]
        kept.append(keep)
        weights[c] = 1 / np.where(keep, table[c, c], np.inf)
        variance_factor += table[-1, c] ** 2 * weights[c]
        # The next column, cleared of all controls so far in one step.
        done = slice(c + 1)
        factors = table[c + 1, done] * weights[done]
        table[c + 1 :, c + 1] -= _sum_of_products(factors, table[c + 1 :, done].swapaxes(0, 1))
    # What is left can be lost in rounding; the floor keeps that from passing for certainty.
    residual_squares = np.maximum(table[-2, -1], _ROUNDING * moments.scale[-1])
    return Fit(moments, table[-1, -1].copy(), variance_factor, residual_squares, kept, table[:-1], weights)


def chance_of_fall(before: Floats, df_before: Ints, after: Floats, df_after: Ints) -> Floats:
    """The F test's p-value for a fall in residual variance; 1 where there is nothing to test."""
    testable = (df_before > df_after) & (df_after > 0) & (before > 0)
    left = after * df_after / np.where(testable, before * df_before, 1)
    p = special.betainc(df_after / 2, (df_before - df_after) / 2, np.clip(left, 0, 1))
    return np.where(testable, np.maximum(p, 1e-300), 1)
