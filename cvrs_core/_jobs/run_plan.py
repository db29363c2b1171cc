"""Plans the replications to run next, by the user's own numbers, and defines the results that carry a plan."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from cvrs_core._base.arrays import Ints, segment_rows, segment_starts
from cvrs_core._data.grid import numbers_are_disjoint, pair_cell_runs
from cvrs_core._data.replications import Replications, system_index
from cvrs_core._jobs.job import condition_count
from cvrs_core._jobs.result import Drawings, Plot, ProcedureResult
from cvrs_core._present.chart import Chart
from cvrs_core._present.table import Exhibit
from cvrs_core._present.verdict import NextRuns, Verdict

_MOST_TRIED = 200_000
"""The runs of a plan that are lined up beforehand. Those beyond have one number in all of a design's cells."""


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class PlanningResult(ProcedureResult):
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
        return self.replications + sum(self.needed.values()) * condition_count(self.data)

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
            next=NextRuns(self.needed, self.budget, self.over_budget, each=condition_count(self.data)),
        )

    @property
    def _legend(self) -> str:
        return self.legend

    @property
    def _plan_exhibit(self) -> list[Exhibit]:
        return [Exhibit("Run plan", self.plan, estimated=False)] if self.needed else []


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class ChoosingResult(PlanningResult):
    """A result whose ``plot()`` is the chart of the answer, and ``plot("runs")`` the means with the runs' spread."""

    def _means_chart(self, runs: bool = False) -> Chart:
        """Charts each system's own mean."""
        raise NotImplementedError

    def _main_drawing(self) -> Plot:
        """Draws the answer without asking which other kinds there are, which takes as long as drawing."""
        return ChoosingResult._drawings(self)["verdict"]()

    def _drawings(self) -> Drawings:
        from cvrs_core._figures.answer import answer_figure

        return {
            "verdict": lambda: answer_figure(self._chart()),
            "means": lambda: answer_figure(self._means_chart()),
            "runs": lambda: answer_figure(self._means_chart(runs=True)),
        }


def projected_plot(result: ChoosingResult, runs: bool) -> Plot:
    """Draws a result's chart, laid out for a screen."""
    from cvrs_core._figures.answer import projected_figure

    return projected_figure(result._means_chart(runs=True) if runs else result._chart())


def run_plan(data: Replications, needed: dict[str, int]) -> pd.DataFrame:
    """Tabulates runs that give each system ``needed`` more replications, and keep all those that it has."""
    ranges = _cell_ranges(data, needed) if data._grid and needed else _ranges(data, needed)
    rows, data = [(own.start, own.stop - 1, len(own)) for own in ranges.values()], data._as_cells
    columns = ["first_replication", "last_replication", "replications"]
    plan = pd.DataFrame(rows, index=system_index(tuple(ranges)), columns=columns, dtype="int64")
    # Factors that only the names spell out are none that the user's tool takes.
    factors = data.factors.filter(data.parameters.columns.difference([*columns, "system"], sort=False))
    return plan.join(factors) if len(factors.columns) > 1 else plan


def _are_apart(data: Replications) -> bool:
    return numbers_are_disjoint(np.split(data._numbers, data._sample.starts[0, 1:]))


def _ranges(data: Replications, needed: dict[str, int]) -> dict[str, range]:
    """Numbers the new runs.

    Each system's numbers go on from its last run or, if they are numbered through the file, from the file's.
    """
    last = dict(zip(data.systems, data._last_numbers.tolist(), strict=True))
    if needed and _are_apart(data):
        # Numbers that came to overlap would be taken for pairs, and the others left out.
        last = _one_after_another(needed, int(data._runs.numbers.max()))
    return {system: range(last[system] + 1, last[system] + 1 + more) for system, more in needed.items()}


def _one_after_another(sizes: dict[str, int], last: int) -> dict[str, int]:
    """Numbers blocks of these sizes one after another, and returns the number before each one's first."""
    return dict(zip(sizes, (last + segment_starts(np.array([*sizes.values()]))).tolist(), strict=True))


def _cell_ranges(data: Replications, needed: dict[str, int]) -> dict[str, range]:
    """Picks for each design the cheapest of three plans that is seen to work when its runs are lined up.

    The cells go on from their last runs; or take new numbers, fewer where runs wait for those of other
    conditions; or all take the same new numbers, which always works.
    """
    grid, cells = data._grid, data._as_cells
    assert grid is not None
    runs, apart = cells._runs, _are_apart(data)
    ends = np.cumsum(runs.counts)[:-1]
    held = dict(zip(runs.systems, np.split(runs.numbers, ends), strict=True))
    usable = dict(zip(cells.systems, np.split(cells._numbers, cells._sample.starts[0, 1:]), strict=True))
    counts, last = data.counts, dict(zip(data.systems, data._last_numbers.tolist(), strict=True))
    most = max(_MOST_TRIED // len(held), 2 * int(runs.counts.max()))

    def planned(ways: dict[str, int], more: dict[str, int]) -> dict[str, range]:
        highest, ranges = int(runs.numbers.max()), {}
        before = _one_after_another(more, highest) if apart else dict.fromkeys(more, highest)
        for design, n in more.items():
            for cell in grid.cells[design]:
                stop = (before if ways[design] else last)[design] + n + 1
                waiting = len(usable[cell]) - counts[design]
                start = (int(usable[cell][-1]) + 1, stop - n + waiting, stop - n)[ways[design]]
                ranges[cell] = range(start, stop)
        return {cell: own for cell, own in ranges.items() if own}

    def replications(ranges: dict[str, range]) -> dict[str, Ints]:
        """By design, (replications, cells) numbers, without those in which a run failed."""
        new = {cell: np.arange(own.start, own.stop) for cell, own in ranges.items()}
        every, good = (
            {cell: np.union1d(one[cell], new.get(cell, one[cell])) for cell in grid.present}
            for one in (held, usable)
        )
        each = pair_cell_runs([[every[cell] for cell in own] for own in grid.cells.values()], crn=data.crn)
        found = {}
        for (design, own), (_, places) in zip(grid.cells.items(), each, strict=True):
            numbers = [every[cell][place] for cell, place in zip(own, places.T, strict=True)]
            whole = np.all([np.isin(one, good[cell]) for cell, one in zip(own, numbers, strict=True)], axis=0)
            found[design] = np.column_stack(numbers)[whole]
        return found

    def kept(old: Ints, new: Ints) -> bool:
        return np.array_equal(old, new[np.isin(new[:, 0], old[:, 0])])

    now, tried = replications({}), {design: min(more, most) for design, more in needed.items()}
    # Cells can go on as they are only if they reach the design's last replication under one number.
    ways = {design: int(apart or np.ptp(now[design][-1]) > 0) for design in needed}
    while True:
        then = replications(planned(ways, tried))
        short = {design: len(now[design]) + tried.get(design, 0) - len(then[design]) for design in now}
        missed = [design for design in now if short[design] or not kept(now[design], then[design])]
        if not missed or min(ways.values()) == 2:
            # A design's only run pairs with others' only while they share no number, and is then made up for.
            return planned(ways, {design: more + short[design] for design, more in needed.items()})
        # Under common random numbers, one design's plan can regroup the runs of another.
        for design in [one for one in missed if ways.get(one, 2) < 2] or ways:
            ways[design] = min(ways[design] + 1, 2)


def blank_rows(data: Replications, plan: pd.DataFrame) -> pd.DataFrame:
    """Expands the plan with a row for each replication, ready to be filled in and read back.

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
    """Tabulates the settings and the outputs that differ between systems only.

    What may just not have varied yet stays blank: an output that is the same everywhere, or is yes or no.
    """
    frame = data.to_frame(all_outputs=True)
    runs = frame[[name for name in data.outputs if name not in data.controls]].groupby(frame.iloc[:, 0])
    first = runs.first()
    fixed = (runs.nunique() <= 1).all() & (runs.count() > 1).all() & (first.nunique() > 1)
    settings = data.parameters.drop(columns=[*data.outputs, *data.controls], errors="ignore")
    simple = settings.map(pd.api.types.is_scalar).all()
    return settings.loc[:, simple].join(first.loc[:, fixed & ~first.isin([0, 1]).all()])
