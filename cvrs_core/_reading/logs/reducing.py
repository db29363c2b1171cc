"""Each run's rows, or each batch's, to one value for every summary."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np

from cvrs_core._base.arrays import Floats, Ints
from cvrs_core._reading.logs.recipe import COUNTS
from cvrs_core._reading.logs.series import LEVELS
from cvrs_core._reading.logs.summary import Summary
from cvrs_core._reading.logs.survey import MarkedLog

_PLAIN: dict[str, Callable[[Floats], Any]] = {
    "mean": np.mean,
    "share": np.mean,
    "min": np.min,
    "max": np.max,
    "sum": np.sum,
}


@dataclass(frozen=True, eq=False)
class RunSummaries:
    """One summary of one log."""

    summary: Summary
    unit: str
    values: Floats
    """(runs, batches); NaN where no row is left."""
    rows: Ints
    blanks: Ints
    """By run, of those ``rows``, how many had no value."""


def reduce_runs(log: MarkedLog, cut: float | None) -> dict[str, RunSummaries]:
    """``cut`` is the end of the warm-up."""
    reduced, batches = {}, log.recipe.batches or 1
    for name, summary in log.summaries.items():
        column = log.values[name]
        own = np.full((log.marks.count, batches), np.nan)
        rows, blanks = np.zeros((2, log.marks.count), dtype=np.int64)
        timed = cut is not None or batches > 1 or summary.function in LEVELS
        for run, kept in enumerate(log.kept_rows):
            ordered = log.in_order(kept) if timed else kept
            values, clock = log.timeline(name, ordered) if timed else (column.values[kept], None)
            start, end = log.spans[run]
            edges = np.linspace(start if cut is None else max(start, cut), end, batches + 1)
            counted = column.values[ordered] if timed else values
            untimed = len(column.values[kept]) - len(counted) if timed else 0
            if cut is not None and log.clock:
                counted = counted[np.searchsorted(log.clock.values[ordered], cut) :]
            rows[run] = len(counted) + untimed
            blanks[run] = untimed + (0 if summary.function == "count" else np.isnan(counted).sum())
            if clock is None:
                own[run] = _one_value(summary, values)
            elif summary.function == "time_mean":
                own[run] = levels(values, clock, edges)
            elif edges[0] <= end or summary.function in COUNTS:
                places = [*np.searchsorted(clock, edges[:-1]), len(clock)]
                own[run] = [_one_value(summary, values[low:high]) for low, high in pairwise(places)]
        reduced[name] = RunSummaries(summary, column.unit, own, rows, blanks)
    return reduced


def levels(values: Floats, clock: Floats, edges: Floats) -> Floats:
    """The average between each two edges of a level that holds until the next row."""
    known = ~np.isnan(values)
    values, clock = values[known], clock[known]
    if not len(values) or not edges[-1] > edges[0]:
        return np.full(len(edges) - 1, np.nan)
    edges = np.maximum(edges, clock[0])
    areas = np.append(0, np.cumsum(values[:-1] * np.diff(clock)))
    held = np.searchsorted(clock, edges, "right") - 1
    widths = np.diff(edges)
    within = np.diff(areas[held] + values[held] * (edges - clock[held]))
    return np.asarray(within / np.where(widths > 0, widths, np.nan))


def _one_value(summary: Summary, values: Floats) -> float:
    if summary.function in COUNTS and not len(values):
        return 0.0
    if summary.function == "count":
        return float(np.count_nonzero(~np.isnan(values)))
    if (blank := np.isnan(values)).any():
        values = values[~blank]
    if not len(values):
        return np.nan
    if summary.percentile is not None:
        return float(np.percentile(values, summary.percentile))
    return float(values[-1] if summary.function == "last" else _PLAIN[summary.function](values))
