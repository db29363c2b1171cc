"""The result of `advise`."""

from dataclasses import dataclass

import pandas as pd

from cvrs_core._analyses.methods import METHODS
from cvrs_core._replications.table import Replications
from cvrs_core._results.result import Drawings, Result


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Advice(Result):
    """``table``: a row for each method, with valid, further (replications), forecast and why."""

    _derived = ("caution",)

    data: Replications
    method: str
    reason: str

    @property
    def sentence(self) -> str:
        return f"Recommended: {METHODS[self.method].label}. {self.reason}"

    @property
    def caution(self) -> str:
        return (
            "Choose once, before you run more. Taking whichever method finishes first weakens its guarantee."
        )

    def _cautions(self) -> list[str]:
        return [self.caution]

    def _brief(self) -> pd.DataFrame:
        further = [
            "" if pd.isna(runs) else f"{'about ' if forecast else ''}{runs:,.0f}"
            for runs, forecast in zip(self.table["further"], self.table["forecast"], strict=True)
        ]
        return self.table[["method", "valid"]].assign(further_runs=further, why=self.table["why"])

    def _drawings(self) -> Drawings:
        from cvrs_core._plots.lab import advice_figure

        return {"costs": lambda: advice_figure(self.table)}
