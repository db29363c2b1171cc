"""The regression kernel: least squares of an output on its controls, over any leading axes.

It fits each system (TNS Model (1)) and each pair's differences (TNS Models (5) and (6)).
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from scipy import special

from cvrs_core._base.arrays import Bools, Floats, Ints, blocks, segment_rows, segment_starts
from cvrs_core._data.sample import Sample

# A control is dropped when the others leave less than this share of its variation (1e-5 of its spread).
RANK_TOLERANCE = 1e-10
# A spread under 1e-13 of a control's size is rounding noise; with RANK_TOLERANCE this says so.
_CONSTANT_SPREAD = 1e-16
_ROUNDING = 4e-16
WORTHWHILE = 0.05
"""A smaller share of the noise, or of the runs, is not worth the trouble."""

_ENDLESS = 10**14
"""More rows than any plan asks for."""
_FEW_DIGITS_LEFT = 1e-7
_FEW_VARIABLES = 16
"""With more, one matrix product for each series is quicker than one pass for each pair of variables."""

# Few enough for a block's arrays to stay in the processor's cache.
PAIRS_AT_ONCE = 2**14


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
        """Indexes or reduces every array alike. A count that varies must be replaced by ``count``."""
        cross = [[change(entry) for entry in row] for row in self.cross]
        return Moments(count or self.count, [*map(change, self.mean)], cross, [*map(change, self.scale)])


def make_moments(count: Ints | int, mean: Floats, cross: list[list[Floats]], known_means: Floats) -> Moments:
    """Builds moments from the raw means (variables first) and centred sums of products."""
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
        """Returns, as (controls, ...), what the residual squares would rise by if that control alone were left out."""
        identity = np.eye(len(self.weights)).reshape(*[len(self.weights)] * 2, *[1] * self.estimate.ndim)
        inverse = self._solved_backwards(identity * np.sqrt(self.weights))
        slope_variance = (inverse**2).sum(axis=1)
        return np.asarray(np.square(self.slopes) / np.where(self.kept, slope_variance, np.inf))

    def fall_with(self, control: int) -> tuple[Floats, Bools]:
        """Says what an unused control after all used ones would explain, and whether it would be kept."""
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
    """Fits the output by sweeping out one control after another.

    Rank is judged after scaling, so units do not matter.
    """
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


def f_test_p_value(before: Floats, df_before: Ints, after: Floats, df_after: Ints) -> Floats:
    """Returns the F test's p-value for a fall in residual variance; 1 where there is nothing to test."""
    testable = (df_before > df_after) & (df_after > 0) & (before > 0)
    left = after * df_after / np.where(testable, before * df_before, 1)
    p = special.betainc(df_after / 2, (df_before - df_after) / 2, np.clip(left, 0, 1))
    return np.where(testable, np.maximum(p, 1e-300), 1)


def system_moments(sample: Sample) -> Moments:
    """Computes moments of shape (trials, systems), for any number of replications of each."""
    starts, counts, shape = sample.starts.ravel(), sample.counts.ravel(), sample.counts.shape
    # Measuring from the first row keeps the digits of large outputs and makes a constant exactly zero.
    origin = sample.values[:, starts]
    centred = sample.values - np.repeat(origin, counts, axis=1)
    shift = np.add.reduceat(centred, starts, axis=1) / counts
    centred -= np.repeat(shift, counts, axis=1)
    cross = _sums_of_products(centred, starts, shape)
    return make_moments(sample.counts, (origin + shift).reshape(-1, *shape), cross, sample.known_means)


def _sums_of_products(centred: Floats, starts: Ints, shape: tuple[int, ...]) -> list[list[Floats]]:
    variables = len(centred)
    if variables <= _FEW_VARIABLES:
        return [
            [np.add.reduceat(centred[a] * centred[b], starts).reshape(shape) for b in range(a + 1)]
            for a in range(variables)
        ]
    matrices = np.stack([rows @ rows.T for rows in np.split(centred, starts[1:], axis=1)], axis=-1)
    return [list(row[: a + 1].reshape(-1, *shape)) for a, row in enumerate(matrices)]


def fit_systems(sample: Sample, usable: list[Bools] | None = None) -> Fit:
    """Fits the control-variate estimate of every system in every trial."""
    fit = regress(system_moments(sample), usable)
    lost = fit.residual_squares < _FEW_DIGITS_LEFT * fit.moments.scale[-1]
    if not lost.any():
        return fit
    # The controls explain nearly everything: fit again to what they leave, which restores the digits.
    values = np.vstack([sample.values[:-1], adjusted_outputs(sample, fit)])
    again = regress(system_moments(replace(sample, values=values)), fit.kept)
    return replace(
        fit,
        estimate=np.where(lost, again.estimate, fit.estimate),
        residual_squares=np.where(lost, again.residual_squares, fit.residual_squares),
    )


def adjusted_outputs(sample: Sample, fit: Fit) -> Floats:
    """Returns each row's output less its controls' fitted effect. Their mean in a system is its estimate."""
    counts = sample.counts.ravel()
    adjusted: Floats = sample.values[-1].copy()
    for values, known, slope in zip(sample.values, sample.known_means, fit.slopes, strict=False):
        offset = values - np.repeat(np.broadcast_to(known, sample.counts.shape), counts)
        adjusted -= np.repeat(slope, counts) * offset
    return adjusted


def differences(
    sample: Sample, own: Ints, rival: Ints, numbers: Ints | None, exact: Bools | None = None
) -> tuple[Sample, Ints, Ints]:
    """Makes a sample with a series for each pair: both systems' controls (TNS Model (6)), and own less rival.

    ``own`` and ``rival`` are places in the flattened counts. Rows pair by ``numbers``, or else by order.
    Also gives the rows that each of the two has after its last paired one.

    An ``exact`` system has one value, which pairs with every row of the other. It never runs out of rows.
    """
    starts, counts = sample.starts.ravel(), sample.counts.ravel()
    if numbers is None:
        n = np.minimum(counts[own], counts[rival])
        mine = segment_rows(starts[own], n)
        theirs = mine + np.repeat(starts[rival] - starts[own], n)
    else:
        mine, theirs, n = _pair_by_number(starts, counts, numbers, own, rival)
    k, values, ends = sample.counts.shape[1], sample.values, starts + counts - 1
    if exact is not None and exact.any():
        exact = np.resize(exact, len(counts))
        mine, theirs, n = _pair_with_exact(starts, counts, exact, (own, rival), (mine, theirs), n)
        ends = np.where(exact, ends + _ENDLESS, ends)
        # Its controls can explain nothing, and at their known means they are dropped.
        at_means = np.repeat(np.tile(sample.known_means, len(sample.counts)), counts, axis=1)
        values = np.vstack([np.where(np.repeat(exact, counts), at_means, values[:-1]), values[-1]])
    a, b, last = values.take(mine, 1), values.take(theirs, 1), np.cumsum(n) - 1
    known = np.vstack([sample.known_means[:, own % k], sample.known_means[:, rival % k]])
    series = Sample(np.vstack([a[:-1], b[:-1], a[-1] - b[-1]]), n[None], known)
    return series, ends[own] - mine[last], ends[rival] - theirs[last]


def _pair_with_exact(
    starts: Ints, counts: Ints, exact: Bools, pairs: tuple[Ints, Ints], rows: tuple[Ints, Ints], n: Ints
) -> tuple[Ints, Ints, Ints]:
    """Pairs anew where a system is exact: its first row with each row of the other."""
    own, rival = pairs
    anew = exact[own] | exact[rival]
    total = np.where(anew, np.where(exact[own], counts[rival], counts[own]), n)
    mine, theirs = (
        np.where(
            np.repeat(exact[one], total), np.repeat(starts[one], total), segment_rows(starts[one], total)
        )
        for one in pairs
    )
    for new, old in zip((mine, theirs), rows, strict=True):
        new[np.repeat(~anew, total)] = old[np.repeat(~anew, n)]
    return mine, theirs, total


def _pair_by_number(
    starts: Ints, counts: Ints, numbers: Ints, own: Ints, rival: Ints
) -> tuple[Ints, Ints, Ints]:
    """Pairs two systems' rows by replication number.

    Numberings that hardly overlap pair by order. Their few common runs count once, to keep pairs independent.
    """
    distinct, rank = np.unique(numbers, return_inverse=True)
    keys = np.repeat(np.arange(len(counts)), counts) * len(distinct) + rank
    lengths, firsts = counts[own], segment_starts(counts[own])
    mine, other = segment_rows(starts[own], lengths), np.repeat(rival, lengths)
    sought = other * len(distinct) + rank[mine]
    found = np.minimum(np.searchsorted(keys, sought), len(keys) - 1)
    common = keys[found] == sought
    alike = np.repeat(2 * np.add.reduceat(common, firsts) >= np.minimum(lengths, counts[rival]), lengths)
    order = np.cumsum(~common) - ~common
    order -= np.repeat(order[firsts], lengths)
    used = np.where(alike, common, ~common & (order < counts[other]))
    return mine[used], np.where(alike, found, starts[other] + order)[used], np.add.reduceat(used, firsts)


def pair_moments(own: Moments, rival: Moments, between: Floats, model: str = "separate") -> Moments:
    """Computes the moments of own − rival; ``between[a][b]`` sums own's variable a times the rival's b.

    ``separate`` is Model (6), with both systems' controls; ``differenced`` is Model (5).
    """
    output = len(own.mean) - 1
    controls = range(output)

    def differenced(a: int, b: int) -> Floats:
        return np.asarray(own.cross[a][b] + rival.cross[a][b] - between[a][b] - between[b][a])

    mean = [mine - theirs for mine, theirs in zip(own.mean, rival.mean, strict=True)]
    scale = [mine + theirs for mine, theirs in zip(own.scale, rival.scale, strict=True)]
    if model == "differenced":
        return Moments(
            own.count, mean, [[differenced(a, b) for b in range(a + 1)] for a in range(output + 1)], scale
        )
    cross = [
        *own.cross[:output],
        *([*(between[a][b] for a in controls), *rival.cross[b]] for b in controls),
        [
            *(own.cross[output][a] - between[a][output] for a in controls),
            *(between[output][b] - rival.cross[output][b] for b in controls),
            differenced(output, output),
        ],
    ]
    return Moments(
        own.count,
        [*own.mean[:output], *rival.mean[:output], mean[output]],
        cross,
        [*own.scale[:output], *rival.scale[:output], scale[output]],
    )


def products(own: Floats, rivals: Floats) -> Floats:
    """Sums products as (variables, variables, trials, own, rivals), from two (variables, trials, systems, n) arrays."""
    return np.asarray(own[:, None] @ rivals[None].swapaxes(-1, -2))


@dataclass(frozen=True, eq=False)
class PairedRows:
    """The first n replications of every system, side by side."""

    centred: Floats
    """(controls + 1, trials, systems, n)."""
    moments: Moments

    @classmethod
    def first(cls, n: int, sample: Sample) -> Self:
        """Takes the rows from a sample in which every system has at least ``n`` replications."""
        rows = sample.window(0, n)
        shifted = rows - rows[..., :1]
        shift = shifted.mean(axis=-1)
        centred = shifted - shift[..., None]
        cross = [[np.vecdot(centred[a], centred[b]) for b in range(a + 1)] for a in range(len(rows))]
        return cls(centred, make_moments(n, rows[..., 0] + shift, cross, sample.known_means))

    def fit(self, own: slice, rivals: Ints, model: str = "separate") -> Fit:
        """Fits each of the systems ``own`` minus each of its trial's ``rivals``, in the shape (trials, own, rivals)."""
        trial = np.arange(len(rivals))[:, None]
        between = products(self.centred[:, :, own], self.centred[:, trial, rivals])
        mine = self.moments.map(lambda values: values[:, own, None])
        theirs = self.moments.map(lambda values: values[trial, rivals][:, None])
        return regress(pair_moments(mine, theirs, between, model))


def difference_variances(n: int, sample: Sample) -> Iterator[tuple[slice, Floats]]:
    """Yields S²ᵢₗ from the first ``n`` replications, a block of systems i at a time: (trials, block, systems)."""
    rows, (trials, k) = PairedRows.first(n, sample), sample.counts.shape
    everyone = np.broadcast_to(np.arange(k), (trials, k))
    for own in blocks(k, PAIRS_AT_ONCE // everyone.size):
        yield own, rows.fit(own, everyone).residual_variance
