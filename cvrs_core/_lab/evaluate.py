"""`evaluate`: a procedure repeated on a model, in chunks of trials so that memory does not grow."""

from collections import Counter
from collections.abc import Iterator
from concurrent.futures import Executor
from dataclasses import dataclass, field
from typing import Any, Unpack

import numpy as np
import pandas as pd

from cvrs_core._analyses.methods import METHODS, make_job
from cvrs_core._analyses.typed_keywords import LabKeywords
from cvrs_core._base import checks
from cvrs_core._base.arrays import Floats
from cvrs_core._base.errors import InputError
from cvrs_core._data.table import system_index
from cvrs_core._jobs.automatic import with_sources
from cvrs_core._jobs.driver import drive
from cvrs_core._jobs.job import Job
from cvrs_core._jobs.narrowing import narrowed
from cvrs_core._lab.results import Evaluation
from cvrs_core._lab.scores import Scores, score
from cvrs_core._simulators.execution import CheckpointPath, Execution, Progress, running
from cvrs_core.models._source import Source

MAX_TRIALS = 10**6
_FIRST_CHUNK, _CHUNK_GROWTH = 4, 8


def evaluate(
    model: Source,
    *,
    method: str | None = None,
    trials: int = 1000,
    seed: int | None = None,
    workers: int | None = None,
    executor: Executor | None = None,
    checkpoint: CheckpointPath | None = None,
    progress: Progress | None = None,
    timeout: float | None = None,
    **settings: Unpack[LabKeywords],
) -> Evaluation:
    """Run ``method`` in independent ``trials``, and measure how often it is right and what it costs.

    Trial 1 is the run that the method's function makes with the same seed.

    Args:
        model: A built-in model or a `Simulator`.
        method: A name from docs/methods.md; by default the one that `select` would use.
        trials: How often to repeat the whole method.
        progress: Called with the trials done and their total.
        seed, workers, executor, checkpoint, timeout: As in `decide`.
        settings: The keywords of the method's own function, such as `decide` or `select`.
    """
    asked: dict[str, Any] = dict(settings)
    execution = Execution(workers, executor, checkpoint, timeout=timeout)
    with running(narrowed(model, asked), seed, execution) as (model, seed):
        for result in evaluations(model, method, trials, seed, asked):
            if progress:
                progress(result.trials, trials)
    return result


def evaluations(
    model: Source, method: str | None, trials: int, seed: int, settings: dict[str, Any]
) -> Iterator[Evaluation]:
    """The result so far, after each chunk of trials."""
    if not isinstance(model, Source):
        raise InputError(
            "The lab repeats a simulation, which a table cannot do. Give a model or a cv.Simulator."
        )
    analysis = "select" if method is None else METHODS[checks.choice("method", method, METHODS)].analysis
    job, trials = (
        make_job(analysis, model, method=method, **settings),
        checks.whole("trials", trials, 1, MAX_TRIALS),
    )
    job, model = with_sources(job, model, seed)
    tally, size = _Tally(), _FIRST_CHUNK
    rows = max(int(job.options.n0.sum()) * job.batch, job.options.k**2 // 4)
    while tally.trials < trials:
        size = max(1, min(size, model._rows_at_once // rows))
        chunk = range(tally.trials, min(tally.trials + size, trials))
        sample, outcome = drive(job, model, seed, chunk)
        tally.add(score(job, outcome, sample, model._truths), len(chunk))
        rows, size = max(rows, int(sample.counts.sum()) // len(chunk)), size * _CHUNK_GROWTH
        yield _evaluation(job, model, tally, seed)


@dataclass
class _Tally:
    """Sums and sums of squares."""

    trials: int = 0
    sums: dict[str, Floats] = field(default_factory=dict)
    subset_sizes: Counter[int] = field(default_factory=Counter)

    def add(self, scores: Scores, trials: int) -> None:
        self.trials += trials
        for name, values in scores.items():
            floats = values.astype(float)
            self.sums[name] = self.sums.get(name, 0) + np.array([floats.sum(axis=0), (floats**2).sum(axis=0)])
        if "subset_size" in scores:
            self.subset_sizes.update(scores["subset_size"].tolist())

    def mean_and_error(self, name: str) -> tuple[Floats, Floats]:
        mean, square = self.sums[name] / self.trials
        return mean, np.sqrt(np.maximum(square - mean**2, 0) / (self.trials - 1 or np.nan))


def _evaluation(job: Job, model: Source, tally: _Tally, seed: int) -> Evaluation:
    columns = {} if model._truth is None else {"true_mean": model._truth}
    means: dict[str, Any] = {}
    errors = {}
    for name in tally.sums:
        mean, error = tally.mean_and_error(name)
        if name.startswith("each_"):
            columns |= {name.removeprefix("each_"): mean, f"{name.removeprefix('each_')}_se": error}
        else:
            means[name], errors[name] = float(mean), float(error)
    return Evaluation(
        table=pd.DataFrame(columns, index=system_index(model.systems)),
        method=job.method.name,
        settings=job.settings,
        guarantee=job.guarantee,
        trials=tally.trials,
        seed=seed,
        std_errors=errors,
        subset_sizes={size: times / tally.trials for size, times in sorted(tally.subset_sizes.items())},
        **means,
    )
