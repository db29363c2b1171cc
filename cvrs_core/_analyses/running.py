"""From an analysis's keywords to its rule's answer."""

from typing import Any

from cvrs_core._analyses.driver import run
from cvrs_core._analyses.job import Job, make_job
from cvrs_core._analyses.keywords import RUNNING
from cvrs_core._procedures.outcomes import Outcome
from cvrs_core._replications.table import Replications
from cvrs_core._simulators.editions import edition_for
from cvrs_core._simulators.execution import Execution
from cvrs_core.models._source import Source


def analyse(
    analysis: str, source: Replications | Source, keywords: dict[str, Any]
) -> tuple[Job, Replications, Outcome, int | None]:
    """The job, the data, the rule's answer to it, and the seed if a model produced it."""
    execution = {name: keywords.pop(name, None) for name in RUNNING}
    job = make_job(analysis, edition_for(source, execution["checkpoint"]), **keywords)
    return run(job, execution.pop("seed"), Execution(**execution))
