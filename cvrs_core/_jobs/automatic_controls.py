"""Turns a simulator's sources of randomness into controls, and says how many runs they saved."""

import copy
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from cvrs_core._base.arrays import Floats
from cvrs_core._base.checks import without_keys
from cvrs_core._base.limits import Limit
from cvrs_core._base.notices import WARNING, Notice, note
from cvrs_core._data.replications import Replications
from cvrs_core._data.sample import Sample
from cvrs_core._diagnostics.controls import controls_in_doubt
from cvrs_core._jobs.job import Job, same_systems_with_output
from cvrs_core._procedures.method import OPTIONAL_CONTROLS, Outcome
from cvrs_core._simulators.recording import LUCK, SEED
from cvrs_core._simulators.simulator import Simulator
from cvrs_core._simulators.sources import PILOT_RUNS, Bounded, chosen_sources, contradicted_sources
from cvrs_core._stats.regression import WORTHWHILE, Fit, differences, f_test_p_value, fit_systems
from cvrs_core.models._source import Source

_BY_CHANCE, _LITTLE = 0.01, 0.1
_WIDEST_UNIFORM = 3**0.5
"""The most luck that one uniform draw can have."""

MOST_SOURCES = 5
_MOST_OPTIONAL = 12
"""Optional controls need no choosing up to here: until there are rows for them, the bound without them serves."""
_PROBED_SYSTEMS, _PROBED_ROWS = 8, 8

_UNEXPLAINED = "The model's randomness may lie outside the inputs that were recorded."
_MISSED = "Some of the model's random draws may not have been recorded."


def runs_saved(job: Job, data: Replications, outcome: Outcome) -> int:
    """Estimates the runs that automatic controls saved.

    It is 0 unless the sources clearly explain noise in an output that is bounded, and no control's mean is in doubt.
    """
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
    limited = (same_systems_with_output(data, column)._sample for column, _ in job.limited)
    helped = _explain_noise(with_them, without_them) or any(
        _explain_noise(*(fit_systems(one.prepared(rows)) for one in (job, plain))) for rows in limited
    )
    if not helped or controls_in_doubt(data, job.method, job.options.controls):
        return 0
    if (saved := job.extra_runs(plain, data, outcome)) is None:
        if job.method.sequential:
            saved = _extra_sequential_runs(job, data, with_them, without_them, leader)
        else:
            own, other = (int(one.apply(data._sample).required.sum()) for one in (job, plain))
            saved = (other - own) * job.batch
    return min(saved, max(job.options.budget * job.batch - int(data._sample.counts.sum()), 0))


def _fit(job: Job, rows: Sample, leader: int) -> Fit:
    """Fits what the method has to pin down: each system's mean, or its difference from the leader."""
    if job.method.sequential:
        everyone = np.arange(job.options.k)
        rows = differences(rows, everyone, np.full_like(everyone, leader), None)[0]
    return fit_systems(rows)


def _explain_noise(with_them: Fit, without_them: Fit) -> bool:
    before, after = without_them.residual_variance, with_them.residual_variance
    chance = f_test_p_value(before, without_them.df, after, with_them.df)
    return bool(((chance < _BY_CHANCE / chance.size) & (after < (1 - WORTHWHILE) * before)).any())


def _extra_sequential_runs(
    job: Job, data: Replications, with_them: Fit, without_them: Fit, leader: int
) -> int:
    """Estimates a sequential rule's extra runs without the sources.

    A system's rows beyond the first stage grow with the variance that the method has to beat.
    """
    counts, n0 = data._sample.counts[0], job.options.n0 * job.batch
    own, other = (np.where(fit.df > 1, fit.std_error**2, np.nan)[0] for fit in (with_them, without_them))
    ratio = np.nan_to_num(other / np.where(own > 0, own, np.nan), nan=1)
    needed = np.where(counts > n0, np.maximum(counts * ratio, n0), counts)
    needed[leader] = np.delete(needed, leader).max()
    return int((needed - counts).sum())


def with_sources(job: Job, source: Source, seed: int) -> tuple[Job, Source]:
    """Gives a job and its running simulator as many sources as the method can afford, if ``controls="auto"``."""
    if (
        not isinstance(source, Simulator)
        or not source._auto
        or not job.method.controls
        or "controls" in job.settings
    ):
        return job, source
    method, n0, hedges = job.method, job.options.n0, OPTIONAL_CONTROLS in job.method.takes
    # Under common numbers a pair's difference counts, of whose noise a pilot's unpaired runs say little.
    paired = source.crn and method.sequential
    most = min(MOST_SOURCES, (int(n0.min()) - 4) // 2 - len(job.controls))
    if method.sequential:
        most = MOST_SOURCES * (hedges or not paired)
    places = np.unique(np.linspace(0, len(n0) - 1, _PROBED_SYSTEMS, dtype=int))
    first = [(0, source.systems[s], j + 1) for s in places for j in range(min(int(n0[s]), _PROBED_ROWS))]
    outputs = [] if paired else [Bounded(None, partial(_worth_a_pilot, job))]
    # A limit bounds a system's own mean, for which common numbers do nothing.
    outputs += [Bounded(column, partial(_limit_is_close, job, limit)) for column, limit in job.limited]
    if paired and outputs:  # A pilot that is run for a limit serves the objective too.
        outputs.append(Bounded(None, lambda means, deviation: False))
    sources, pilot, notes = chosen_sources(
        partial(source._results, seed),
        first,
        source.systems,
        most,
        outputs=outputs,
        unpiloted=_MOST_OPTIONAL * (paired and hedges),
        # A captured model often has dozens of sources, and those that an unpaired pilot picks beat none.
        if_many=[Bounded(None, partial(_worth_a_pilot, job))] * source._capture,
    )
    return _set_sources(replace(job, pilot=pilot), source, sources, notes)


def without_contradicted(job: Job, source: Source, sample: Sample) -> tuple[Job, Source] | None:
    """Drops the sources whose assumed mean a whole study's rows contradict.

    Returns the job and the simulator to run again, or None if there are no such sources.
    """
    if not isinstance(source, Simulator) or not source._sources:
        return None
    counts, first = sample.counts[0], len(source._controls)
    luck = dict(zip(source._sources, sample.values[first:-1], strict=True))
    wrong, notes = contradicted_sources(luck, np.repeat(np.arange(len(counts)), counts))
    return _set_sources(job, source, tuple(without_keys(luck, *wrong)), notes) if wrong else None


def unseen_draws(source: Source, sample: Sample) -> tuple[Notice, ...]:
    """Notes the randomness of a simulator that its sources do not hold."""
    if not isinstance(source, Simulator):
        return ()
    if source._capture and source._runner:
        return tuple(
            Notice("capture-missed", WARNING, text, _fact=_MISSED) for text in source._runner.capture_notes
        )
    luck = {name: np.nan_to_num(values) for name, values in sample.others.items() if name.startswith(LUCK)}
    if any(name.startswith(SEED) for name in luck):
        cause = "The model draws a seed from rng, which is no control: its randomness is elsewhere."
    elif source._auto and _could_be_seeds(list(luck.values()), sample):
        cause = (
            "Nothing that is drawn from rng explains the noise, so the model's randomness may be elsewhere."
        )
    else:
        return ()
    remedy = "If it draws from random or numpy.random, capture=True (--capture) finds controls there."
    return (note("randomness-elsewhere", f"{cause} {remedy}", fact=_UNEXPLAINED),)


def _could_be_seeds(luck: list[Floats], sample: Sample) -> bool:
    """Says whether the output varies, while each source, if any, is one uniform draw that explains little of it."""
    varies = any(np.ptp(own) > 0 for own in np.split(sample.values[-1], sample.starts[0, 1:]))
    return varies and all(
        np.abs(one).max() <= _WIDEST_UNIFORM and _share_explained(one, sample) < _LITTLE for one in luck
    )


def _set_sources(
    job: Job, source: Simulator, sources: tuple[str, ...], notes: list[str]
) -> tuple[Job, Source]:
    source = copy.copy(source)
    source._sources, key = sources, OPTIONAL_CONTROLS.name
    chosen, settings = dict(job.options.chosen), job.settings
    if job.controls != list(range(len(source._controls))):  # An earlier choice of sources is being replaced.
        chosen, settings = without_keys(chosen, key), without_keys(settings, key)
    optional = {key: list(sources)} if sources and OPTIONAL_CONTROLS in job.method.takes else {}
    job = replace(
        job,
        controls=list(range(len(source.controls))),
        options=replace(job.options, chosen=chosen | optional, controls=source.controls),
        settings=settings | optional,
        notes=(*job.notes, *(note("source-dropped", text) for text in notes)),
    )
    return job, source


def _worth_a_pilot(job: Job, means: Floats, deviation: float) -> bool:
    """Says whether the study looks like taking several times the pilot's runs."""
    options = job.options
    precision = (options.delta or options.width) * (abs(means.mean()) if options.relative else 1)
    runs = options.k * (5 * deviation / precision) ** 2 if precision else options.budget * options.spend
    return bool(max(runs, options.n0.sum()) > 10 * PILOT_RUNS)


def _limit_is_close(job: Job, limit: Limit, means: Floats, deviation: float) -> bool:
    """Says whether some system may lie so near the limit that it takes several times the pilot's runs."""
    beyond = means - limit.limit
    untried_between = len(means) < job.options.k and beyond.min() < 0 < beyond.max()
    return bool(deviation > 0 and (untried_between or np.abs(beyond).min() < 3 * deviation))


def _share_explained(luck: Floats, rows: Sample) -> float:
    """Returns the share of an output's noise that one source explains, adjusted for chance."""
    weights = rows.counts[0] - 1.0
    fit = fit_systems(Sample(np.array([luck, rows.values[-1]]), rows.counts, np.zeros((1, len(weights)))))
    return float(
        np.average((1 - (1 - fit.r_squared) * weights / np.maximum(fit.df, 1))[0], weights=weights + 1e-9)
    )


def source_fields(job: Job, data: Replications, outcome: Outcome) -> dict[str, Any]:
    """Reports what each source explains, and about how many runs those in use saved. For information only."""
    if not data._luck:
        return {}
    outputs = [data._sample, *(same_systems_with_output(data, column)._sample for column, _ in job.limited)]
    # Luck is on record for the rows of the output in use.
    outputs = [rows for rows in outputs if np.array_equal(rows.counts, data._sample.counts)]
    shares = [max(_share_explained(luck, rows) for rows in outputs) for luck in data._luck.values()]
    table = pd.DataFrame(
        {
            "source": [name.removeprefix(LUCK) for name in data._luck],
            "explains": np.maximum(shares, 0),
            "used": [name in data.controls for name in data._luck],
        }
    ).sort_values("explains", ascending=False, ignore_index=True)
    return {
        "sources": table,
        "runs_saved": runs_saved(job, data, outcome) - job.pilot,
        "pilot_runs": job.pilot,
    }
