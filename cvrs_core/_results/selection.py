"""The result of `select`."""

import math
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd

from cvrs_core._decide.remembered import Remembered
from cvrs_core._plots.chart import Chart, Measured, make_chart
from cvrs_core._plots.status import CHOSEN, CONTENDER, LEADING, RULED_OUT
from cvrs_core._present.exhibit import Exhibit
from cvrs_core._present.verdict import State, Verdict
from cvrs_core._replications.table import batched_sample, controls_in_use
from cvrs_core._results.result import Drawings
from cvrs_core._results.run_plan import Choosing
from cvrs_core._results.screening import SubsetResult


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Selection(SubsetResult, Choosing):
    """``table``: the columns of `Planning`, kept, and limits for the mean less the best other kept system's."""

    _derived = ("notes", "subset", "leader", "worst_gap")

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

    def _make_verdict(self) -> Verdict:
        plain, gap = super()._make_verdict(), self.delta if self.selected else self.worst_gap
        return replace(
            plain,
            state=State.PICKED if self.selected else State.RACING,
            errors=(self.delta,),
            gap=math.inf if gap is None else gap,
            delta=self.delta,
            next=replace(plain.next, forecast=self.forecast, then_look=self.race is not None),
        )

    def _details(self) -> list[str]:
        limits = "Lower and upper are for the system's mean less that of the best of the others kept."
        return [limits, *super()._details()] if np.isfinite(self.table["lower"]).any() else super()._details()

    def _exhibits(self) -> list[Exhibit]:
        first, batch = "From the first stage only.", self.settings.get("batch")
        batches = f"{first} This table counts batches of {batch} replications." if batch else first
        stages = [("Screening", self.screening, first), ("Sample sizes", self.sizes, batches)]
        return [
            *super()._exhibits(),
            *(Exhibit(title, table, text) for title, table, text in stages if table is not None),
        ]

    def _chart(self, runs: bool = False) -> Chart:
        """The table's own limits are for gaps, so each mean gets the interval that `decide` would give it."""
        data, batch = self.data, self.settings.get("batch", 1)
        controls = controls_in_use(
            data.controls, self.settings.get("controls") if self._method.controls else ()
        )
        lower, upper = Remembered(batched_sample(data, batch).with_controls(controls)).interval(
            (1 - self.confidence) / 2
        )
        statuses = np.where(self.table["kept"], CONTENDER, RULED_OUT).tolist()
        statuses[data.systems.index(self.leader)] = CHOSEN if self.selected else LEADING
        measure = Measured(data.output, data.unit, self.table.assign(lower=lower, upper=upper))
        return make_chart([measure], statuses, self.best, self.confidence, runs=data if runs else None)

    def _drawings(self) -> Drawings:
        from cvrs_core._plots.race import race_figure
        from cvrs_core._plots.screening import threshold_figure
        from cvrs_core._plots.selection import interval_figure, size_figure

        drawings = Choosing._drawings(self)
        if self.race is not None:
            drawings["race"] = partial(
                race_figure, self.race, self.data.systems, self.subset, self.selected, self.delta
            )
        if (self.table["upper"] - self.table["lower"] < math.inf).any():
            drawings["intervals"] = partial(interval_figure, self._standing(self._basis), self.delta)
        if self.screening is not None:
            drawings["screening"] = partial(threshold_figure, self._standing(self.screening))
        return drawings | {"sizes": partial(size_figure, self.table)}
