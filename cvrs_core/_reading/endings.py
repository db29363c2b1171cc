"""Runs that were cut short, as against runs that stop by the model's own condition."""

import numpy as np
import pandas as pd

from cvrs_core._base.doubts import Candidate, Doubt
from cvrs_core._base.text import count, names
from cvrs_core._reading.numbers import rough_numbers
from cvrs_core._reading.table import Table


def early_ends(table: Table, run: str, step: str, layout: str) -> tuple[Doubt, ...]:
    """A doubt if the runs have a usual last step, and a few of them, or the latest, fall short of it."""
    key = table.codes(run)[0] + table.source.astype(np.int64) * table.distinct(run)
    last = pd.Series(rough_numbers(table.columns[step])).groupby(key).max()
    ends = last.to_numpy()
    short = ends < np.nanmax(ends, initial=0)
    if not short.any():
        return ()
    runs = table.codes(run)[1].take(last.index.to_numpy() % table.distinct(run))
    in_order = short[np.argsort(rough_numbers(runs), kind="stable")]
    are_the_latest = (~short).sum() > 1 and in_order[in_order.argmax() :].mean() > 0.5 >= short.mean()
    if short.mean() > 0.25 and not are_the_latest:
        return ()
    message = (
        f"Most runs of {table.sources[0]} end at step {np.nanmax(ends):g}, but {count(short.sum(), 'run')} "
        f"({names(runs.filter(short).to_pylist(), 4)}) ended earlier, as in an interrupted export. If so, "
        "remove those rows or export again."
    )
    own_condition = Candidate("The model stopped these runs itself", {"layout": layout})
    shorter = table.leaving_out(np.isin(key, last.index[short]), "Leave out these runs")
    return (Doubt("ends", message, (*shorter, own_condition), ("layout",)),)
