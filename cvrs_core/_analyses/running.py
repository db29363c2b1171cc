"""From an analysis's keywords to its rule's answer."""

from collections.abc import Callable
from dataclasses import fields
from typing import Any

from cvrs_core._analyses.driver import run
from cvrs_core._analyses.job import Job
from cvrs_core._base.mappings import only, without
from cvrs_core._procedures.outcomes import Outcome
from cvrs_core._replications.table import Replications
from cvrs_core._simulators.editions import edition_for
from cvrs_core._simulators.execution import Execution
from cvrs_core.models._source import Source


def analyse(
    make_job: Callable[..., Job], source: Replications | Source, keywords: dict[str, Any]
) -> tuple[Job, Replications, Outcome, int | None]:
    """The job, the data, the rule's answer to it, and the seed if a model produced it."""
    execution = only(keywords, *(item.name for item in fields(Execution)))
    job = make_job(edition_for(source, execution.get("checkpoint")), **without(keywords, "seed", *execution))
    return run(job, keywords.get("seed"), Execution(**execution))
