"""The result of `select`."""

import math
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd

from cvrs_core._base.text import at_most, count, exact, mean_of, quote
from cvrs_core._plots.chart import Chart, Measured, make_chart
from cvrs_core._plots.status import CHOSEN, CONTENDER, LEADING, RULED_OUT
from cvrs_core._procedures.bounds import Output
from cvrs_core._procedures.guarantee import IF_AHEAD
from cvrs_core._procedures.methods import METHODS
from cvrs_core._results.charted import Charted
from cvrs_core._results.result import Drawings
from cvrs_core._results.screening import SubsetResult


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Selection(SubsetResult, Charted):
    """``table``: the columns of `Planning`, kept, and limits for the mean less the best other kept system's."""

    _derived = ("subset", "leader", "worst_gap")

    delta: float
    selected: str | None
    """None until the method has decided."""
    screening: pd.DataFrame | None
    """The first-stage screening, as in `Screening.table`, if the method screens."""
    sizes: pd.DataFrame | None
    """The sample-size calculation of a two-stage method."""
    forecast: int | None
    """A sequential method's forecast of the total replications, while it is undecided. Not a promise."""
    race: pd.DataFrame | None
    """A sequential method's bounds at each look, for the ten systems that lasted longest."""

    @property
    def leader(self) -> str:
        """The selected system or, until there is one, the survivor with the best estimate."""
        return self.selected or super().leader

    @property
    def worst_gap(self) -> float | None:
        """How far from the best the leader can be at worst, if the method says so at this point."""
        limit = abs(float(self.table["lower" if self.best == "max" else "upper"][self.leader]))
        return limit if math.isfinite(limit) else None

    @property
    def sentence(self) -> str:
        if self.selected is None:
            return self._undecided()
        output, delta, k = mean_of(self.data.output), self._amount(exact(self.delta)), len(self.table)
        statement = f"its {output} is within {delta} of the {self._extreme} among the {k:,} systems"
        if self.guarantee.promise == IF_AHEAD:
            statement = (
                f"it has the {self._extreme} {output}, provided that the best leads by {delta} or more"
            )
        name = quote(self.selected)
        opening = f"Choose {name}" if self.guarantee.status == "proved" else f"{name} is the pick"
        return f"{opening}: {self._claim(statement)}."

    def _undecided(self) -> str:
        known = f"{len(self.subset):,} of {len(self.table):,} systems are still in the race."
        if self.worst_gap is not None:
            gap = self._amount(at_most(self.worst_gap))
            known += f" {quote(self.leader)} leads: {self._claim(f'it is within {gap} of the best')}."
        more = (
            f"{count(sum(self.needed.values()), 'more replication')} of {count(len(self.needed), 'system')}"
        )
        forecast = (
            f" Forecast, not a promise: about {at_most(self.forecast, 2)} replications in all."
            if self.forecast
            else ""
        )
        if self.over_budget:
            beyond = forecast or f" Going on takes {more}."
            return f"Not decided within the budget of {self.budget:,} replications: {known}{beyond}"
        return f"Not decided yet: {known} Run {more}{', then look again' if self.race is not None else ''}.{forecast}"

    def _chart(self, runs: bool = False) -> Chart:
        """The table's own limits are for gaps, so each mean gets the interval that `decide` would give it."""
        data, each_side = self.data, (1 - self.confidence) / 2
        named = self.settings.get("controls", data.controls) if METHODS[self.method].controls else ()
        controls = [place for place, name in enumerate(data.controls) if name in named]
        output = Output(
            data._sample.with_controls(controls).batched(self.settings.get("batch", 1)), None, False
        )
        ends = {
            "lower": -output.negated().means(each_side).upper[0],
            "upper": output.means(each_side).upper[0],
        }
        statuses = np.where(self.table["kept"], CONTENDER, RULED_OUT).tolist()
        statuses[data.systems.index(self.leader)] = CHOSEN if self.selected else LEADING
        measure = Measured(data.output, data.unit, self.table.assign(**ends))
        return make_chart([measure], statuses, self.best, self.confidence, runs=data if runs else None)

    def _drawings(self) -> Drawings:
        from cvrs_core._plots.race import race_figure
        from cvrs_core._plots.screening import threshold_figure
        from cvrs_core._plots.selection import interval_figure, size_figure

        drawings = Charted._drawings(self)
        if self.race is not None:
            drawings["race"] = partial(
                race_figure, self.race, self.data.systems, self.subset, self.selected, self.delta
            )
        if (self.table["upper"] - self.table["lower"] < math.inf).any():
            drawings["intervals"] = partial(interval_figure, self._standing(self._basis), self.delta)
        if self.screening is not None:
            drawings["screening"] = partial(threshold_figure, self._standing(self.screening))
        return drawings | {"sizes": partial(size_figure, self.table)}
