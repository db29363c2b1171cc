"""The parts of a result that every analysis builds alike."""

from typing import Any

import numpy as np

from cvrs_core._analyses.job import Job
from cvrs_core._base.arrays import Ints
from cvrs_core._base.errors import InputError
from cvrs_core._base.limits import MAX_PLANNED_REPLICATIONS
from cvrs_core._base.text import exact, names, number
from cvrs_core._procedures.guarantee import guarantee_for
from cvrs_core._procedures.outcomes import Outcome
from cvrs_core._replications.table import Replications


def common_fields(job: Job, data: Replications, outcome: Outcome, seed: int | None) -> dict[str, Any]:
    """The fields of `ProcedureResult`, but for the table."""
    has_controls = job.method.controls and bool(data.controls)
    return {
        "data": data,
        "method": job.method.name,
        "best": job.best,
        "confidence": job.confidence,
        "guarantee": guarantee_for(job.method, job.options, has_controls),
        "constants": {name: _constant(value, data.systems) for name, value in outcome.constants.items()},
        "settings": job.settings,
        "seed": seed,
        "replications": int(np.minimum(outcome.required * job.batch, data._sample.counts).sum()),
        "notes": (*job.notes, *_notes(data, outcome)),
    }


def still_needed(job: Job, data: Replications, required: Ints, setting: str) -> dict[str, int]:
    """The further replications of each system; refuses a plan that nobody could run."""
    total = required.sum(dtype=float) * job.batch
    if total > MAX_PLANNED_REPLICATIONS:
        raise InputError(
            f"{setting} = {exact(job.settings[setting])} is so small beside the noise that it needs at least "
            f"{number(total, 2)} replications. Choose a larger {setting}: ten times as large takes a hundredth "
            "of the runs. Check that it is in the output's own units."
        )
    more = (required * job.batch - data._sample.counts[0]).tolist()
    return {system: amount for system, amount in zip(data.systems, more, strict=True) if amount > 0}


def _constant(value: object, systems: tuple[str, ...]) -> float | dict[str, float]:
    """One number if all systems share it."""
    values = np.ravel(np.asarray(value, dtype=float))
    defined = ~np.isnan(values)
    if len(np.unique(values[defined])) == 1:
        return float(values[defined][0])
    return {system: float(entry) for system, entry, ok in zip(systems, values, defined, strict=False) if ok}


def _notes(data: Replications, outcome: Outcome) -> list[str]:
    notes, systems = [], np.array(data.systems, dtype=object)
    if data.reading and (absent := data.reading.systems_left_out):
        notes.append(f"The answer says nothing of {names(absent)}: the file has no usable values there.")
    if outcome.first is None:
        return notes
    for control, kept, present in zip(data.controls, outcome.first.kept, data._has_control, strict=False):
        if (dropped := present & ~kept[0]).any():
            notes.append(
                f"The control {names([control])} is not used for {names(systems[dropped])}: there it is "
                "constant, or repeats other controls."
            )
    if (constant := outcome.first.moments.cross[-1][-1][0] == 0).any():
        notes.append(
            f"The output of {names(systems[constant])} does not vary, so it is taken as exact. If the "
            "model is random, check for a fixed seed."
        )
    return notes
