"""Two outputs side by side, and the systems that no other beats on both."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from cvrs_core._base.arrays import Bools, Floats

ENDS = ("estimate", "lower", "upper")


@dataclass(frozen=True, eq=False)
class Criterion:
    """One axis of a trade-off. ``table`` has the `ENDS` by system."""

    output: str
    unit: str
    best: str
    table: pd.DataFrame
    limits: Sequence[tuple[str, float]] = ()
    """Each ``"at most"`` or ``"at least"``, with its value."""

    @property
    def loss(self) -> Floats:
        """The estimates, with smaller better."""
        return np.asarray(self.table["estimate"].to_numpy(float) * (1 if self.best == "min" else -1))


def pareto_efficient(x: Criterion, y: Criterion) -> Bools:
    """Marks the systems for which no other's estimates are as good on both outputs and better on one."""
    # Rounding must not part two figures that are the same.
    losses = [np.round(m.loss / (np.abs(m.loss).max() or 1), 13) for m in (x, y)]
    points, place = np.unique(np.column_stack(losses), axis=0, return_inverse=True)
    best_before = np.minimum.accumulate(np.r_[np.inf, points[:-1, 1]])
    return np.asarray((points[:, 1] < best_before)[place.ravel()])
