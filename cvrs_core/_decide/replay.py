"""Estimates the runs of a study with other controls, by replaying its rule on resamples of the runs in hand.

A forecast takes the skewness and margins of a few rows at face value, and so runs high. No answer depends on this.
"""

from dataclasses import replace

import numpy as np

from cvrs_core._base.arrays import Floats, segment_rows
from cvrs_core._decide.certificate import Certificate
from cvrs_core._decide.output import Output
from cvrs_core._jobs.driver import drive
from cvrs_core._jobs.job import Job
from cvrs_core._procedures.method import Selected
from cvrs_core.models._source import Source
from cvrs_core.models._streams import Request

_FEWEST_TRIALS, _TRIALS, _MOST_ROWS = 3, 12, 30_000


def replayed_runs(job: Job, found: Certificate, forecast: int) -> int:
    """Returns the mean replications of ``job`` in worlds like the one ``found``; the ``forecast`` if they are vast."""
    rows = int(found.output.sample.counts.sum())
    if rows > _MOST_ROWS // 2:
        return forecast
    # An estimate that lies on a limit by chance would never settle.
    most = min(job.options.budget, max(4 * forecast, 30 * rows), _MOST_ROWS)
    trials = int(np.clip(_MOST_ROWS // forecast, _FEWEST_TRIALS, _TRIALS))
    job = replace(job, options=replace(job.options, budget=most))
    sample, outcome = drive(job, _Resampled(found, job.options.systems, job.options.crn), 0, range(trials))
    assert isinstance(outcome, Selected)
    replayed = round(float(outcome.used(sample.counts).sum()) / trials)
    return max(replayed, forecast) if (outcome.selected < 0).all() else replayed


class _Resampled(Source):
    """Draws a study's own rows at random, moved to the means that its controls estimate."""

    output = ""

    def __init__(self, found: Certificate, systems: tuple[str, ...], crn: bool) -> None:
        self._systems, self._crn, self._rows = systems, crn, found.output.sample
        self._objective = _population(found.output, crn)
        self._limited = {one.measure.column: _population(one.output, crn) for one in found.standings}
        self._picks = np.random.default_rng(0).random(2**17)

    @property
    def systems(self) -> tuple[str, ...]:
        return self._systems

    @property
    def controls(self) -> tuple[str, ...]:
        return ("",) * len(self._known_means)

    @property
    def _common(self) -> bool:
        return self._crn

    @property
    def _known_means(self) -> Floats:
        return self._rows.known_means

    def _simulate(self, request: Request) -> tuple[Floats, dict[str, Floats]]:
        trial, system = (np.repeat(places, request.count) for places in (request.trial, request.system))
        stream = trial if self._crn else trial * len(self._systems) + system
        place = segment_rows(request.start, request.count) + stream * 40_503
        counts = self._rows.counts[0]
        pool = counts.max() if self._crn else counts[system]
        row = (self._picks.take(place, mode="wrap") * pool).astype(int)
        controls = self._rows.values[:-1, self._rows.starts[0, system] + row % counts[system]]
        others = {column: values[system, row] for column, values in self._limited.items()}
        return np.vstack([controls, self._objective[system, row]]), others


def _population(output: Output, crn: bool) -> Floats:
    """Lays out an output as (systems, the most rows of any), in the user's own sign.

    A system with fewer rows repeats them. Under common numbers it repeats their distance from the longest's.
    """
    sample, counts = output.sample, output.sample.counts[0, :, None]
    repeated = np.arange(counts.max()) % counts
    values = sample.values[-1][sample.starts[0, :, None] + repeated]
    if output.kind.uses_controls:
        if crn:
            longest = values[counts.argmax()]
            values = values + (longest - longest[repeated]) * (np.ptp(values, axis=1, keepdims=True) > 0)
        own = np.arange(counts.max()) < (counts.max() if crn else counts)
        noise = (values - values.mean(axis=1, keepdims=True, where=own)) * np.sqrt(counts / (counts - 1))
        varies = np.ptp(values, axis=1, keepdims=True) > 0
        values = np.where(varies, output.fit.estimate[0, :, None] + noise, values)
    return np.asarray(output.sign * values)
