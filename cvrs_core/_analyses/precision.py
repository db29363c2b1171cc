"""Intervals that allow for stopping once they are narrow enough, and the runs that takes. See docs/decide-method.md."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from cvrs_core._base.arrays import Bools, Floats, Ints
from cvrs_core._decide.bounds import Output
from cvrs_core._decide.rows import RUNS_INSTEAD, RUNS_WITHOUT_VARIATION
from cvrs_core._stats.quantiles import t_upper

FEWEST_RUNS, MOST_RUNS = 10, 2**40
_VARIANCE_CONFIDENCE = 0.9
_SKEW_WEIGHT, _UNSEEN_SKEW = 1.5, 10
_MOST_EXACT = 10**7
_LEAST_GROWTH, _BLIND_GROWTH = 1.05, 4
_ROUGH_BELOW, _LONG_WAY = 30, 200


@dataclass(frozen=True, eq=False)
class Precision:
    """Arrays of (trials, systems)."""

    lower: Floats
    upper: Floats
    half_width: Floats
    """To the farther end; NaN where there is no interval."""
    precise: Bools
    total: Ints
    """The rows to have at the next look."""
    forecast: Ints
    """The rows that are likely to do, where the runs can tell; otherwise ``total``."""
    constant: Bools
    """No run of any system differs from that system's others."""
    near_zero: Bools
    """A share was asked of a mean whose interval holds 0."""


def precision(output: Output, error: float, wanted: float, relative: bool) -> Precision:
    """``error`` is for each side, and ``wanted`` the half-width, or its share of the estimate."""
    fit, n, own = output.fit, output.sample.counts, output.means(error)
    yes_no = np.broadcast_to(output.ranged[:, None], n.shape)
    constant = (fit.moments.cross[-1][-1] == 0).all(axis=1) | output.flat | output.fixed
    constant = constant[:, None] & ~yes_no

    def reach(rows: Ints, variance_factor: Floats) -> tuple[Floats, Floats]:
        """Below and above the estimate, if so many rows looked like these."""
        spread = _multiplier(rows, rows - fit.rank - 1, own.skew, error) * np.sqrt(
            variance_factor * fit.residual_variance
        )
        either = np.maximum(spread, -own.unseen * np.expm1(np.log(error) / rows))
        if not yes_no.any():
            return either, either
        share = np.clip(fit.estimate, 0, 1)
        below, above = _room_below(share, rows, error), _room_below(1 - share, rows, error)
        return np.where(yes_no, below, either), np.where(yes_no, above, either)

    blind = constant | output.unsettled | ((fit.df < 1) & ~yes_no)
    below, above = (np.where(blind, np.nan, side) for side in reach(n, fit.variance_factor))
    lower, upper, half_width = fit.estimate - below, fit.estimate + above, np.maximum(below, above)
    target = wanted * np.abs(fit.estimate) if relative else wanted
    fewest = FEWEST_RUNS + len(output.sample.known_means) * ~yes_no
    precise = (half_width <= target) & (n >= fewest)
    near_zero = relative & (lower <= 0) & (upper >= 0) & ~precise

    short = np.maximum(np.ceil(_LEAST_GROWTH * n).astype(np.int64), fewest) - 1
    enough = np.maximum(np.where(near_zero, _BLIND_GROWTH * n, MOST_RUNS), short + 1)
    while (enough - short > 1).any():
        rows = (short + enough + 1) // 2
        suffices = np.maximum(*reach(rows, (rows - 2) / (rows - fit.rank - 2) / rows)) <= target
        short, enough = np.where(suffices, short, rows), np.where(suffices, rows, enough)
    unknown = np.where(constant, RUNS_WITHOUT_VARIATION, RUNS_INSTEAD * output.unsettled)
    to_see_more = np.maximum(np.minimum(_BLIND_GROWTH * n, unknown), np.maximum(fewest, n))
    forecast = np.where(precise, n, np.where(blind, to_see_more, enough))
    # A long way forecast from a few rows often overshoots, and runs cannot be taken back.
    halfway = (n < _ROUGH_BELOW) & (forecast > _LONG_WAY)
    total = np.where(halfway, forecast // 2, forecast)
    return Precision(lower, upper, half_width, precise, total, forecast, constant & (n > 1), near_zero)


def _multiplier(n: Ints, df: Ints, skew: Floats, error: float) -> Floats:
    """Student's t with a Cornish–Fisher term, at an upper confidence limit for the variance."""
    df = np.maximum(df, 1)
    t = t_upper(error, df)
    guarded = t + (_SKEW_WEIGHT * np.abs(skew) + _UNSEEN_SKEW / n) * (2 * t**2 + 1) / (6 * np.sqrt(n))
    return np.asarray(guarded * np.sqrt(df / special.chdtri(df, _VARIANCE_CONFIDENCE)))


def _room_below(share: Floats, n: Ints, error: float) -> Floats:
    """From a share of yeses down to its Clopper–Pearson limit."""
    # Some releases of SciPy fail on billions of runs, where the square root rules anyway.
    held = np.minimum(n, _MOST_EXACT)
    yeses = share * held
    lowest = np.where(yeses > 0.5, special.betaincinv(np.maximum(yeses, 0.5), held - yeses + 1, error), 0)
    return np.asarray((share - lowest) * np.sqrt(held / n))
