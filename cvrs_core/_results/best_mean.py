"""The result of `estimate_best`."""

from dataclasses import dataclass

from cvrs_core._base.text import count, exact, mean_of, number, span
from cvrs_core._results.result import Drawings
from cvrs_core._results.run_plan import Planning


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class BestMean(Planning):
    """``table``: the columns of `Planning`."""

    width: float
    interval: tuple[float, float] | None
    """None while replications are ``needed``."""

    @property
    def sentence(self) -> str:
        if self.interval is None:
            more = count(sum(self.needed.values()), "more replication")
            stage = f"within the budget of {number(self.budget)} replications" if self.over_budget else "yet"
            return f"No interval {stage}: a width of {self._amount(exact(self.width))} takes {more}."
        where = self._amount(span(*self.interval))
        claim = self._claim(
            f"the {self._extreme} {mean_of(self.data.output)} of the {len(self.table):,} systems is between {where}"
        )
        return f"{claim[0].upper()}{claim[1:]}."

    def _drawings(self) -> Drawings:
        from cvrs_core._plots.selection import best_mean_figure, size_figure

        return {
            "interval": lambda: best_mean_figure(self._standing(self.table), self.interval),
            "sizes": lambda: size_figure(self.table),
        }
