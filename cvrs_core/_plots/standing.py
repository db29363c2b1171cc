"""A table by system, with what a figure must know to label it."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from cvrs_core._base.text import mean_of
from cvrs_core._plots.rows import MOST_ROWS, Rows

KEPT, RULED_OUT, CHOSEN = "circle", "x-thin", "star"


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

    def rows(self, most: int = MOST_ROWS, selected: str | None = None) -> Rows:
        merit = np.where(self.table.index == selected, np.inf, self.sign * self.table["estimate"])
        kept = self.table["kept"].to_numpy() if "kept" in self.table else None
        return Rows.of(list(self.table.index), merit, kept, most)
