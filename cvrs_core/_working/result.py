"""The working of a procedure's result, in sections."""

from cvrs_core._analyses.job import make_job
from cvrs_core._procedures.methods import METHODS
from cvrs_core._replications.table import Replications
from cvrs_core._results.result import ProcedureResult
from cvrs_core._working.comparisons import comparison_steps
from cvrs_core._working.estimates import first_stage_steps
from cvrs_core._working.screening import screening_steps
from cvrs_core._working.sequential import race_steps
from cvrs_core._working.step import Case, Step
from cvrs_core._working.two_stage import size_steps, verdict_steps

ESTIMATE, SCREENING, SIZES, RACE = "The first-stage estimate", "Screening", "The sample size", "The race"
# Each writer yields nothing for an outcome that is not its kind.
_WRITERS = {
    ESTIMATE: first_stage_steps,
    SCREENING: screening_steps,
    SIZES: size_steps,
    RACE: race_steps,
    "The comparison": comparison_steps,
    "The verdict": verdict_steps,
}


def working(result: ProcedureResult, system: str, *sections: str) -> dict[str, list[Step]]:
    """For one system: the named sections, or all."""
    job = make_job(METHODS[result.method].analysis, result.data, **result.settings)
    assert isinstance(job.source, Replications)
    sample = job.source._sample
    case = Case(job, job.prepared(sample), job.apply(sample), result.data.systems.index(system))
    return {title: steps for title in sections or _WRITERS if (steps := list(_WRITERS[title](case)))}
