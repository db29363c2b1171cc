"""Where a clock or an index starts again."""

from dataclasses import dataclass

import numpy as np

from cvrs_core._base.arrays import Floats, Ints
from cvrs_core._base.errors import InputError
from cvrs_core._reading.logs import midnight
from cvrs_core._reading.logs.rows import Rows
from cvrs_core._reading.vocabulary import CLOCK, ENTITY, EVENT_TIME, INDEX, STEP, fits

_COUNTER = rf"{ENTITY}|{INDEX}|id[ _]number|.*[ _.]id"
_CALENDAR = r"(?:hour|minute|day|week|month).*"
_NEAR_START = 0.2
_FEWEST_ROWS = 3


@dataclass(frozen=True, eq=False)
class Restarts:
    column: str
    starts: Ints
    """The first row of each stretch."""
    counts: bool
    """Whether every stretch counts from the same whole number, as ids and steps do."""


def restarts_in(rows: Rows, time: str | None) -> Restarts | None:
    """Going by ``time``, or else by columns that are named like a clock or an index."""
    clocks = [time] if time else [name for name in rows.named(CLOCK) if not fits(name, _CALENDAR)]
    found: list[Restarts] = []
    for name in dict.fromkeys([*clocks, *rows.named(f"{STEP}|{EVENT_TIME}|{_COUNTER}")]):
        own = restarts_of(rows, name)
        if own and len(own.starts) == 1 and name in clocks:
            return (
                None  # What starts again while the clock runs on is part of a run, as agents in a step are.
            )
        if own and len(own.starts) > 1:
            found.append(own)
    return min(found, key=lambda own: (len(own.starts), not own.counts), default=None)


def restarts_of(rows: Rows, name: str) -> Restarts | None:
    """None unless the column rises, apart from falling back to its start."""
    try:
        values = rows.numbers(name).values if rows.is_numeric(name) else None
    except InputError:
        return None
    if values is None or np.isnan(values).all():
        return None
    if rows.numbers(name).of_day and rows.backwards != midnight.KEEP:
        if rows.backwards == midnight.NEXT_DAY and midnight.is_round_the_clock(values):
            values = midnight.running_on(values, [slice(None)], rows.backwards)[0]
        else:
            values = midnight.from_opening(values)
    places = np.flatnonzero(~np.isnan(values)) if np.isnan(values).any() else None
    values = values if places is None else values[places]
    if (starts := _starts(values)) is None:
        return None
    lowest = np.minimum.reduceat(values, starts)
    counts = bool((lowest == lowest[0]).all() and not (values[:1000] % 1).any())
    return Restarts(name, starts if places is None else np.append(0, places[starts[1:]]), counts)


def _starts(values: Floats) -> Ints | None:
    low, span = values.min(), np.ptp(values)
    if not span:
        return None
    steps = np.diff(values)
    falls = np.flatnonzero(steps < 0) + 1
    to_start = values[falls] - low <= _NEAR_START * span
    # After a true restart the values stay low; after one row out of order they come straight back.
    before, after = values[np.maximum(falls - 2, 0)], values[np.minimum(falls + 1, len(values) - 1)]
    lasting = (before > values[falls]) & (after < values[falls - 1])
    if not (to_start & lasting).all():
        # Customers are often logged as they leave, a little out of order. Then only a long fall counts.
        drops = -steps[falls - 1]
        long = drops > span / 2
        if not to_start[long].all() or max(steps.max(), drops[~long].max(initial=0)) > span / 3:
            return None
        falls = falls[long]
    starts = np.append(0, falls)
    rises = np.count_nonzero(steps > 0)
    return starts if rises >= (_FEWEST_ROWS - 1) * len(starts) else None
