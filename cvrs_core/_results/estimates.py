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
    _constant: tuple[str, ...] = ()
    """The systems whose output never varied."""

    @property
    def sentence(self) -> str:
        adjusted = f", adjusted for {names(self.data.controls)}" if self.data.controls else ""
        limits = (
            f"Each {percent(self.confidence)} interval speaks of its own system only, not of which is best."
        )
        if self._constant:
            limits = (
                f"The output of {names(self._constant)} never varied, so an interval of no width there does not "
                "say how sure the mean is. No interval speaks of which is best."
            )
        return f"Mean {self.data.output} of {count(len(self.table), 'system')}{adjusted}. {limits}"

    def _drawings(self) -> Drawings:
        from cvrs_core._plots.estimates import estimate_figure

        adjusted = bool(self.data.controls)
        return {"estimates": lambda: estimate_figure(self.table, self.data.output, self.confidence, adjusted)}
