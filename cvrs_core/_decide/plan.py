"""Forecasts how many rows a bound will need. Only the cost depends on this, never the confidence."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from cvrs_core._base.arrays import Bools, Floats, Ints
from cvrs_core._decide.bounds import SIZES, Bounds
from cvrs_core._decide.output import by_kind
from cvrs_core._decide.series import RUNS_INSTEAD, RUNS_WITHOUT_VARIATION


def forecast_half_width(bounds: Bounds, n: Ints, error: float, z: float = 0) -> Floats:
    """Forecasts how far above the true value each bound would lie with about ``n`` rows, if ``z`` errors unlucky."""
    n = SIZES[np.maximum(np.searchsorted(SIZES, n, "right") - 1, 0)]
    reach = by_kind(bounds.kind, lambda kind: kind.reach(bounds, n, kind.risk(error, bounds.share)))
    return reach + z * bounds.std_error_at(n) if z else reach


def rows_to_reach(bounds: Bounds, margin: Floats, error: float, z: float = 0) -> Ints:
    """Forecasts the rows with which each bound should come within ``margin`` of the true value."""
    low, high = np.zeros_like(bounds.n), np.full_like(bounds.n, len(SIZES) - 1)
    while (low < high).any():
        middle = (low + high) // 2
        enough = forecast_half_width(bounds, SIZES[middle], error, z) <= margin
        low, high = np.where(enough, low, np.minimum(middle + 1, high)), np.where(enough, middle, high)
    return np.asarray(np.maximum(SIZES[high], bounds.least))


def rows_to_begin(bounds: Bounds, error: float) -> Ints:
    """Returns the rows with which an infinite bound should become one that says something."""
    rows = by_kind(bounds.kind, lambda kind: kind.rows_to_begin(bounds, kind.risk(error, bounds.share)))
    return np.maximum(rows.astype(np.int64), bounds.least)


class Stepping(Protocol):
    """A way to size the series whose bounds are open."""

    def steps(self, bounds: Bounds, open_: Bools, margin: Floats, error: float) -> Ints: ...


@dataclass(frozen=True)
class StepSize:
    """How far to go before the next look."""

    share: float
    """The share of the way to the forecast that one step goes."""
    luck: float
    """The standard errors of bad luck that the forecast allows for."""
    least: float
    most: float
    """Limits to the growth of a series."""

    def steps(self, bounds: Bounds, open_: Bools, margin: Floats, error: float) -> Ints:
        """Returns the further rows of each open series, whose bound must come within ``margin`` of the true value."""
        steps = np.zeros_like(bounds.n)
        if not open_.any():
            return steps
        series = bounds.map(lambda values: values[open_])
        n, blind = series.n, np.isinf(series.upper)
        goal = np.where(
            blind, rows_to_begin(series, error), rows_to_reach(series, margin[open_], error, self.luck)
        )
        step = np.clip(self.share * (goal - n), self.least * n, self.most * n)
        if self.share == 1:
            step = np.where(blind, np.minimum(goal - n, np.maximum(RUNS_INSTEAD - n, step)), step)
        hopeless = (series.least == RUNS_WITHOUT_VARIATION) & (n >= series.least)
        steps[open_] = np.where(hopeless, 0, np.clip(np.round(step), 1, 1e13))
        return steps
