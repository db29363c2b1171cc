"""Feeds a model to a rule until the rule has what it needs."""

from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import fields
from typing import Any

import numpy as np

from cvrs_core._base.mappings import only, without
from cvrs_core._base.pauses import pause
from cvrs_core._data.sample import Sample
from cvrs_core._data.table import Replications
from cvrs_core._jobs.automatic import with_sources, without_contradicted
from cvrs_core._jobs.job import Job
from cvrs_core._procedures.outcomes import Outcome
from cvrs_core._simulators.execution import Execution, edition_for, running
from cvrs_core._simulators.simulator import Simulator
from cvrs_core.models._source import Source


def rounds(job: Job, source: Source, seed: int, trials: range = range(1)) -> Iterator[tuple[Sample, Outcome]]:
    """Run the ``trials`` side by side. One whose next step would break the budget stops undecided."""
    sample, state = Sample.empty(len(trials), source._known_means), None
    wanted = np.broadcast_to(job.options.n0, sample.counts.shape)
    while True:
        sample = source._fill(sample, wanted * job.batch, seed, trials.start)
        pause()
        outcome = job.apply(sample, state)
        yield sample, outcome
        spare = job.options.budget - outcome.required.sum(axis=1, keepdims=True)
        lacking = (spare >= 0) & (outcome.required * job.batch > sample.counts)
        if not lacking.any():
            return
        wanted = np.where(lacking, outcome.required, 0)
        if state := outcome.state:
            # Rows beyond the next look change no result; they only save round trips.
            racers = np.maximum(lacking.sum(axis=1, keepdims=True), 1)
            ahead = lacking * np.minimum(
                source._lookahead(int(wanted.max()), int(racers.min())), spare // racers
            )
            if isinstance(source, Simulator):
                # Its runs can fail or hang, so it is only told of rows that may never be needed.
                source._ahead = int(ahead[lacking].min()) * job.batch
            else:
                wanted += ahead


def drive(job: Job, source: Source, seed: int, trials: range = range(1)) -> tuple[Sample, Outcome]:
    """The last of the `rounds`."""
    return deque(rounds(job, source, seed, trials), maxlen=1)[0]


def table_used(job: Job, source: Source, sample: Sample, outcome: Outcome, seed: int) -> Replications:
    """A model's replications, less any that were run ahead and not needed."""
    return source._as_table(
        sample.head(outcome.used(sample.counts // job.batch) * job.batch), seed, driven=True
    )


def run(job: Job, seed: int | None, execution: Execution) -> tuple[Job, Replications, Outcome, int | None]:
    """The job as it ran, the data, the rule's answer to it, and the seed if a model produced it."""
    if isinstance(job.source, Replications):
        execution.refuse_checkpoint()
        return job, job.source, job.apply(job.source._sample), None
    with running(job.source, seed, execution) as (source, seed):
        job, source = with_sources(job, source, seed)
        sample, outcome = drive(job, source, seed)
        while mended := without_contradicted(job, source, sample):
            job, source = mended
            sample, outcome = drive(job, source, seed)
    return job, table_used(job, source, sample, outcome, seed), outcome, seed


def analyse(
    make_job: Callable[..., Job], source: Replications | Source, keywords: dict[str, Any]
) -> tuple[Job, Replications, Outcome, int | None]:
    """The job, the data, the rule's answer to it, and the seed if a model produced it."""
    execution = only(keywords, *(item.name for item in fields(Execution)))
    job = make_job(edition_for(source, execution.get("checkpoint")), **without(keywords, "seed", *execution))
    return run(job, keywords.get("seed"), Execution(**execution))
