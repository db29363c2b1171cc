"""Finding the columns that advance down the rows and start again with each run, whatever their names."""

from contextlib import suppress
from dataclasses import dataclass

import numpy as np
import pandas as pd

from cvrs_core._base.arrays import Bools, Floats
from cvrs_core._base.errors import InputError
from cvrs_core._reading.logs import midnight, times
from cvrs_core._reading.numbers import rough_numbers
from cvrs_core._reading.table import Table

FEWEST_ROWS = 8
"""In a typical run. Fewer would rise in order too often by chance."""
_FEWEST_UNORDERED = 200


@dataclass(frozen=True, eq=False)
class Clock:
    name: str
    starts: Bools
    """The rows at which it starts again."""
    is_strict: bool
    """Whether it never goes back within a run, as arrivals do in a log that is written on leaving."""
    is_counter: bool
    """Whether it goes up in equal steps, as the number of a replication does too."""
    is_whole: bool
    is_uniform: bool
    """Whether it runs at an even pace from near zero, unlike a result by which the rows were sorted."""
    is_date: bool


def positions(table: Table, name: str) -> Floats | None:
    """A column's numbers, or its timestamps or durations in seconds."""
    if table.is_numeric(name):
        return rough_numbers(table.columns[name])
    if (kind := times.kind_of(table.spread(name))) != times.NUMBER:
        with suppress(InputError):
            seconds = times.seconds_in(table.columns[name], kind, name)
            return midnight.from_opening(seconds) if times.are_times_of_day(table.spread(name)) else seconds
    return None


def clock_in(table: Table, name: str, values: Floats, breaks: Bools) -> Clock | None:
    """The column as a clock, if it is one. ``breaks`` are rows at which it is free to jump."""
    if 2 * np.isfinite(values).sum() < len(values):
        return None
    has_blanks = bool(np.isnan(values).any())
    values = pd.Series(values).where(np.isfinite(values)).ffill().bfill().to_numpy().astype(np.float64)
    steps, height = np.diff(values, prepend=values[0]), values - values.min()
    before = height - steps
    starts = (height < 0.5 * before) & (before > 0.5 * np.median(height))
    first = starts | breaks
    sizes = np.diff(np.flatnonzero(first), append=len(values))
    inner = steps[~first]
    if np.median(sizes) < FEWEST_ROWS or (inner > 0).sum() < (FEWEST_ROWS - 1) * len(sizes) / 2:
        return None
    # Items that never finished may be listed last with a time of -1, which starts no run.
    if sizes[-1] > 1 and starts[-sizes[-1]] and (values[-sizes[-1] :] < 0).all():
        return None
    is_strict = bool((inner >= 0).all())
    pace = _pace(values, first)
    if not is_strict and pace < 0.95:
        return None
    forward = inner[inner > 0]
    is_date = not table.is_numeric(name)
    from_zero = is_date or bool(
        np.median(np.abs(values[first])) < 0.3 * np.median(values[np.roll(first, -1)])
    )
    return Clock(
        name,
        starts,
        is_strict and not has_blanks,
        is_counter=is_strict and bool(np.allclose(forward, forward[0])),
        is_whole=not (values % 1).any(),
        is_uniform=pace > 0.97 and from_zero,
        is_date=is_date,
    )


def are_times_of_one_item(one: Floats, other: Floats) -> bool:
    """In rows of any order: both spread evenly from near zero, and one always soon after the other."""
    known = np.isfinite(one) & np.isfinite(other)
    one, other = one[known], other[known]
    if len(one) < _FEWEST_UNORDERED or not (other >= one).all() or not 0 <= one.min() < 0.05 * one.max():
        return False
    is_even = np.corrcoef(np.sort(one), np.arange(len(one)))[0, 1] > 0.99
    return bool(is_even and 0 < np.std(other - one) < 0.15 * np.std(one))


def _pace(values: Floats, first: Bools) -> float:
    """The correlation with the row's number, in the median run."""
    run = np.cumsum(first) - 1
    sizes = np.bincount(run)
    x, y = (own - (np.bincount(run, own) / sizes)[run] for own in (np.arange(len(run), dtype=float), values))
    spread = np.sqrt(np.bincount(run, x * x) * np.bincount(run, y * y))
    return float(np.median((np.bincount(run, x * y) / np.where(spread > 0, spread, np.inf))[run]))
