"""A decision's limits as the user gave them: one that must hold in every condition is shown by its worst."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import groupby

import numpy as np
import pandas as pd

from cvrs_core._base.requirements import Limit
from cvrs_core._decide.kinds import FIXED, Bound
from cvrs_core._decide.question import Measure
from cvrs_core._present.verdict import FAILS, MEETS, OPEN, Break


@dataclass(frozen=True, eq=False)
class Limited:
    output: str
    limit: Limit
    fixed: bool
    rows: pd.DataFrame
    """Of `Decision.limits`, one for each system."""


def each_limit(table: pd.DataFrame, measures: Sequence[Measure], kinds: Sequence[Bound]) -> list[Limited]:
    k, found = len(table) // len(measures), []
    for _, group in groupby(enumerate(measures), lambda entry: id(entry[1].limit)):
        places = [place for place, _ in group]
        measure, rows = measures[places[0]], table.iloc[places[0] * k : (places[-1] + 1) * k]
        assert measure.limit is not None
        fixed = all(kinds[place] is FIXED for place in places)
        found.append(Limited(measure.output, measure.limit, fixed, _worst(rows, k, measure.sign)))
    return found


def _worst(rows: pd.DataFrame, k: int, side: int) -> pd.DataFrame:
    """The row of the condition that decides a system's standing, with bounds on its worst mean."""
    status = rows["status"].map({MEETS: 0, OPEN: 1, FAILS: 2}).to_numpy().reshape(-1, k)
    excess = side * rows["estimate"].to_numpy().reshape(-1, k)
    deciding = np.where(status == status.max(axis=0), excess, -np.inf).argmax(axis=0)
    worst = {
        name: side * (side * rows[name].to_numpy().reshape(-1, k)).max(axis=0)
        for name in ("estimate", "lower", "upper")
    }
    return rows.take(deciding * k + np.arange(k)).assign(**worst).reset_index(drop=True)


def nearest_break(limits: Sequence[Limited], table: pd.DataFrame, leader: str, best: str) -> Break | None:
    """Where the leader fails a limit or, if it does not, the next better design that does."""
    if not limits:
        return None
    merit = table["estimate"] * (1 if best == "max" else -1)
    failing = merit[(table["limits"] == FAILS) & (merit >= merit[leader])]
    if failing.empty:
        return None
    system = leader if leader in failing else str(failing.idxmin())
    rows = (one.rows.to_dict("records")[table.index.tolist().index(system)] for one in limits)
    row = next(row for row in rows if row["status"] == FAILS)
    return Break(system, row["output"], row["condition"]) if pd.notna(row["condition"]) else None
