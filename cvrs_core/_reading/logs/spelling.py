"""A name that a few rows of a log spell differently, which would tear those rows from their run."""

from dataclasses import replace

import numpy as np
import pandas as pd

from cvrs_core._base.text import quote
from cvrs_core._reading.logs.marking import replication_of
from cvrs_core._reading.logs.recipe import Recipe
from cvrs_core._reading.logs.rows import Labels, Rows, Values
from cvrs_core._reading.vocabulary import folded

MOST_NAMES = 200
_RARE = 0.25


def respelled(rows: Rows, recipe: Recipe) -> Rows:
    """Whole runs under another spelling are left alone: the table of runs judges those."""
    for name in list(rows.columns):
        if isinstance(rows.columns[name], Values) or len(rows.spread(name).unique()) > MOST_NAMES:
            continue
        labels = rows.labels(name)
        alike = pd.factorize(np.array([*map(folded, labels.texts.to_pylist())], dtype=object))[0]
        if alike.max() + 1 == len(alike):
            continue
        uses = np.bincount(labels.codes, minlength=len(alike)).astype(np.float64)
        usual = pd.Series(uses).groupby(alike).idxmax().to_numpy()[alike]
        if replication := replication_of(rows, recipe, [name]):
            runs = pd.Series(rows.keys(replication)).groupby(labels.codes).nunique()
            uses = uses / runs.reindex(range(len(uses)), fill_value=1).to_numpy()
        if (is_slip := (uses > 0) & (uses < _RARE * uses[usual])).any():
            kept, codes = np.unique(np.where(is_slip, usual, np.arange(len(alike))), return_inverse=True)
            note = f"Values of {quote(name)} that differ only in case or spacing were taken as one."
            columns = rows.columns | {name: Labels(codes[labels.codes], labels.texts.take(kept))}
            rows = replace(rows, columns=columns, notes=(*rows.notes, note))
    return rows
