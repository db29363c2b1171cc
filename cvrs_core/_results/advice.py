"""The result of `advise`."""

from dataclasses import dataclass

from cvrs_core._procedures.methods import METHODS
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

    def _details(self) -> list[str]:
        return [self.caution]

    def _drawings(self) -> Drawings:
        from cvrs_core._plots.lab import advice_figure

        return {"costs": lambda: advice_figure(self.table)}
