"""Where the runs settle: MSER (White 1997), on each system's average over its runs in bins of time."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from statistics import NormalDist

import numpy as np
import pandas as pd

from cvrs_core._base.arrays import Floats, Ints
from cvrs_core._data.reading import Curve
from cvrs_core._reading.logs.reducing import levels
from cvrs_core._reading.logs.survey import MarkedLog, Survey

BINS = 200
_LATEST_SETTLED = 0.45
_MOST_DRAWN = 20
_FALSE_ALARMS = 0.005
_END_VARIANCE = 1.3
"""Where neighbours are alike, the first tenth ranks lowest or highest more often than the others do."""


def curves_of(logs: Iterable[MarkedLog], owner: Ints, systems: Sequence[str], spans: Floats) -> list[Curve]:
    """``owner`` is the system of each run of all the logs, or -1 for a run that is not wanted."""
    edges = [_edges(spans[owner == system]) for system in range(len(systems))]
    totals: dict[str, Floats] = {}
    averaged: dict[str, str] = {}
    done = 0
    for log in logs:
        for name, summary in log.summaries.items():
            # A count has no level, and what is read at the end is often a running total.
            if summary.function in ("count", "last"):
                continue
            averaged[name] = summary.measure if summary.function == "share" else summary.argument
            total = totals.setdefault(name, np.zeros((len(systems), 2, BINS)))
            own = (log.timeline(name, log.in_order(run)) for run in log.kept_rows)
            for run, (values, clock) in enumerate(own, done):
                if owner[run] >= 0 and clock is not None:
                    is_level = summary.function == "time_mean"
                    total[owner[run]] += _binned(values, clock, edges[owner[run]], spans[run, 1], is_level)
        done += log.marks.count
    curves = []
    for name, total in totals.items():
        for system, own_edges, (sums, weights) in zip(systems, edges, total, strict=True):
            if (filled := weights > 0).any():
                means = sums[filled] / weights[filled]
                points = tuple(own_edges[:-1][filled].tolist()), tuple(means.tolist())
                curves.append(Curve(name, averaged[name], system, *points, _settles(means)))
    return curves


def drifting(surveys: Sequence[Survey], output: str, runs: Ints, system: Sequence[str]) -> tuple[str, ...]:
    """The systems whose runs clearly start at another level. ``runs`` are places among all, each of a ``system``.

    In steady runs, the first tenth ranks anywhere among the ten, however skewed the values are.
    """
    if not all(output in one.tenths for one in surveys):
        return ()
    tenths = np.concatenate([one.tenths[output] for one in surveys])[runs]
    known = (runs >= 0) & ~np.isnan(tenths[:, 0])
    own = pd.DataFrame(tenths[known], np.array(system)[known])
    if own.empty:
        return ()
    ranks, means = own.rank(axis=1) - (own.shape[1] + 1) / 2, own.groupby(level=0, sort=False).mean()
    lead, variance = (one.groupby(level=0, sort=False).sum() for one in (ranks[0], (ranks**2).mean(axis=1)))
    is_clear = lead**2 > NormalDist().inv_cdf(_FALSE_ALARMS / 2 / len(means)) ** 2 * _END_VARIANCE * variance
    rest = means.iloc[:, 1:].mean(axis=1)
    # A tenth that is off by a tenth moves the run's mean by 1%.
    return tuple(map(str, means.index[is_clear & ((means[0] - rest).abs() > 0.1 * rest.abs())]))


def automatic_cut(curves: Sequence[Curve]) -> float:
    """The latest that any curve asks for; 0 if none does."""
    places = ((curve, _best_cut(np.array(curve.values))) for curve in curves)
    return max((curve.times[place] for curve, place in places if place), default=0.0)


def thinned(curves: Sequence[Curve]) -> tuple[Curve, ...]:
    """With points for only as many systems as a plot can show, those that do not settle first."""
    systems = dict.fromkeys(curve.system for curve in sorted(curves, key=lambda curve: curve.settles))
    drawn = set(list(systems)[:_MOST_DRAWN])
    return tuple(curve if curve.system in drawn else replace(curve, times=(), values=()) for curve in curves)


def _edges(spans: Floats) -> Floats:
    """Up to where half of the runs have ended, since later bins would rest on few."""
    spans = spans[~np.isnan(spans[:, 0])]
    return (
        np.linspace(spans[:, 0].min(), np.median(spans[:, 1]), BINS + 1) if len(spans) else np.zeros(BINS + 1)
    )


def _binned(values: Floats, clock: Floats, edges: Floats, end: float, is_level: bool) -> Floats:
    """One run's sums and weights."""
    if is_level:
        means = levels(values, clock, np.minimum(edges, end))
        return np.array([np.nan_to_num(means), ~np.isnan(means)])
    used = ~np.isnan(values) & (clock <= edges[-1])
    bins = np.searchsorted(edges[1:-1], clock[used], "right")
    return np.array([np.bincount(bins, values[used], BINS), np.bincount(bins, minlength=BINS)])


def _settles(means: Floats) -> bool:
    """A late cut counts only if the level does differ across it: among flat noise one falls by chance."""
    if (cut := _best_cut(means)) <= _LATEST_SETTLED * len(means):
        return True
    noise = np.diff(means).std() * np.sqrt((1 / cut + 1 / (len(means) - cut)) / 2)
    return bool(abs(means[:cut].mean() - means[cut:].mean()) <= 3 * noise)


def _best_cut(means: Floats) -> int:
    """The d ≤ B/2 that minimizes var(z_{d+1} … z_B) / (B − d)."""
    if np.ptp(means) <= 1e-12 * np.abs(means).max():
        return 0
    backward, left = (means - means[-1])[::-1], np.arange(1, len(means) + 1)
    variances = np.cumsum(backward**2) / left - (np.cumsum(backward) / left) ** 2
    return int((variances / left)[::-1][: len(means) // 2 + 1].argmin())
