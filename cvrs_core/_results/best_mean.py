"""The result of `estimate_best`."""

from dataclasses import dataclass, replace

from cvrs_core._present.verdict import State, Verdict
from cvrs_core._results.result import Drawings
from cvrs_core._results.run_plan import Planning


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class BestMean(Planning):
    """``table``: the columns of `Planning`."""

    width: float
    interval: tuple[float, float] | None
    """None while replications are ``needed``."""

    def _make_verdict(self) -> Verdict:
        return replace(
            super()._make_verdict(), state=State.INTERVAL, delta=self.width, interval=self.interval
        )

    def _drawings(self) -> Drawings:
        from cvrs_core._plots.selection import best_mean_figure, size_figure

        return {
            "interval": lambda: best_mean_figure(self._standing(self.table), self.interval),
            "sizes": lambda: size_figure(self.table),
        }
