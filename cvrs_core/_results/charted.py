"""The results that answer which system to choose, and so share one chart."""

from dataclasses import dataclass

from cvrs_core._plots.chart import Chart
from cvrs_core._results.result import Drawings
from cvrs_core._results.run_plan import Planning


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Charted(Planning):
    """A result whose ``plot()`` is the chart of the answer, and ``plot("runs")`` that with the runs' spread."""

    def _chart(self, runs: bool = False) -> Chart:
        raise NotImplementedError

    def _drawings(self) -> Drawings:
        from cvrs_core._plots.answer import answer_figure

        return {
            "verdict": lambda: answer_figure(self._chart()),
            "runs": lambda: answer_figure(self._chart(runs=True)),
        }
