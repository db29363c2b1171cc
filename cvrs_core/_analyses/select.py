"""`select`: one system, or the replications that it still takes to name one."""

import math
from collections.abc import Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from functools import partial
from typing import cast

import numpy as np
import pandas as pd

from cvrs_core._analyses.methods import make_job
from cvrs_core._analyses.procedure import procedure_fields, progress_table, run_procedure
from cvrs_core._analyses.screen import SubsetResult, screening_table
from cvrs_core._base.arrays import Ints, in_own_sign
from cvrs_core._base.notices import note
from cvrs_core._base.text import count, number, quote
from cvrs_core._data.replications import Replications, batched_sample, controls_in_use, system_index
from cvrs_core._decide.decide import decision_of
from cvrs_core._decide.output import CachedOutput
from cvrs_core._decide.rule import DECIDE
from cvrs_core._jobs.driver import planning_fields
from cvrs_core._jobs.job import Job, condition_count
from cvrs_core._jobs.result import Drawings
from cvrs_core._jobs.run_plan import ChoosingResult
from cvrs_core._present.chart import CHOSEN, CONTENDER, LEADING, RULED_OUT, Chart, Distances, make_chart
from cvrs_core._present.table import Exhibit
from cvrs_core._present.verdict import State, Verdict
from cvrs_core._procedures.method import Selected
from cvrs_core._procedures.race import RaceOutcome
from cvrs_core._simulators.execution import CheckpointPath, Progress
from cvrs_core.models._source import Source

# Each round of running and uploading is work, but a forecast from few rows is rough.
LEAST_GROWTH, MOST_GROWTH = 1.25, 3


def next_batch(job: Job, outcome: RaceOutcome) -> tuple[Ints, int | None]:
    """Returns each system's total to run to next in a race, and the forecast of the whole study's."""
    race, required, alive = outcome.state, outcome.required[0], outcome.kept[0]
    if outcome.selected[0] >= 0 or not race.n:
        return required, None
    stops, spent = race.forecast_stops(), int(required[~alive].sum())
    wished = min(max(stops.mean(), LEAST_GROWTH * race.n), MOST_GROWTH * race.n)
    look, affordable = int(required[alive][0]), (job.options.budget - spent) // alive.sum()
    while look < wished and race.look_after(look) <= affordable:
        look = race.look_after(look)
    forecast = spent + max(math.ceil(stops.sum()), look * int(alive.sum()))
    return np.where(alive, look, required), forecast * job.batch


def race_table(job: Job, data: Replications, outcome: RaceOutcome) -> pd.DataFrame | None:
    """Returns the most by which each system could lead at each look, for those that lasted longest."""
    if not outcome.state.n:
        return None
    trace = outcome.state.trace(job.prepared(data._sample))
    system, look = np.nonzero(~np.isnan(trace.bounds))
    columns = {
        "system": np.array(data.systems, dtype=object)[trace.systems[system]],
        "n": trace.n[look] * job.batch,
        "bound": trace.bounds[system, look],
    }
    return pd.DataFrame(
        columns | ({} if trace.leader_gap is None else {"leader_gap": trace.leader_gap[look]})
    )


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Selection(SubsetResult, ChoosingResult):
    """Names the selected system, or the runs that it still takes to select one.

    ``table``: the columns of `PlanningResult`, kept, and limits for the mean less the best other kept
    system's.
    """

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

    @property
    def _statuses(self) -> list[str]:
        statuses: list[str] = np.where(self.table["kept"], CONTENDER, RULED_OUT).tolist()
        statuses[self.data.systems.index(self.leader)] = CHOSEN if self.selected else LEADING
        return statuses

    def _chart(self) -> Chart:
        """Draws the method's own limits or, for a system that has none, the bound that screened it."""
        sign, basis = 1 if self.best == "max" else -1, self._basis
        lower, upper, kept = (basis[name].to_numpy() for name in ("lower", "upper", "kept"))
        limited = ~np.isnan(lower)
        if self.screening is None and not limited.any():
            # With no bound to draw, a distance would only look like proof.
            return make_chart(self._verdict, self._statuses, basis)
        merit = sign * basis["estimate"].to_numpy()
        first, second = np.r_[np.sort(merit[kept])[::-1], np.nan][:2]
        best_other = np.where(kept & (merit == first), second, first)
        estimate = np.fmin(np.fmax(np.nan_to_num(sign * (merit - best_other)), lower), upper)
        ends = {"estimate": estimate, "lower": lower, "upper": upper}
        behind = "lower" if sign > 0 else "upper"
        ends[behind] = np.where(np.isinf(ends[behind]), estimate, ends[behind])
        notes = ["Lines: the method's own limits"] if limited.any() else []
        screened = ~limited & ~(kept & bool(self.selected))
        if self.screening is not None and screened.any():
            lead, allowance = (
                self.screening[name].to_numpy(float, na_value=0) for name in ("difference", "allowance")
            )
            bound = lead + sign * allowance
            early = {"estimate": lead, "lower": np.minimum(lead, bound), "upper": np.maximum(lead, bound)}
            ends = {name: np.where(screened, early[name], end) for name, end in ends.items()}
            notes.append("Screening, from the first stage: out if short of zero")
        elif not kept.all():
            notes.append("Those ruled out earlier have no line")
        table = pd.DataFrame(ends, index=basis.index)
        distances = Distances(table, "the best other's", notes)
        return make_chart(self._verdict, self._statuses, distances)

    def _means_chart(self, runs: bool = False) -> Chart:
        """Draws each mean with the interval that `decide` would give it: the table's limits are for gaps."""
        data, batch = self.data, self.settings.get("batch", 1)
        controls = controls_in_use(
            data.controls, self.settings.get("controls") if self._method.controls else ()
        )
        lower, upper = CachedOutput(batched_sample(data, batch).with_controls(controls)).interval(
            (1 - self.confidence) / 2
        )
        table = self.table.assign(lower=lower, upper=upper)
        return make_chart(self._verdict, self._statuses, table, runs=data if runs else None)

    def _drawings(self) -> Drawings:
        from cvrs_core._figures.selection import interval_figure, race_figure, size_figure, threshold_figure

        drawings = ChoosingResult._drawings(self)
        if self.race is not None:
            drawings["race"] = partial(
                race_figure, self.race, self.data.systems, self.subset, self.selected, self.delta
            )
        if (self.table["upper"] - self.table["lower"] < math.inf).any():
            drawings["intervals"] = partial(interval_figure, self._standing(self._basis), self.delta)
        if self.screening is not None:
            drawings["screening"] = partial(threshold_figure, self._standing(self.screening))
        return drawings | {"sizes": partial(size_figure, self.table)}


def select(
    data: Replications | Source,
    *,
    best: str | None = None,
    method: str | None = None,
    delta: float | str | None = None,
    budget: int | None = None,
    confidence: float = 0.95,
    n0: int | Mapping[str, int] | None = None,
    batch: int = 1,
    controls: Sequence[str] | None = None,
    alpha_split: Sequence[float] | Mapping[str, float] | None = None,
    sample_size: str = "exact",
    screening: str = "best-bet",
    paired_model: str = "separate",
    shrink: bool = False,
    seed: int | None = None,
    workers: int | None = None,
    executor: Executor | None = None,
    checkpoint: CheckpointPath | None = None,
    progress: Progress | None = None,
    timeout: float | None = None,
) -> Selection:
    """Select a system within ``delta`` of the best, at the given confidence.

    A model is run until the method decides. On a table the first ``n0`` replications of each system are
    the first stage; if the rest do not suffice, ``needed`` says what to run. ``method`` defaults to
    ``tns-p`` under common random numbers and ``tns-i`` otherwise. docs/methods.md has every option.

    ``method="decide"``, which `advise` may recommend, hands over to `decide` and returns its `Decision`.

    Args:
        method: A name from docs/methods.md.
        delta: The smallest difference that matters, in the output's units.
        budget: The most replications in all. Past it the result is undecided.
        n0: The first stage of each system: a number, or a mapping by system.
        alpha_split: Your own shares of the allowed error.
        sample_size: ``"exact"`` uses the F distribution, and ``"approximate"`` a χ² quantile.
        screening: For ``tns-p``: ``"best-bet"`` or ``"all-pair"``.
        paired_model: Fit a pair's controls as ``"separate"`` or ``"differenced"``.
        shrink: For ``nsgs``: lower the threshold by ``delta``, as the textbook does.
        best, confidence, batch, controls, seed, workers, executor, checkpoint, progress, timeout:
            As in `decide`.
    """
    keywords = dict(locals())
    if method == DECIDE.name:
        return cast(Selection, decision_of(partial(make_job, DECIDE.analysis), **keywords))
    job, table, outcome, seed = run_procedure("select", **keywords)
    assert isinstance(outcome, Selected)
    return selection_from(job, table, outcome, seed)


def selection_from(job: Job, data: Replications, outcome: Selected, seed: int | None) -> Selection:
    """Builds a `Selection` from the rule's arrays, in the user's names and sign."""
    selected, raced = int(outcome.selected[0]), outcome if isinstance(outcome, RaceOutcome) else None
    wanted, forecast = next_batch(job, raced) if raced else (outcome.required[0], None)
    planning = planning_fields(job, data, wanted)
    lower, upper = in_own_sign(job.sign, outcome.lower[0], outcome.upper[0])
    table = progress_table(
        job, data, outcome, planning["needed"], kept=outcome.kept[0], lower=lower, upper=upper
    )
    fields = procedure_fields(job, data, outcome, seed)
    if selected >= 0 and (why := _why_not_the_best_looking(table, selected, job.sign)):
        fields["_notes"] += (note("not-best-looking", why),)
    return Selection(
        **planning,
        **fields,
        table=table,
        delta=job.options.delta,
        selected=data.systems[selected] if selected >= 0 else None,
        screening=screening_table(job, outcome.screened) if outcome.screened else None,
        forecast=forecast and forecast * condition_count(data),
        race=race_table(job, data, raced) if raced else None,
        sizes=_sizes_table(job, outcome),
    )


def _why_not_the_best_looking(table: pd.DataFrame, selected: int, sign: int) -> str | None:
    merit = sign * table["estimate"].to_numpy()
    if merit.max() == merit[selected]:
        return None
    chosen, rival = table.iloc[selected], table.iloc[int(np.nanargmax(merit))]
    if not rival["kept"]:
        why = f"It was ruled out after {count(rival['used'], 'replication')}, and the method never takes a system back."
    elif sign * rival["estimate_used"] <= sign * chosen["estimate_used"]:
        why = (
            f"The method decides on the replications that it asked for, {rival['used']:,} and "
            f"{chosen['used']:,} of them, because its promise is for those."
        )
    else:
        why = "The method stops as soon as one system is shown to be close enough to the best."
    return (
        f"On all the replications loaded, {quote(rival.name)} looks better than {quote(chosen.name)}: "
        f"{number(rival['estimate'], 6)} against {number(chosen['estimate'], 6)}. {why}"
    )


def _sizes_table(job: Job, outcome: Selected) -> pd.DataFrame | None:
    first = outcome.first
    if first is None or outcome.basic_size is None:
        return None
    return pd.DataFrame(
        {
            "n0": job.options.n0,
            "controls": first.rank[0],
            "df": first.df[0],
            "residual_variance": first.residual_variance[0],
            "basic_size": np.where(outcome.basic_size[0] > 0, outcome.basic_size[0], np.nan),
            "total": outcome.required[0],
        },
        index=system_index(job.options.systems),
    )
