"""The replications to run next, by the user's own numbers."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from cvrs_core._base.arrays import segment_rows
from cvrs_core._data.table import Replications, system_index
from cvrs_core._jobs.job import conditions_of
from cvrs_core._jobs.promise import ProcedureResult
from cvrs_core._jobs.result import Drawings, Plot
from cvrs_core._present.chart import Chart
from cvrs_core._present.exhibit import Exhibit
from cvrs_core._present.verdict import NextRuns, Verdict


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Planning(ProcedureResult):
    """The result of a method that can ask for more replications.

    In ``table``, n and estimate cover all loaded replications, and used and estimate_used those that the
    answer rests on; needed is what is still to run.
    """

    needed: dict[str, int]
    """The further replications of each system; empty once the method has its answer."""
    budget: int
    over_budget: bool
    """Whether going on would take more than ``budget`` replications in all."""

    @property
    def plan(self) -> pd.DataFrame:
        """For each system in ``needed``: the first and last replication number, and how many that is.

        A grid has a column for each factor, and designs across conditions a row for each cell.
        """
        return run_plan(self.data, self.needed)

    @property
    def planned(self) -> int:
        """The replications used, and those still needed."""
        return self.replications + sum(self.needed.values()) * conditions_of(self.data)

    @property
    def legend(self) -> str:
        """What tells the table's two estimates apart; empty if they are the same."""
        loaded, used = (sum(self.table[name].tolist()) for name in ("n", "used"))
        if used == loaded:
            return ""
        return (
            f"The estimates cover all {loaded:,} replications loaded. The answer rests on {used:,} of them, "
            "which the columns marked “used” show."
        )

    @cached_property
    def _basis(self) -> pd.DataFrame:
        return self.table.assign(n=self.table["used"], estimate=self.table["estimate_used"])

    def _details(self) -> list[str]:
        return [*filter(None, [self.legend]), *super()._details()]

    def _make_verdict(self) -> Verdict:
        return replace(
            super()._make_verdict(),
            next=NextRuns(self.needed, self.budget, self.over_budget, each=conditions_of(self.data)),
        )

    @property
    def _legend(self) -> str:
        return self.legend

    @property
    def _plan_exhibit(self) -> list[Exhibit]:
        return [Exhibit("Run plan", self.plan, estimated=False)] if self.needed else []


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Choosing(Planning):
    """A result whose ``plot()`` is the chart of the answer, and ``plot("runs")`` the means with the runs' spread."""

    def _means_chart(self, runs: bool = False) -> Chart:
        """Each system's own mean."""
        raise NotImplementedError

    def _main_drawing(self) -> Plot:
        """Without asking which other kinds there are, which takes as long as drawing."""
        return Choosing._drawings(self)["verdict"]()

    def _drawings(self) -> Drawings:
        from cvrs_core._present.figures.answer import answer_figure

        return {
            "verdict": lambda: answer_figure(self._chart()),
            "means": lambda: answer_figure(self._means_chart()),
            "runs": lambda: answer_figure(self._means_chart(runs=True)),
        }


def projected_plot(result: Choosing, runs: bool) -> Plot:
    """Its chart, laid out for a screen."""
    from cvrs_core._present.figures.answer import projected_figure

    return projected_figure(result._means_chart(runs=True) if runs else result._chart())


def run_plan(data: Replications, needed: dict[str, int]) -> pd.DataFrame:
    """Each system's numbers go on from its last run."""
    if grid := data._grid:
        # A cell whose runs wait for those of other conditions needs fewer.
        paired, data = dict(zip(data._runs.systems, data._runs.counts.tolist(), strict=True)), data._as_cells
        held = dict(zip(data._runs.systems, data._runs.counts.tolist(), strict=True))
        wanted = {
            cell: paired[one] + more - held[cell] for one, more in needed.items() for cell in grid.cells[one]
        }
        needed = {cell: more for cell, more in wanted.items() if more > 0}
    last_run = dict(zip(data.systems, data._last_numbers.tolist(), strict=True))
    rows = [(last_run[system] + 1, last_run[system] + more, more) for system, more in needed.items()]
    columns = ["first_replication", "last_replication", "replications"]
    plan = pd.DataFrame(rows, index=system_index(tuple(needed)), columns=columns, dtype="int64")
    # Factors that only the names spell out are none that the user's tool takes.
    factors = data.factors.filter(data.parameters.columns.difference([*columns, "system"], sort=False))
    return plan.join(factors) if len(factors.columns) > 1 else plan


def blank_rows(data: Replications, plan: pd.DataFrame) -> pd.DataFrame:
    """The plan with a row for each replication, ready to be filled in and read back.

    Settings and fixed figures are filled in already.
    """
    data, counts = data._as_cells, plan["replications"].to_numpy()
    system, replication = data._headers
    rows = {
        system: np.repeat(plan.index.to_numpy(), counts),
        replication: segment_rows(plan["first_replication"].to_numpy(), counts),
    }
    known = _fixed_figures(data).reindex(plan.index)
    blank = dict.fromkeys([data.output, *data.controls, *data.outputs], np.nan)
    filled = {name: np.repeat(known[name].to_numpy(), counts) for name in known if name not in rows}
    return pd.DataFrame(rows | blank | filled)


def _fixed_figures(data: Replications) -> pd.DataFrame:
    """By system, the settings and the outputs that differ between systems only.

    What may just not have varied yet stays blank: an output that is the same everywhere, or is yes or no.
    """
    frame = data.to_frame(all_outputs=True)
    runs = frame[[name for name in data.outputs if name not in data.controls]].groupby(frame.iloc[:, 0])
    first = runs.first()
    fixed = (runs.nunique() <= 1).all() & (runs.count() > 1).all() & (first.nunique() > 1)
    settings = data.parameters.drop(columns=[*data.outputs, *data.controls], errors="ignore")
    simple = settings.map(pd.api.types.is_scalar).all()
    return settings.loc[:, simple].join(first.loc[:, fixed & ~first.isin([0, 1]).all()])
