"""The result of `compare`."""

from dataclasses import dataclass

import pandas as pd

from cvrs_core._results.result import Drawings
from cvrs_core._results.screening import SubsetResult


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Comparison(SubsetResult):
    """``table``: n, estimate, kept, and ``lower`` and ``upper`` for the mean less the best other system's."""

    @property
    def worst_gap(self) -> "pd.Series[float]":
        """How far behind the best each system can be, at most."""
        return self.table["lower" if self.best == "max" else "upper"].abs()

    def _details(self) -> list[str]:
        return [
            "Lower and upper are for the system's mean less that of the best of the others.",
            *super()._details(),
        ]

    def _drawings(self) -> Drawings:
        from cvrs_core._plots.selection import interval_figure, verdict_figure

        standing = self._standing(self.table)
        return {"intervals": lambda: interval_figure(standing), "verdict": lambda: verdict_figure(standing)}
