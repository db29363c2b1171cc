"""Feeds a model to a rule until the rule has what it needs."""

import numpy as np

from cvrs_core._analyses.job import Job
from cvrs_core._procedures.outcomes import Outcome
from cvrs_core._replications.sample import Sample
from cvrs_core._replications.table import Replications
from cvrs_core.models._source import Source
from cvrs_core.models._streams import checked_seed


def drive(job: Job, source: Source, seed: int, trials: range = range(1)) -> tuple[Sample, Outcome]:
    """Run the ``trials`` side by side. One whose next step would break the budget stops undecided."""
    sample = Sample.empty(len(trials), source._known_means)
    wanted = np.broadcast_to(job.options.n0, sample.counts.shape)
    while True:
        sample = source._fill(sample, wanted * job.batch, seed, trials.start)
        outcome = job.apply(sample)
        affordable = outcome.required.sum(axis=1, keepdims=True) <= job.options.budget
        lacking = affordable & (outcome.required * job.batch > sample.counts)
        if not lacking.any():
            return sample, outcome
        wanted = np.where(lacking, outcome.required, 0)


def run(job: Job, seed: int | None) -> tuple[Replications, Outcome, int | None]:
    """The data, the rule's answer to it, and the seed if a model produced it."""
    if isinstance(job.source, Replications):
        return job.source, job.apply(job.source._sample), None
    seed = checked_seed(seed)
    sample, outcome = drive(job, job.source, seed)
    return job.source._as_table(sample), outcome, seed
