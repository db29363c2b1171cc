"""The parts of a result that every analysis builds alike."""

from typing import Any

import numpy as np
import pandas as pd

from cvrs_core._analyses.automatic import source_fields
from cvrs_core._analyses.diagnose import diagnosis_of
from cvrs_core._analyses.job import Job
from cvrs_core._base.arrays import Floats, Ints
from cvrs_core._base.errors import InputError
from cvrs_core._base.limits import MAX_PLANNED_REPLICATIONS
from cvrs_core._base.text import exact, names, quote
from cvrs_core._diagnostics.variation import constant_pair, constant_systems
from cvrs_core._estimators.systems import fit_systems
from cvrs_core._procedures.anytime import ANYTIME
from cvrs_core._procedures.guarantee import Caveat, Guarantee
from cvrs_core._procedures.outcomes import Outcome, Screened, Selected
from cvrs_core._replications.sample import Sample
from cvrs_core._replications.table import Replications, system_index


def common_fields(job: Job, data: Replications, outcome: Outcome, seed: int | None) -> dict[str, Any]:
    """The fields of `ProcedureResult`, but for the table."""
    return {
        "data": _loaded(job, data),
        "method": job.method.name,
        "best": job.best,
        "confidence": job.confidence,
        "guarantee": _guarantee(job, data, outcome),
        "constants": {name: _constant(value, data.systems) for name, value in outcome.constants.items()},
        "settings": job.settings,
        "seed": seed,
        "_diagnose": diagnosis_of,
        **source_fields(job, data, outcome.estimate[0]),
        "replications": int(_used(job, data, outcome).sum()),
        "notes": (*job.notes, *_notes(job, data, outcome)),
    }


def planning_fields(job: Job, data: Replications, required: Ints) -> dict[str, Any]:
    """The fields of `Planning`. Refuses a plan that nobody could run."""
    total, setting = required.sum(dtype=float) * job.batch, str(job.method.needs)
    if total > MAX_PLANNED_REPLICATIONS:
        raise InputError(
            f"{setting} = {exact(job.settings[setting])} is so small beside the noise that it needs at least "
            f"{total:.2g} replications. Choose a larger {setting}: ten times as large takes a hundredth "
            "of the runs. Check that it is in the output's own units."
        )
    more = (required * job.batch - data._sample.counts[0]).tolist()
    needed = {system: amount for system, amount in zip(data.systems, more, strict=True) if amount > 0}
    budget = job.options.budget * job.batch
    return {"needed": needed, "budget": budget, "over_budget": bool(needed and total > budget)}


def progress_table(
    job: Job, data: Replications, outcome: Outcome, needed: dict[str, int], **more: Any
) -> pd.DataFrame:
    """The columns that `Planning` describes, then ``more``."""
    loaded, held = _loaded(job, data)._sample, data._sample.counts[0] // job.batch
    used, first_stage = _used(job, data, outcome), np.minimum(job.options.n0, held) * job.batch
    # Until a second stage is whole, or a race has had its first look, the estimates are the first stage's.
    if not used.any() or (needed and not job.method.sequential):
        used = first_stage
    estimate = estimate_used = job.sign * outcome.estimate[0]
    if (unused := used < loaded.counts[0]).any():
        estimate = np.where(unused, fit_systems(loaded.with_controls(job.controls)).estimate[0], estimate)
    columns = {
        "n": loaded.counts[0],
        "estimate": estimate,
        "used": used,
        "estimate_used": estimate_used,
        "needed": [needed.get(system, 0) for system in data.systems],
    }
    return pd.DataFrame(columns | more, index=system_index(data.systems))


def user_limits(job: Job, lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
    """An interval in the user's own sign. Subtracting from 0.0 avoids a negative zero."""
    return (lower, upper) if job.sign > 0 else (0.0 - upper, 0.0 - lower)


def _guarantee(job: Job, data: Replications, outcome: Outcome) -> Guarantee:
    """Withdrawn if the method took a variance of 0 at its word. `decide` never does."""
    if job.method.analysis == "decide":
        return job.guarantee
    sample, first_stage = job.prepared(data._sample), job.options.n0
    renews = job.method is ANYTIME  # The others keep the first stage's variances to the end.
    sample = sample.head(np.maximum(first_stage, outcome.used(sample.counts) * renews))
    if (constant := constant_systems(sample)).any():
        what = f"The output of {names(np.array(data.systems, dtype=object)[constant])}"
    elif job.method.paired and (pair := _pair_taken_as_exact(sample, int(first_stage.min()), outcome)):
        what = f"The difference between {quote(data.systems[pair[0]])} and {quote(data.systems[pair[1]])}"
    else:
        return job.guarantee
    why = (
        f"{what} never varied in the runs from which the method judges the noise, so it cannot allow for a "
        "rarer value. Use decide, with the output's range as bounds."
    )
    return job.guarantee.doubted(Caveat("no-variation", why))


def _pair_taken_as_exact(sample: Sample, first_stage: int, outcome: Outcome) -> tuple[int, int] | None:
    """A constant difference that bears on the verdict: a survivor's with a loser, or the leader's with anyone."""
    if not isinstance(outcome, Screened | Selected):
        return None
    kept = outcome.kept[0]
    pair = constant_pair(sample, first_stage, np.flatnonzero(kept), ~kept)
    if pair or isinstance(outcome, Screened):
        return pair
    leader = (
        outcome.selected
        if outcome.selected[0] >= 0
        else np.where(kept, outcome.estimate, -np.inf).argmax(axis=1)
    )
    return constant_pair(sample, first_stage, leader, kept)


def _loaded(job: Job, data: Replications) -> Replications:
    """``data`` with any rows that pairing left out."""
    return job.loaded if isinstance(job.loaded, Replications) else data


def _used(job: Job, data: Replications, outcome: Outcome) -> Ints:
    return outcome.used(data._sample.counts // job.batch).ravel() * job.batch


def _constant(value: object, systems: tuple[str, ...]) -> float | dict[str, float]:
    """One number if all systems share it."""
    values = np.ravel(np.asarray(value, dtype=float))
    defined = ~np.isnan(values)
    if len(np.unique(values[defined])) == 1:
        return float(values[defined][0])
    return {system: float(entry) for system, entry, ok in zip(systems, values, defined, strict=False) if ok}


def _notes(job: Job, data: Replications, outcome: Outcome) -> list[str]:
    notes, systems = [], np.array(data.systems, dtype=object)
    if data.reading and (absent := data.reading.systems_left_out):
        notes.append(f"The answer says nothing of {names(absent)}: the file has no usable values there.")
    used, loaded = _used(job, data, outcome).sum(), len(_loaded(job, data)._numbers)
    if job.method.analysis in ("screen", "compare") and used < loaded:
        notes.append(
            f"The answer, its table and its charts use {used:,} of the {loaded:,} replications loaded."
        )
    if outcome.first is None:
        return notes
    for control, kept in zip(job.controls, outcome.first.kept, strict=True):
        if (dropped := data._has_control[control] & ~kept[0]).any():
            notes.append(
                f"The control {names([data.controls[control]])} is not used for {names(systems[dropped])}: there it is "
                "constant, or repeats other controls."
            )
    if (constant := outcome.first.moments.cross[-1][-1][0] == 0).any():
        notes.append(f"The output of {names(systems[constant])} did not vary, so it was taken as exact.")
    return notes
