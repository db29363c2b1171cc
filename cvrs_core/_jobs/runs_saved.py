"""What automatic controls saved: the same method on the same rows, without them."""

from dataclasses import replace

import numpy as np

from cvrs_core._data.sample import Sample
from cvrs_core._data.table import Replications
from cvrs_core._diagnostics.entered_mean import controls_in_doubt
from cvrs_core._jobs.job import Job
from cvrs_core._procedures.outcomes import Outcome
from cvrs_core._simulators.recording import LUCK
from cvrs_core._stats.regression import WORTHWHILE, Fit, chance_of_fall
from cvrs_core._stats.shared_rows import differences
from cvrs_core._stats.systems import fit_systems

_BY_CHANCE = 0.01


def runs_saved(job: Job, data: Replications, outcome: Outcome) -> int:
    """At most 0 unless the sources clearly explain noise, and no control's mean is in doubt."""
    declared = [place for place in job.controls if not data.controls[place].startswith(LUCK)]
    if len(declared) == len(job.controls):
        return 0
    plain = replace(
        job,
        controls=declared,
        options=replace(job.options, controls=tuple(data.controls[place] for place in declared)),
    )
    leader = int(np.argmax(outcome.estimate[0]))
    with_them, without_them = (_fit(job, one.prepared(data._sample), leader) for one in (job, plain))
    if (short := job.shortfall(data, outcome)) is not None:
        saved = 0 if short else plain.shortfall(data, outcome) or 0
    elif job.method.sequential:
        saved = _further_to_race(job, data, with_them, without_them, leader)
    else:
        own, other = (int(one.apply(data._sample).required.sum()) for one in (job, plain))
        saved = (other - own) * job.batch
    if saved <= 0:
        return saved
    if not _explain_noise(with_them, without_them):
        return 0
    if controls_in_doubt(data, job.method, job.options.controls):
        return 0
    return min(saved, max(job.options.budget * job.batch - int(data._sample.counts.sum()), 0))


def _fit(job: Job, rows: Sample, leader: int) -> Fit:
    """Of what the method has to pin down: each system's mean, or its difference from the leader."""
    if job.method.sequential:
        everyone = np.arange(job.options.k)
        rows = differences(rows, everyone, np.full_like(everyone, leader), None)[0]
    return fit_systems(rows)


def _explain_noise(with_them: Fit, without_them: Fit) -> bool:
    before, after = without_them.residual_variance, with_them.residual_variance
    chance = chance_of_fall(before, without_them.df, after, with_them.df)
    return bool(((chance < _BY_CHANCE / chance.size) & (after < (1 - WORTHWHILE) * before)).any())


def _further_to_race(job: Job, data: Replications, with_them: Fit, without_them: Fit, leader: int) -> int:
    """A system's rows beyond the first stage grow with the variance that the method has to beat."""
    counts, n0 = data._sample.counts[0], job.options.n0 * job.batch
    own, other = (np.where(fit.df > 1, fit.std_error**2, np.nan)[0] for fit in (with_them, without_them))
    ratio = np.nan_to_num(other / np.where(own > 0, own, np.nan), nan=1)
    needed = np.where(counts > n0, np.maximum(counts * ratio, n0), counts)
    needed[leader] = np.delete(needed, leader).max()
    return int((needed - counts).sum())
