"""Judges how skewed the noise may be from all systems of like noise together: ten runs of one say little."""

from dataclasses import dataclass

import numpy as np

from cvrs_core._base.arrays import Floats, Ints


@dataclass(frozen=True, eq=False)
class PooledSkew:
    """The pooled skewness that applies to each system. Arrays are (trials, systems)."""

    deviation: Floats
    """σ, of each system's own residuals."""
    skew: Floats
    """γ̄: the mean skewness, in which a system counts less if it is under half as noisy as this one."""
    doubt: Floats
    """u: the allowance for the error of γ̄."""


def pool_skewness(counts: Ints, deviation: Floats, skew: Floats) -> PooledSkew:
    """Pools the skewness over systems.

    System i has the weight nᵢ · min(1, 2σᵢ/σ)². Sorting gives all the sums in k log k.
    """
    k, scale = counts.shape[1], deviation / np.maximum(deviation.max(axis=1, keepdims=True), 1e-300)
    order = np.argsort(np.hstack([scale / 2, scale]), axis=1, kind="stable")
    places = np.argsort(order, axis=1)[:, :k]

    def below_half(values: Floats) -> Floats:
        running = np.take_along_axis(np.hstack([np.zeros_like(scale), values]), order, 1).cumsum(axis=1)
        return np.take_along_axis(running, places, 1)

    def weighted(values: Floats) -> Floats:
        quiet = 4 * below_half(values * scale**2) / np.maximum(scale**2, 1e-300)
        return np.asarray(values.sum(axis=1, keepdims=True) - below_half(values) + quiet)

    weight = weighted(counts.astype(float))
    # With two systems one bound has all the risk, and lognormal noise needs the larger allowance.
    allowance = 4 if k == 2 else 2
    return PooledSkew(deviation, weighted(counts * skew) / weight, allowance / np.sqrt(weight))


def cornish_fisher_t(t: Floats, guard: Floats, n: Floats | Ints) -> Floats:
    """Widens t by the first Cornish–Fisher term of the t statistic, for a skewness of ``guard``."""
    finite = np.where(np.isfinite(t), t, 0)
    return np.asarray(t + guard * (2 * finite**2 + 1) / (6 * np.sqrt(n)))
