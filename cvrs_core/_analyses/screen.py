"""`screen`: the systems that could still be the best."""

from typing import Any

import numpy as np
import pandas as pd

from cvrs_core._analyses.job import Job
from cvrs_core._analyses.keywords import with_keywords
from cvrs_core._analyses.running import analyse
from cvrs_core._analyses.shared import common_fields
from cvrs_core._procedures.outcomes import Screened
from cvrs_core._replications.table import Replications, system_index
from cvrs_core._results.screening import Screening
from cvrs_core.models._source import Source


@with_keywords("delta")
def screen(data: Replications | Source, **keywords: Any) -> Screening:
    """A subset that holds the best system at the given confidence.

    ``method`` defaults to ``best-bet`` under common random numbers and ``individual`` otherwise.
    ``n0`` limits the replications used; by default a table's are all used. Only ``ssps`` takes ``delta``.
    """
    job, table, outcome, seed = analyse("screen", data, keywords)
    assert isinstance(outcome, Screened)
    return Screening(**common_fields(job, table, outcome, seed), table=screening_table(job, outcome))


def screening_table(job: Job, outcome: Screened) -> pd.DataFrame:
    """Each system's hardest comparison, in the user's own sign."""
    systems = np.array(job.options.systems, dtype=object)
    estimate, difference, allowance = outcome.estimate[0], outcome.difference[0], outcome.allowance[0]
    return pd.DataFrame(
        {
            "n": outcome.required[0] * job.batch,
            "estimate": job.sign * estimate,
            "threshold": job.sign * (estimate - difference - allowance),
            "kept": outcome.kept[0],
            "rival": pd.array(np.where(np.isnan(difference), np.nan, systems[outcome.rival[0]]), dtype="str"),
            "difference": job.sign * difference,
            "allowance": allowance,
        },
        index=system_index(job.options.systems),
    )
