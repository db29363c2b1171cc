"""A bound on a mean that needs only a ceiling on the values. docs/decide-method.md has the proof."""

import numpy as np

from cvrs_core._base.arrays import Floats, Ints, segment_starts

STAKES = 0.9 / 2.0 ** np.arange(10)


def betting_room(room: Floats, counts: Ints, error: float) -> Floats:
    """For each segment of ``room``, the values' distances below their ceiling b: b − u at the bound u."""
    series = np.repeat(np.arange(len(counts)), counts)
    # Yes/no outputs have three values at most, however many rows there are.
    order = np.lexsort((room, series))
    room = room[order]
    firsts = np.flatnonzero((np.diff(room, prepend=-1) != 0) | (np.diff(series, prepend=-1) != 0))
    times, lengths = np.diff(firsts, append=len(room)), np.bincount(series[firsts])
    mean = np.add.reduceat(room, segment_starts(counts)) / counts
    room, starts = room[firsts] / np.repeat(np.where(mean > 0, mean, 1), lengths), segment_starts(lengths)
    # Log wealth is convex and rising in x = log(mean / (b − u)), so Newton's method is safe from the right.
    x, open_ = np.log1p(4 / np.sqrt(counts)), mean > 0
    while open_.any():
        won = STAKES[:, None] * (room * np.repeat(np.exp(x), lengths))
        factors = 1 - STAKES[:, None] + won
        logs = np.add.reduceat(times * np.log(factors), starts, axis=1)
        weights = np.exp(logs - (top := logs.max(axis=0)))
        slope = (weights * np.add.reduceat(times * won / factors, starts, axis=1)).sum(axis=0) / weights.sum(
            axis=0
        )
        step = np.minimum((-np.log(error * weights.mean(axis=0)) - top) / np.where(open_, slope, 1), 3)
        x = np.where(open_, x + step, x)
        open_ &= np.abs(step) > 1e-7
    return np.asarray(mean * np.exp(-x))


def betting_reach(n: Floats, variance: Floats, room: Floats, error: float) -> Floats:
    """About how far the bound lies above the average of ``n`` values, for planning."""
    rate = STAKES.reshape(-1, *[1] * n.ndim) / room
    return np.asarray((np.log(5 / error) / (n * rate) + rate * variance / 2).min(axis=0))
