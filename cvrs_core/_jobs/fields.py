"""The parts of a result that every analysis builds alike."""

from typing import Any

import numpy as np

from cvrs_core._base.arrays import Ints
from cvrs_core._base.errors import InputError
from cvrs_core._base.limits import MAX_PLANNED_REPLICATIONS
from cvrs_core._base.notices import note
from cvrs_core._base.text import exact, names
from cvrs_core._data.pairing import unused_runs
from cvrs_core._data.table import Replications
from cvrs_core._jobs.automatic import source_fields
from cvrs_core._jobs.job import Job, conditions_of
from cvrs_core._procedures.guarantee import Caveat, Guarantee
from cvrs_core._procedures.outcomes import Outcome

_BATCHES = Caveat("batches", "Batches of one long run are at best nearly independent.")


def common_fields(
    job: Job, data: Replications, outcome: Outcome, seed: int | None, guarantee: Guarantee
) -> dict[str, Any]:
    """The fields of `ProcedureResult`, but for the table."""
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
        "replications": int(rows_used(job, data, outcome).sum()) * conditions_of(data),
        "_notes": notes,
    }


def planning_fields(job: Job, data: Replications, required: Ints) -> dict[str, Any]:
    """The fields of `Planning`. Refuses a plan that nobody could run."""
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
    """``data`` with any rows that pairing left out."""
    return job.loaded if isinstance(job.loaded, Replications) else data


def rows_used(job: Job, data: Replications, outcome: Outcome) -> Ints:
    return outcome.used(data._sample.counts // job.batch).ravel() * job.batch


def _constant(value: object, systems: tuple[str, ...]) -> float | dict[str, float]:
    """One number if all systems share it."""
    values = np.ravel(np.asarray(value, dtype=float))
    defined = ~np.isnan(values)
    if len(np.unique(values[defined])) == 1:
        return float(values[defined][0])
    return {system: float(entry) for system, entry, ok in zip(systems, values, defined, strict=False) if ok}
