"""A table by system, with what a figure must know to label it."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from cvrs_core._base.arrays import Bools
from cvrs_core._base.text import mean_of
from cvrs_core._present.chart import CONTENDER, RULED_OUT, SYMBOLS
from cvrs_core._present.figures.rows import Rows
from cvrs_core._present.figures.style import Spec, status_keys


@dataclass(frozen=True, eq=False)
class Standing:
    """``table`` has n and estimate at least; ``loaded`` is the replications that there are in all."""

    table: pd.DataFrame
    output: str
    unit: str
    best: str
    loaded: int

    @property
    def sign(self) -> int:
        return 1 if self.best == "max" else -1

    @property
    def scope(self) -> str:
        """A further line for the axis title, if the table leaves replications out."""
        shown = self.table["n"].sum()
        return f"\nfrom {shown:,} of {self.loaded:,} replications" if shown < self.loaded else ""

    @property
    def mean_title(self) -> str:
        unit, better = f" in {self.unit}" if self.unit else "", "higher" if self.sign > 0 else "lower"
        return f"Estimated {mean_of(self.output)}{unit}\n({better} is better){self.scope}"

    @property
    def kept(self) -> Bools | None:
        return self.table["kept"].to_numpy() if "kept" in self.table else None

    def rows(self) -> Rows:
        return Rows.of(list(self.table.index), self.sign * self.table["estimate"].to_numpy(), self.kept)

    def fates(self, rows: Rows) -> list[Spec]:
        """Each estimate, marked as kept or ruled out, and the keys to that."""
        statuses = np.where(self.table["kept"], CONTENDER, RULED_OUT)
        points = rows.points(self.table["estimate"].to_numpy(), [SYMBOLS[status] for status in statuses], 10)
        return [points, *status_keys(statuses[rows.shown].tolist())]
