"""`estimate_best`: how good the best system is, whichever it may be."""

from collections.abc import Mapping, Sequence
from concurrent.futures import Executor

from cvrs_core._analyses.driver import run
from cvrs_core._analyses.job import make_job
from cvrs_core._analyses.shared import common_fields, planning_fields, progress_table, user_limits
from cvrs_core._procedures.outcomes import BestMeanLimits
from cvrs_core._replications.table import Replications
from cvrs_core._results.best_mean import BestMean
from cvrs_core._simulators.execution import CheckpointPath, Execution, Progress
from cvrs_core.models._source import Source


def estimate_best(
    data: Replications | Source,
    *,
    width: float | None = None,
    best: str | None = None,
    method: str | None = None,
    confidence: float = 0.95,
    n0: int | Mapping[str, int] | None = None,
    batch: int = 1,
    controls: Sequence[str] | None = None,
    budget: int | None = None,
    sample_size: str = "exact",
    seed: int | None = None,
    workers: int | None = None,
    executor: Executor | None = None,
    checkpoint: CheckpointPath | None = None,
    progress: Progress | None = None,
) -> BestMean:
    """An interval of the given full ``width`` for the largest (or smallest) true mean, in two stages.

    ``method`` is ``best-mean``, which uses the controls, or ``best-sample-mean``.
    """
    job = make_job(
        "estimate_best",
        data,
        width=width,
        best=best,
        method=method,
        confidence=confidence,
        n0=n0,
        batch=batch,
        controls=controls,
        budget=budget,
        sample_size=sample_size,
    )
    used, outcome, seed = run(job, seed, Execution(workers, executor, checkpoint, progress))
    assert isinstance(outcome, BestMeanLimits)
    planning = planning_fields(job, used, outcome.required[0])
    lower, upper = user_limits(job, outcome.lower, outcome.upper)
    return BestMean(
        **common_fields(job, used, outcome, seed),
        **planning,
        table=progress_table(job, used, outcome, planning["needed"]),
        width=job.options.width,
        interval=None if planning["needed"] else (float(lower[0]), float(upper[0])),
    )
