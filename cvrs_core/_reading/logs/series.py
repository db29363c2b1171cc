"""Several levels in one run's rows, such as two queues or a model's agents: noticing and combining them."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from cvrs_core._base.arrays import Floats, Ints

COMBINATIONS = {"mean": "average", "sum": "total"}
LEVELS = ("last", "time_mean")
"""The summaries that take a run's rows for one level."""


def combined(values: Floats, clock: Floats, series: Ints, how: str) -> tuple[Floats, Floats]:
    """One level and its times, from rows in the order of time.

    Each series holds its level between its rows, and its first level before them. But where all
    are written at every step, one that is not written is not there, as an agent that has died.
    """
    known = ~np.isnan(values)
    values, clock, series = values[known], clock[known], pd.factorize(series[known])[0]
    if not len(values):
        return values, clock
    is_last = np.append(np.diff(clock) > 0, True)
    step = np.cumsum(is_last) - is_last
    rows = pd.DataFrame({"value": values, "step": step})
    before = rows.groupby(series).shift()
    if _are_snapshots(clock) and (rows["step"] - before["step"]).dropna().eq(1).all():
        total, present = np.bincount(step, values), np.bincount(step)
    else:
        changes = (rows["value"] - before["value"]).to_numpy()
        is_first = np.isnan(changes)
        total = (values[is_first].sum() + np.nancumsum(changes))[is_last]
        present = np.full(len(total), is_first.sum())
    return np.asarray(total / present if how == "mean" else total, dtype=float), clock[is_last]


def _are_snapshots(clock: Floats) -> bool:
    """Whether nearly every row shares its time with another."""
    same = np.diff(clock) == 0
    return bool((np.append(same, False) | np.append(False, same)).mean() >= 0.9)


def series_column(
    values: Floats, clock: Floats, columns: Mapping[str, Ints], words: Mapping[str, bool]
) -> str | None:
    """The column that splits rows in the order of time into series, if any does.

    ``columns`` have codes from 0. ``words`` are those that are not summarized, and whether they hold text.
    """
    jumps = np.abs(np.diff(values))
    if not jumps.any():
        return None
    sizes = {name: int(codes.max()) + 1 for name, codes in columns.items() if codes.any()}
    ordered = sorted(sizes, key=lambda name: (sizes[name], name not in words))
    step = np.append(0, np.cumsum(np.diff(clock) > 0))
    if _are_snapshots(clock):
        for name in ordered:
            recurs = 2 * sizes[name] <= len(values) or step[-1] < 2
            if recurs and len(pd.unique(step * sizes[name] + columns[name])) >= 0.95 * len(values):
                return name
    # Rows at times of their own are several series if the level jumps less within each than among all.
    shares = {}
    for name in ordered:
        if name not in words or 2 * sizes[name] > len(values):
            continue
        within = pd.Series(values).groupby(columns[name]).diff().abs()
        if jumps.max() <= 1 and (within.any() or jumps.all()) and not (values % 1).any():
            continue  # One count, which each kind of event moves by one.
        # A number that goes with the level, as the busy servers do with the queue, seldom moves it far.
        if words[name] or np.mean(jumps**2) > 0.6 * np.var(values):
            shares[name] = within.mean() / jumps.mean() / (0.75 if words[name] else 0.5)
    return min((name for name in shares if shares[name] < 1), key=shares.__getitem__, default=None)
