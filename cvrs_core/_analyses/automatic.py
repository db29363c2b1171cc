"""Controls from a simulator's sources of randomness: putting them to work, and saying what they did."""

import copy
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from cvrs_core._analyses.job import Job
from cvrs_core._estimators.shared_rows import differences
from cvrs_core._estimators.systems import fit_systems
from cvrs_core._procedures.decide import OPTIONAL_CONTROLS
from cvrs_core._replications.sample import Sample
from cvrs_core._replications.table import Replications
from cvrs_core._simulators.recording import LUCK
from cvrs_core._simulators.simulator import Simulator
from cvrs_core._simulators.sources import PILOT_RUNS, chosen_sources
from cvrs_core.models._source import Source

MOST_SOURCES = 5
_PROBED_SYSTEMS, _PROBED_ROWS = 8, 8


def with_sources(job: Job, source: Source, seed: int) -> tuple[Job, Source]:
    """For a running simulator with ``controls="auto"``: both with as many sources as the method can afford."""
    if (
        not isinstance(source, Simulator)
        or not source._auto
        or not job.method.controls
        or "controls" in job.settings
    ):
        return job, source
    method, n0, hedges = job.method, job.options.n0, OPTIONAL_CONTROLS in job.method.takes
    # Common numbers leave little in a pair's difference for controls to explain.
    in_vain = source.crn and method.sequential
    most = min(MOST_SOURCES, (int(n0.min()) - 4) // 2 - len(job.controls))
    if method.sequential:
        most = MOST_SOURCES * (hedges or not in_vain)
    places = np.unique(np.linspace(0, len(n0) - 1, _PROBED_SYSTEMS, dtype=int))
    first = [(0, source.systems[s], j + 1) for s in places for j in range(min(int(n0[s]), _PROBED_ROWS))]
    source = copy.copy(source)
    source._sources, pilot = chosen_sources(
        partial(source._results, seed),
        first,
        source.systems,
        most,
        worth_a_pilot=None if in_vain else partial(_worth_a_pilot, job),
    )
    optional = {OPTIONAL_CONTROLS.name: list(source._sources)} if hedges and source._sources else {}
    options = replace(job.options, chosen={**job.options.chosen, **optional}, controls=source.controls)
    controls = list(range(len(source.controls)))
    return replace(
        job, controls=controls, options=options, settings=job.settings | optional, pilot=pilot
    ), source


def _worth_a_pilot(job: Job, mean: float, deviation: float) -> bool:
    """Whether the study looks like taking several times the pilot's runs."""
    options = job.options
    precision = (options.delta or options.width) * (abs(mean) if options.relative else 1)
    runs = options.k * (5 * deviation / precision) ** 2 if precision else options.budget * options.spend
    return bool(max(runs, options.n0.sum()) > 10 * PILOT_RUNS)


def source_fields(job: Job, data: Replications, estimate: Any) -> dict[str, Any]:
    """What each source explains, and about how many runs those in use saved. For information only."""
    if not data._luck:
        return {}
    sample, weights = data._sample, data._sample.counts[0] - 1.0
    alone = {
        name: fit_systems(
            Sample(np.array([luck, sample.values[-1]]), sample.counts, np.zeros((1, len(weights))))
        )
        for name, luck in data._luck.items()
    }
    shares = [
        np.average((1 - (1 - f.r_squared) * weights / np.maximum(f.df, 1))[0], weights=weights + 1e-9)
        for f in alone.values()
    ]
    table = pd.DataFrame(
        {
            "source": [name.removeprefix(LUCK) for name in alone],
            "explains": np.maximum(shares, 0),
            "used": [name in data.controls for name in alone],
        }
    ).sort_values("explains", ascending=False, ignore_index=True)
    return {
        "sources": table,
        "runs_saved": _saved(job, data, int(np.argmax(estimate))) - job.pilot,
        "pilot_runs": job.pilot,
    }


def _saved(job: Job, data: Replications, leader: int) -> int:
    """A system's rows beyond the first stage grow with the variance that the method has to beat."""
    sample, everyone = data._sample, np.arange(len(data.systems))
    declared = [place for place, name in enumerate(data.controls) if not name.startswith(LUCK)]

    def variances(rows: Sample) -> Any:
        if job.method.sequential:
            rows = differences(rows, everyone, np.full_like(everyone, leader), None)[0]
        fit = fit_systems(rows)
        return np.where(fit.df > 1, fit.std_error**2, np.nan)[0]

    counts, with_them, without = (
        sample.counts[0],
        variances(sample),
        variances(sample.with_controls(declared)),
    )
    ratio = np.nan_to_num(without / np.where(with_them > 0, with_them, np.nan), nan=1)
    needed = np.maximum(
        counts * np.maximum(ratio, 1 if OPTIONAL_CONTROLS in job.method.takes else 0), job.options.n0
    )
    needed = np.where(counts > job.options.n0, needed, counts)
    if job.method.sequential:
        needed[leader] = np.delete(needed, leader).max()
    return int((needed - counts).sum())
