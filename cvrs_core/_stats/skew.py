"""Judges how skewed the noise may be from all systems of like noise together: ten runs of one say little."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from cvrs_core._base.arrays import Floats, Ints


class LikeSkew(NamedTuple):
    """What the systems of like noise show together."""

    skew: Floats
    """γ̄: their mean skewness."""
    weight: Floats
    """Σv: the rows that it rests on."""
    spread: Floats
    """The variance of their true skewnesses: what exceeds the sampling variance under normal noise."""
    systems: Floats
    """K: how many they count for."""


class _Level(NamedTuple):
    """The systems in order of noise, cut into blocks of one size, and sorted by rows within each block."""

    keys: Ints
    """Rises with the block, and then with the rows."""
    sums: Floats
    """(2, 3, blocks, size + 1): at place j, Σ nᵢfᵢ over the systems before j, and Σ fᵢ over the rest."""


@dataclass(frozen=True, eq=False)
class PooledSkew:
    """Sums over systems with the weights vᵢ = min(1, 2σᵢ/σ)² · min(nᵢ, n), for any system's σ and any n.

    The systems under half as noisy as σ, and the others, make up log k blocks of a merge-sort tree.
    """

    deviation: Floats
    """(trials, systems): σ, of each system's own residuals."""
    half_variance: Floats
    """(trials, systems): (σ/2)², in the unit of the tree's sums."""
    quieter: Ints
    """(trials, systems): how many systems are under half as noisy."""
    levels: list[_Level]
    most_rows: int

    def like(self, trial: Ints, system: Ints, n: Ints) -> LikeSkew:
        """Pools the systems that are about as noisy as ``system`` or more, counting ``n`` rows of each at most."""
        first_loud = (trial << (len(self.levels) - 1)) + self.quieter[trial, system]
        total, systems, n = np.zeros((3, *n.shape)), np.zeros(n.shape), np.minimum(n, self.most_rows)
        for depth, (keys, sums) in enumerate(self.levels):
            # The first loud system itself, and then the sibling of each block that holds it.
            shift = max(depth - 1, 0)
            block = (first_loud >> shift) ^ (depth > 0)
            place = np.searchsorted(keys, block * (self.most_rows + 1) + n) - (block << shift)
            unit = np.where((block % 2 == 0) & (depth > 0), self.half_variance[trial, system], 1)
            fewer, more = sums[:, :, block, place]
            total += (fewer + n * more) / unit
            systems += sums[1, 0, block, 0] / unit
        skew, squares = total[1:] / total[0]
        return LikeSkew(skew, total[0], np.maximum(squares - skew**2, 0), np.maximum(systems, 1))


def pool_skewness(counts: Ints, deviation: Floats, skew: Floats) -> PooledSkew:
    """Prepares the pool from (trials, systems) arrays."""
    k, scale = counts.shape[1], deviation / np.maximum(deviation.max(axis=1, keepdims=True), 1e-300)
    variance, order = np.maximum(scale**2, 1e-290), np.argsort(scale, axis=1, kind="stable")
    places = np.argsort(np.argsort(np.hstack([variance / 4, variance]), axis=1, kind="stable"), axis=1)
    quieter = places[:, :k] - np.argsort(np.argsort(variance, axis=1, kind="stable"), axis=1)
    by_chance = 6 * (counts - 2) / ((counts + 1) * (counts + 3))
    columns = np.stack([counts, variance, np.ones(counts.shape), skew, skew**2 - by_chance])
    height, most = (k - 1).bit_length(), int(counts.max())
    columns = np.pad(np.take_along_axis(columns, order[None], 2), ((0, 0), (0, 0), (0, 2**height - k)))
    levels = []
    for depth in range(height + 1):
        blocks = columns.reshape(len(columns), -1, 2 ** max(depth - 1, 0))
        blocks = np.take_along_axis(blocks, np.argsort(blocks[:1], axis=2, kind="stable"), 2)
        number = np.arange(blocks.shape[1])[:, None]
        # A left sibling is only ever read as quiet, and a right one as loud.
        terms = blocks[2:] * np.where((number % 2 == 0) & (depth > 0), blocks[1], 1)
        sums = np.zeros((2, *terms.shape[:2], terms.shape[2] + 1))
        sums[0, ..., 1:] = np.cumsum(terms * blocks[0], axis=2)
        sums[1, ..., :-1] = np.cumsum(terms[..., ::-1], axis=2)[..., ::-1]
        levels.append(_Level((number * (most + 1) + blocks[0].astype(np.int64)).ravel(), sums))
    return PooledSkew(deviation, variance / 4, quieter, levels, most)


def cornish_fisher_t(t: Floats, guard: Floats, n: Floats | Ints) -> Floats:
    """Widens t by the first Cornish–Fisher term of the t statistic, for a skewness of ``guard``."""
    finite = np.where(np.isfinite(t), t, 0)
    return np.asarray(t + guard * (2 * finite**2 + 1) / (6 * np.sqrt(n)))
