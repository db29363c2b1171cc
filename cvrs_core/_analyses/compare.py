"""`compare`: multiple comparisons with the best."""

from typing import Any

import pandas as pd

from cvrs_core._analyses.keywords import with_keywords
from cvrs_core._analyses.running import analyse
from cvrs_core._analyses.shared import common_fields, user_limits
from cvrs_core._procedures.outcomes import Compared
from cvrs_core._replications.table import Replications, system_index
from cvrs_core._results.comparison import Comparison
from cvrs_core.models._source import Source


@with_keywords()
def compare(data: Replications | Source, **keywords: Any) -> Comparison:
    """Simultaneous intervals for each system's mean less the best of the others.

    For data that is all there will be: its amount must not have been chosen by looking at the results.
    ``method`` defaults to ``yang-nelson``. ``n0`` is the replications to use; by default all of a table's.
    """
    job, used, outcome, seed = analyse("compare", data, keywords)
    assert isinstance(outcome, Compared)
    lower, upper = user_limits(job, outcome.lower[0], outcome.upper[0])
    columns = {
        "n": outcome.required[0] * job.batch,
        "estimate": job.sign * outcome.estimate[0],
        "kept": outcome.kept[0],
    }
    table = pd.DataFrame(columns | {"lower": lower, "upper": upper}, index=system_index(used.systems))
    return Comparison(**common_fields(job, used, outcome, seed), table=table)
