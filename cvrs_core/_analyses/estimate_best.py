"""`estimate_best`: how good the best system is, whichever it may be."""

from collections.abc import Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, replace

from cvrs_core._analyses.procedure import procedure_fields, progress_table, run_procedure
from cvrs_core._base.arrays import in_own_sign
from cvrs_core._data.replications import Replications
from cvrs_core._jobs.driver import planning_fields
from cvrs_core._jobs.result import Drawings
from cvrs_core._jobs.run_plan import PlanningResult
from cvrs_core._present.verdict import State, Verdict
from cvrs_core._procedures.method import BestMeanLimits, Caveat
from cvrs_core._simulators.execution import CheckpointPath, Progress
from cvrs_core.models._source import Source


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class BestMean(PlanningResult):
    """Gives an interval for the best true mean, or the runs that it still needs.

    ``table``: the columns of `PlanningResult`.
    """

    width: float
    interval: tuple[float, float] | None
    """None while replications are ``needed``."""

    def _make_verdict(self) -> Verdict:
        return replace(
            super()._make_verdict(), state=State.INTERVAL, delta=self.width, interval=self.interval
        )

    def _drawings(self) -> Drawings:
        from cvrs_core._figures.selection import best_mean_figure, size_figure

        return {
            "interval": lambda: best_mean_figure(self._standing(self.table), self.interval),
            "sizes": lambda: size_figure(self.table),
        }


def estimate_best(
    data: Replications | Source,
    *,
    best: str | None = None,
    method: str | None = None,
    width: float | None = None,
    budget: int | None = None,
    confidence: float = 0.95,
    n0: int | Mapping[str, int] | None = None,
    batch: int = 1,
    controls: Sequence[str] | None = None,
    sample_size: str = "exact",
    seed: int | None = None,
    workers: int | None = None,
    executor: Executor | None = None,
    checkpoint: CheckpointPath | None = None,
    progress: Progress | None = None,
    timeout: float | None = None,
) -> BestMean:
    """An interval of the given full ``width`` for the largest (or smallest) true mean, in two stages.

    ``method`` is ``best-mean``, which uses the controls, or ``best-sample-mean``.

    Args:
        method: A name from docs/methods.md.
        width: The interval's full width, in the output's units.
        budget: The most replications in all. Past it the result is undecided.
        n0: The first stage of each system: a number, or a mapping by system.
        sample_size: ``"exact"`` uses the F distribution, and ``"approximate"`` a χ² quantile.
        best, confidence, batch, controls, seed, workers, executor, checkpoint, progress, timeout:
            As in `decide`.
    """
    job, used, outcome, seed = run_procedure("estimate_best", **locals())
    assert isinstance(outcome, BestMeanLimits)
    planning = planning_fields(job, used, outcome.required[0])
    lower, upper = in_own_sign(job.sign, outcome.lower, outcome.upper)
    return BestMean(
        **procedure_fields(job, used, outcome, seed),
        **planning,
        table=progress_table(job, used, outcome, planning["needed"]),
        width=job.options.width,
        interval=None if planning["needed"] else (float(lower[0]), float(upper[0])),
    )


def with_late_width(result: BestMean, planned: float, width: float) -> BestMean:
    """Returns the result without its guarantee, since the width was changed after the second stage."""
    caveat = f"The width was {planned:g} when the second stage was seen, and is now {width:g}."
    return result._unproved(Caveat("plan-changed", caveat))
