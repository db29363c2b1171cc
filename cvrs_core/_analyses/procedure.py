"""Runs a procedure of the papers, and builds the fields, table and notes that their results share."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from cvrs_core._analyses.methods import make_job
from cvrs_core._base.notices import Notice, note
from cvrs_core._base.text import names, quote
from cvrs_core._data.replications import Replications, system_index
from cvrs_core._data.sample import Sample
from cvrs_core._diagnostics.residuals import constant_pair, constant_systems
from cvrs_core._jobs.driver import analyse, common_fields, loaded_rows, rows_used
from cvrs_core._jobs.job import Job
from cvrs_core._procedures.anytime import ANYTIME
from cvrs_core._procedures.method import Caveat, Guarantee, Outcome, Screened, Selected
from cvrs_core._stats.regression import fit_systems
from cvrs_core.models._source import Source


def run_procedure(
    analysis: str, data: Replications | Source, **keywords: Any
) -> tuple[Job, Replications, Outcome, int | None]:
    """Runs an analysis on a table or a model, and returns the job, the table, the outcome and the seed."""
    return analyse(partial(make_job, analysis), data, keywords)


def procedure_fields(job: Job, data: Replications, outcome: Outcome, seed: int | None) -> dict[str, Any]:
    """Returns the fields that every procedure's result has, with its guarantee and notes."""
    fields = common_fields(job, data, outcome, seed, _guarantee(job, data, outcome))
    fields["_notes"] += tuple(_notes(job, data, outcome))
    return fields


def progress_table(
    job: Job, data: Replications, outcome: Outcome, needed: dict[str, int], **more: Any
) -> pd.DataFrame:
    """Returns each system's row: the columns that `PlanningResult` describes, then ``more``."""
    loaded, held = loaded_rows(job, data)._sample, data._sample.counts[0] // job.batch
    used, first_stage = rows_used(job, data, outcome), np.minimum(job.options.n0, held) * job.batch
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


def _guarantee(job: Job, data: Replications, outcome: Outcome) -> Guarantee:
    """Returns the job's guarantee, withdrawn if the method took a variance of 0 at its word."""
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
        "rarer value."
    )
    how = "Decide from the runs in hand instead, and state the least and the most that a run could give."
    return job.guarantee.doubted(Caveat("no-variation", f"{why} {how}", why))


def _pair_taken_as_exact(sample: Sample, first_stage: int, outcome: Outcome) -> tuple[int, int] | None:
    """Finds a constant difference that bears on the verdict.

    That is a survivor's with a loser, or the leader's with anyone.
    """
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


def _notes(job: Job, data: Replications, outcome: Outcome) -> Iterator[Notice]:
    used, loaded = rows_used(job, data, outcome).sum(), len(loaded_rows(job, data)._numbers)
    if job.method.analysis in ("screen", "compare") and used < loaded:
        text = f"The answer, its table and its charts use {used:,} of the {loaded:,} replications loaded."
        yield note("rows-unused", text)
    if outcome.first is None:
        return
    systems = np.array(data.systems, dtype=object)
    for place, kept in zip(job.controls, outcome.first.kept, strict=True):
        if (dropped := data._has_control[place] & ~kept[0]).any():
            text = (
                f"The control {quote(data.controls[place])} is not used for {names(systems[dropped])}: there it is "
                "constant, or repeats other controls."
            )
            yield note("control-unused", text, data.controls[place])
    if (constant := outcome.first.moments.cross[-1][-1][0] == 0).any():
        yield note(
            "taken-as-exact",
            f"The output of {names(systems[constant])} did not vary, so it was taken as exact.",
        )
