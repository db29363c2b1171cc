"""`estimate_best`: how good the best system is, whichever it may be."""

from typing import Any

from cvrs_core._analyses.keywords import with_keywords
from cvrs_core._analyses.running import analyse
from cvrs_core._analyses.shared import common_fields, planning_fields, progress_table, user_limits
from cvrs_core._procedures.outcomes import BestMeanLimits
from cvrs_core._replications.table import Replications
from cvrs_core._results.best_mean import BestMean
from cvrs_core.models._source import Source


@with_keywords("width", "budget")
def estimate_best(data: Replications | Source, **keywords: Any) -> BestMean:
    """An interval of the given full ``width`` for the largest (or smallest) true mean, in two stages.

    ``method`` is ``best-mean``, which uses the controls, or ``best-sample-mean``.
    """
    job, used, outcome, seed = analyse("estimate_best", data, keywords)
    assert isinstance(outcome, BestMeanLimits)
    planning = planning_fields(job, used, outcome.required[0])
    lower, upper = user_limits(job, outcome.lower, outcome.upper)
    return BestMean(
        **common_fields(job, used, outcome, seed),
        **planning,
        table=progress_table(job, used, outcome, planning["needed"]),
        width=job.options.width,
        interval=None if planning["needed"] else (float(lower[0]), float(upper[0])),
    )
