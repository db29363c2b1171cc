"""Feeds a model to a rule until it has enough runs, and builds the fields that all results share."""

from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import fields, replace
from typing import Any

import numpy as np

from cvrs_core._base.arrays import Ints
from cvrs_core._base.checks import MAX_PLANNED_REPLICATIONS, only_keys, without_keys
from cvrs_core._base.errors import InputError
from cvrs_core._base.notices import note
from cvrs_core._base.pauses import pause
from cvrs_core._base.text import exact, names
from cvrs_core._data.replications import Replications, unused_runs
from cvrs_core._data.sample import Sample
from cvrs_core._jobs.automatic_controls import source_fields, unseen_draws, with_sources, without_contradicted
from cvrs_core._jobs.job import Job, condition_count
from cvrs_core._procedures.method import Caveat, Guarantee, Outcome
from cvrs_core._simulators.execution import Execution, edition_for, running_source
from cvrs_core._simulators.simulator import Simulator
from cvrs_core.models._source import Source


def sampling_rounds(
    job: Job, source: Source, seed: int, trials: range = range(1)
) -> Iterator[tuple[Sample, Outcome]]:
    """Runs the ``trials`` side by side, and yields each round's sample and outcome.

    A trial whose next step would break the budget stops undecided.
    """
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
    """Runs a model until the rule stops, and returns the last sample and outcome."""
    return deque(sampling_rounds(job, source, seed, trials), maxlen=1)[0]


def table_used(job: Job, source: Source, sample: Sample, outcome: Outcome, seed: int) -> Replications:
    """Tabulates a model's replications, less any that were run ahead and not needed."""
    return source._as_table(
        sample.head(outcome.used(sample.counts // job.batch) * job.batch), seed, driven=True
    )


def run(job: Job, seed: int | None, execution: Execution) -> tuple[Job, Replications, Outcome, int | None]:
    """Runs a job. Returns the job as it ran, the data, the rule's answer, and the seed if a model produced the data."""
    if isinstance(job.source, Replications):
        execution.refuse_checkpoint()
        return job, job.source, job.apply(job.source._sample), None
    with running_source(job.source, seed, execution) as (source, seed):
        job, source = with_sources(job, source, seed)
        sample, outcome = drive(job, source, seed)
        while mended := without_contradicted(job, source, sample):
            job, source = mended
            sample, outcome = drive(job, source, seed)
    job = replace(job, notes=job.notes + unseen_draws(source, sample))
    return job, table_used(job, source, sample, outcome, seed), outcome, seed


def analyse(
    make_job: Callable[..., Job], source: Replications | Source, keywords: dict[str, Any]
) -> tuple[Job, Replications, Outcome, int | None]:
    """Makes a job from a public function's keywords and runs it, with the result of `run`."""
    execution = only_keys(keywords, *(item.name for item in fields(Execution)))
    job = make_job(
        edition_for(source, execution.get("checkpoint")), **without_keys(keywords, "seed", *execution)
    )
    return run(job, keywords.get("seed"), Execution(**execution))


_BATCHES = Caveat("batches", "Batches of one long run are at best nearly independent.")


def common_fields(
    job: Job, data: Replications, outcome: Outcome, seed: int | None, guarantee: Guarantee
) -> dict[str, Any]:
    """Builds the fields of `ProcedureResult`, but for the table."""
    notes = job.notes + unused_runs(loaded_rows(job, data))
    if data.reading and (absent := data.reading.systems_left_out):
        text = f"The answer says nothing of {names(absent)}: the file has no usable values there."
        notes += (note("systems-left-out", text),)
    if data._log and data._log.batches:
        guarantee = guarantee.doubted(_BATCHES)
    return {
        "data": loaded_rows(job, data),
        "method": job.method.name,
        "best": job.settings["best"],
        "confidence": job.settings["confidence"],
        "guarantee": guarantee,
        "constants": {name: _constant(value, data.systems) for name, value in outcome.constants.items()},
        "settings": job.settings,
        "seed": seed,
        **source_fields(job, data, outcome),
        "replications": int(rows_used(job, data, outcome).sum()) * condition_count(data),
        "_notes": notes,
    }


def planning_fields(job: Job, data: Replications, required: Ints) -> dict[str, Any]:
    """Builds the fields of `PlanningResult`. Refuses a plan that nobody could run."""
    total, setting = required.sum(dtype=float) * job.runs_each, job.method.needs or "delta"
    if total > MAX_PLANNED_REPLICATIONS:
        raise InputError(
            f"{setting} = {exact(job.settings[setting])} is so small beside the noise that it needs at least "
            f"{total:.2g} replications. Choose a larger {setting}: ten times as large takes a hundredth "
            "of the runs. Check that it is in the output's own units."
        )
    more = (required * job.batch - data._sample.counts[0]).tolist()
    needed = {system: amount for system, amount in zip(data.systems, more, strict=True) if amount > 0}
    budget = job.options.budget * job.runs_each
    return {"needed": needed, "budget": budget, "over_budget": bool(needed and total > budget)}


def loaded_rows(job: Job, data: Replications) -> Replications:
    """Returns ``data`` with any rows that pairing left out."""
    return job.loaded if isinstance(job.loaded, Replications) else data


def rows_used(job: Job, data: Replications, outcome: Outcome) -> Ints:
    """Counts each system's replications that the answer rests on."""
    return outcome.used(data._sample.counts // job.batch).ravel() * job.batch


def _constant(value: object, systems: tuple[str, ...]) -> float | dict[str, float]:
    """Returns a constant by system, or as one number if all systems share it."""
    values = np.ravel(np.asarray(value, dtype=float))
    defined = ~np.isnan(values)
    if len(np.unique(values[defined])) == 1:
        return float(values[defined][0])
    return {system: float(entry) for system, entry, ok in zip(systems, values, defined, strict=False) if ok}
