"""The result of `estimate`."""

from dataclasses import dataclass

from cvrs_core._base.text import count, names, percent
from cvrs_core._replications.table import Replications
from cvrs_core._results.result import Drawings, Result


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Estimates(Result):
    """``table``: n, mean, estimate, std_error, r_squared, controls, lower, upper, mean_std_error."""

    data: Replications
    confidence: float

    @property
    def sentence(self) -> str:
        adjusted = f", adjusted for {names(self.data.controls)}" if self.data.controls else ""
        return (
            f"Mean {self.data.output} of {count(len(self.table), 'system')}{adjusted}. Each "
            f"{percent(self.confidence)} interval speaks of its own system only, not of which is best."
        )

    def _drawings(self) -> Drawings:
        from cvrs_core._plots.estimates import estimate_figure

        adjusted = bool(self.data.controls)
        return {"estimates": lambda: estimate_figure(self.table, self.data.output, self.confidence, adjusted)}
