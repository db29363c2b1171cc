"""The working of a procedure's result, as its rule writes it down."""

from dataclasses import replace

from cvrs_core._analyses.methods import METHODS, make_job
from cvrs_core._procedures.working import Step, Working
from cvrs_core._replications.table import Replications
from cvrs_core._results.procedure import ProcedureResult


def working(result: ProcedureResult, system: str, *sections: str) -> dict[str, list[Step]]:
    """For one system: the named sections, or all."""
    job = make_job(METHODS[result.method].analysis, result.data, **result.settings)
    assert isinstance(job.source, Replications)
    systems, controls = job.source.systems, [job.source.controls[place] for place in job.controls]
    show = Working(systems, controls, systems.index(system), job.sign)
    replace(job, options=replace(job.options, working=show)).apply(job.source._sample)
    return {
        title: steps for title, steps in show.sections.items() if steps and title in (sections or [title])
    }
