"""Times that go back: over midnight, or by mistake."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from cvrs_core._base.arrays import Bools, Floats, Ints
from cvrs_core._base.doubts import Candidate, Doubt
from cvrs_core._reading.logs.times import DAY

NEXT_DAY, NEAREST_DAY, OMIT, KEEP = BACKWARDS = ("next-day", "nearest-day", "omit", "keep")
HOUR = DAY / 24
_DAY_LENGTHS = (24.0, 1440.0, DAY)
"""In plain numbers: hours, minutes or seconds."""


@dataclass(frozen=True, eq=False)
class Stays:
    """The differences between two times of each row."""

    values: Floats
    turned: Bools
    """The rows that were taken to pass midnight."""
    odd: Bools
    """The rows to ask about."""
    day: float | None
    """A day's length, if the times may be times of day."""


def doubt(message: str, readings: dict[str, str]) -> Doubt:
    """``readings`` has a label for each value of ``backwards`` that is offered."""
    candidates = tuple(Candidate(label, {"backwards": way}) for way, label in readings.items())
    return Doubt("times-go-back", message, candidates, ("backwards",))


def stays(values: Floats, day: float | None, way: str | None, *, of_day: bool) -> Stays:
    """Unless ``way`` says otherwise, times of day that go back by over half a day have passed midnight."""
    read = values
    if day and way == NEXT_DAY:
        read = np.where(values < 0, values + day, values)
    elif day and way == NEAREST_DAY:
        read = values - day * np.round(values / day)
    elif of_day and way != KEEP:
        read = np.where(values < -DAY / 2, values + DAY, values)
    odd = read < 0
    if of_day and (long := read > 0.75 * DAY).any() and np.nanmedian(np.abs(read)) < DAY / 4:
        odd |= long  # Ten minutes early, across midnight.
    turned = np.abs(read - values) > 0
    return Stays(np.where(read < 0, np.nan, read) if way == OMIT else read, turned, odd, day)


def day_length(times: Floats, differences: Floats) -> float | None:
    """Of plain numbers, if a day in some unit would explain every negative difference."""
    day = next((day for day in _DAY_LENGTHS if np.nanmax(times) <= day), None)
    return day if day and (differences[differences < 0] < -day / 2).all() else None


def advances(values: Floats) -> bool:
    """Whether plain numbers go up from row to row as times do, and results do not."""
    steps = np.diff(values[:1000])
    return bool((steps > 0).sum() >= max(8, 4 * (steps < 0).sum()))


def _opening(values: Floats) -> tuple[float, float]:
    """The time of day that ends the longest stretch without a row, and that stretch's length."""
    times = np.unique(values[~np.isnan(values)])
    gaps = np.diff(times, prepend=times[-1] - DAY)
    return float(times[gaps.argmax()]), float(gaps.max())


def is_round_the_clock(values: Floats) -> bool:
    return _opening(values)[1] < 2 * HOUR


def from_opening(values: Floats) -> Floats:
    """Times of day of several runs, so that they fall back when a run starts and not at midnight."""
    known = values[~np.isnan(values)]
    if not (np.diff(known) < -DAY / 2).any():
        return values
    start, gap = _opening(known)
    if gap < 2 * HOUR:
        start = known[0] - known[0] % HOUR
    elif known[0] < start and (gap < 8 * HOUR or known[0] == known.min()):
        return values  # The first row is no part of an evening.
    return np.where(values < start, values + DAY, values)


def running_on(values: Floats, runs: Sequence[slice | Ints], way: str | None) -> tuple[Floats, bool]:
    """Times of day that count on past midnight in each run, and whether another reading is as likely."""
    if way == KEEP:
        return values, False
    clock, unsure = values.copy(), False
    for run in runs:
        own = clock[run].copy()
        if (known := ~np.isnan(own)).sum() > 1:
            days, is_unsure = _days(own[known], way)
            own[known] += DAY * days
            clock[run], unsure = own, unsure or is_unsure
    if (clock > DAY).any():
        # A run's first row may come just after the midnight that the others pass.
        firsts = np.array([np.fmin.reduce(clock[run]) for run in runs])
        for place in np.flatnonzero(firsts < np.nanmax(firsts) - DAY / 2).tolist():
            clock[runs[place]] += DAY
    return clock, unsure


def _days(times: Floats, way: str | None) -> tuple[Ints, bool]:
    """The day of each of one run's times, from 0."""
    steps = np.diff(times)
    turns = -np.round(steps / DAY).astype(np.int64)
    nearest = steps + DAY * turns
    is_sparse = np.median(np.abs(nearest)) > HOUR
    if way == NEXT_DAY:
        turns = (steps < (0 if is_sparse else -2 * HOUR)).astype(np.int64) - (steps > 22 * HOUR)
    elif way != NEAREST_DAY and not (turns > 0).any():
        # Sorting a night's rows by the clock puts its morning first.
        return np.zeros(len(times), np.int64), bool(turns.any() and np.ptp(times) > 22 * HOUR)
    elif way == NEAREST_DAY or (nearest < 0).mean() > 1 / 3:  # The rows' order says nothing.
        start, gap = _opening(times)
        return (times < start).astype(np.int64), gap < 2 * HOUR
    elif is_sparse:
        turns = np.maximum(turns, 0)
    days = np.append(0, np.cumsum(turns))
    # The clock may instead start again for other rows of the same day.
    unsure = days.max() > 0 and (times[0] < HOUR or (days.max() > 1 and not is_round_the_clock(times)))
    return days - days.min(), bool(unsure)
