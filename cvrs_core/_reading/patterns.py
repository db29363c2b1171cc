"""Signs that a column's values were set by an experimenter or a clock, rather than drawn by a model."""

import math
from collections.abc import Sequence

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import fdtrc, gammaln

from cvrs_core._base.arrays import Floats, Ints

UNLIKELY = 1e-3
"""A pattern that results would show less often than this is taken as intended."""
_NEAR_START = 0.2
_FEWEST_RISES = 2


def counts_up(values: Floats | Sequence[int]) -> bool:
    """Whether the values are 1, 2, 3... or 0, 1, 2..., in that order."""
    return len(values) > 0 and values[0] in (0, 1) and bool((np.diff(values) == 1).all())


def places_within(groups: Ints) -> Ints:
    """How many rows of its group come before each row."""
    return np.asarray(pd.Series(groups).groupby(groups).cumcount(), dtype=np.int64)


def repeats_within(groups: Ints, values: ArrayLike) -> bool:
    """Whether some group has a value twice."""
    return bool(pd.MultiIndex.from_arrays([groups, np.asarray(values)]).has_duplicates)


def is_progression(values: Floats) -> bool:
    """Whether the distinct values are spaced as people choose levels: evenly, by a ratio, or 1, 2, 5, 10."""
    levels = np.unique(values)
    if len(levels) < 3 or np.isnan(levels).any():
        return False
    if np.allclose(np.diff(levels), levels[1] - levels[0], atol=0):
        return True
    if not len(levels := levels[levels > 0]) or levels[-1] < 4 * levels[0]:
        return False
    ratios, leading = levels[1:] / levels[:-1], levels / 10 ** np.floor(np.log10(levels))
    is_round = np.isin(leading.round(9), [1, 1.5, 2, 2.5, 3, 4, 5, 7.5, 8]).all() and ratios.min() > 1.2
    return bool(np.allclose(ratios, ratios[0]) or is_round)


def is_cycle(codes: Ints) -> bool:
    """Whether the codes come in turn, singly or in equal blocks."""
    block = int(np.argmax(codes > 0)) or 1
    return bool((codes == np.arange(len(codes)) // block % (codes.max() + 1)).all())


def chance_of_design(system: Ints, level: Ints) -> float:
    """How often results would be as regular: each value as frequent, and in blocks or in a cycle."""
    chance = 0.0
    for code in np.unique(system):
        own = pd.factorize(level[system == code])[0]
        sizes = np.bincount(own)
        orders = gammaln(len(own) + 1) - gammaln(sizes + 1).sum()
        if sizes.min() < 2:
            return 1.0
        if not np.ptp(sizes):
            chance += orders - len(own) * math.log(len(sizes))
        if (np.diff(own) >= 0).all() or is_cycle(own):
            chance += gammaln(len(sizes) + 1) - orders
        elif np.ptp(sizes):
            return 1.0
    return math.exp(chance)


def moves(values: Floats, system: Ints, level: Ints) -> bool:
    """Whether the values differ between levels within systems, by an F test."""
    rows = np.isfinite(values)
    system, level = system[rows], level[rows]
    within = centred(values[rows], system)
    cell = pd.factorize(system * (level.max(initial=0) + 1) + level)[0]
    # With one row in each cell, only an effect that the systems share can be told from noise.
    repeated = len(np.unique(cell)) < len(cell)
    explained = len(np.unique(cell)) - len(np.unique(system)) if repeated else len(np.unique(level)) - 1
    free = len(cell) - len(np.unique(system)) - explained
    total, left = (within**2).sum(), (centred(within, cell if repeated else level) ** 2).sum()
    if min(explained, free) < 1 or total <= left:
        return False
    return bool(not left or fdtrc(explained, free, (total - left) / explained / (left / free)) < UNLIKELY)


def trends(values: Floats, system: Ints, level: Floats) -> bool:
    """Whether the values rise or fall with the level, too closely and too steadily for chance."""
    rows = np.isfinite(values) & np.isfinite(level)
    x, y = (
        centred(pd.Series(v[rows]).groupby(system[rows]).rank().to_numpy().astype(np.float64), system[rows])
        for v in (level, values)
    )
    spread = math.sqrt((x @ x) * (y @ y))
    # Under common random numbers the systems move together, so only the levels count as evidence.
    free = len(np.unique(level[rows])) - 2
    if free < 4 or not spread:
        return False
    share = min(float(x @ y / spread) ** 2, 1 - 1e-12)
    return bool(share > 0.7 and fdtrc(1, free, free * share / (1 - share)) < UNLIKELY)


def rises(values: Floats, system: Ints) -> bool:
    """Whether the values go up from row to row in every system, in more rows than chance would allow."""
    steps = pd.Series(values).groupby(system).diff()[pd.Series(system).duplicated()]
    return bool((steps > 0).all() and gammaln(np.bincount(system).max() + 1) > -math.log(UNLIKELY))


def follows_on(values: Floats) -> bool:
    """Whether each value is close to the one before, far beyond chance. A sorted list does not count."""
    values = values[np.isfinite(values)]
    if len(values) < 3 or (np.diff(values) >= 0).all() or (np.diff(values) <= 0).all():
        return False
    ranks = pd.Series(values).rank().to_numpy() - (len(values) + 1) / 2
    return bool(ranks[1:] @ ranks[:-1] / (ranks @ ranks) > max(0.5, 4 / math.sqrt(len(values))))


def centred(values: Floats, groups: Ints) -> Floats:
    return np.asarray(values - pd.Series(values).groupby(groups).transform("mean").to_numpy())


def depends_on_row_above(values: Floats, groups: Ints) -> bool:
    """Whether neighbours within a group are alike, by ranks, beyond chance. Sorted lists do not count."""
    rows = np.isfinite(values)
    values, groups = values[rows], groups[rows]
    inner = groups[1:] == groups[:-1]
    steps = np.diff(values)[inner]
    if (steps >= 0).all() or (steps <= 0).all():
        return False
    ranks = centred(pd.Series(values).groupby(groups).rank(pct=True).to_numpy().astype(np.float64), groups)
    products = (ranks[1:] * ranks[:-1])[inner]
    return bool(products.sum() > max(0.1 * (ranks @ ranks), 4.5 * math.sqrt(products @ products)))


def restart_rows(values: Floats) -> tuple[Ints, bool]:
    """The rows at which a clock begins, and whether it rises so plainly otherwise that runs can be cut there."""
    height, steps = values - values.min(), np.diff(values)
    span, falls = height.max(), np.flatnonzero(steps < 0) + 1
    to_start = height[falls] <= _NEAR_START * span
    # After a true restart the values stay low; after one row out of order they come straight back.
    before, after = values[np.maximum(falls - 2, 0)], values[np.minimum(falls + 1, len(values) - 1)]
    chosen, is_plain = to_start & (before > values[falls]) & (after < values[falls - 1]), True
    if not chosen.all():
        # Customers are often logged as they leave, a little out of order. Then only a long fall counts.
        drops = -steps[falls - 1]
        chosen = drops > span / 2
        is_plain = to_start[chosen].all() and max(steps.max(), drops[~chosen].max(initial=0)) <= span / 3
    if is_plain and np.count_nonzero(steps > 0) >= _FEWEST_RISES * (chosen.sum() + 1):
        return np.append(0, falls[chosen]), True
    # A fall by half is still reason enough to ask whether the rows are a log.
    above = height[falls - 1]
    return np.append(0, falls[(height[falls] < above / 2) & (above > np.median(height) / 2)]), False
