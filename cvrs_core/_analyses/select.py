"""`select`: one system, or the replications that it still takes to name one."""

import inspect
from typing import Any, cast

import numpy as np
import pandas as pd

from cvrs_core._analyses.decide import decide
from cvrs_core._analyses.job import Job
from cvrs_core._analyses.keywords import with_keywords
from cvrs_core._analyses.racing import next_batch, race_table
from cvrs_core._analyses.running import analyse
from cvrs_core._analyses.screen import screening_table
from cvrs_core._analyses.shared import common_fields, planning_fields, progress_table, user_limits
from cvrs_core._base.text import count, number, quote
from cvrs_core._procedures.outcomes import Selected
from cvrs_core._procedures.race import Raced
from cvrs_core._replications.table import Replications, system_index
from cvrs_core._results.selection import Selection
from cvrs_core.models._source import Source


@with_keywords("delta", "budget")
def select(data: Replications | Source, **keywords: Any) -> Selection:
    """Select a system within ``delta`` of the best, at the given confidence.

    A model is run until the method decides. On a table the first ``n0`` replications of each system are
    the first stage; if the rest do not suffice, ``needed`` says what to run. ``method`` defaults to
    ``tns-p`` under common random numbers and ``tns-i`` otherwise. docs/reference.md has every option.

    ``method="decide"``, which `advise` may recommend, hands over to `decide` and returns its `Decision`.
    """
    if keywords.get("method") == "decide":
        return cast(
            Selection, inspect.unwrap(decide)(data, **keywords)
        )  # Other methods' options are judged there.
    job, table, outcome, seed = analyse("select", data, keywords)
    assert isinstance(outcome, Selected)
    return selection_from(job, table, outcome, seed)


def selection_from(job: Job, data: Replications, outcome: Selected, seed: int | None) -> Selection:
    """The rule's arrays in the user's names and sign."""
    selected, raced = int(outcome.selected[0]), outcome if isinstance(outcome, Raced) else None
    wanted, forecast = next_batch(job, raced) if raced else (outcome.required[0], None)
    planning = planning_fields(job, data, wanted)
    lower, upper = user_limits(job, outcome.lower[0], outcome.upper[0])
    table = progress_table(
        job, data, outcome, planning["needed"], kept=outcome.kept[0], lower=lower, upper=upper
    )
    fields = common_fields(job, data, outcome, seed)
    if selected >= 0 and (note := _why_not_the_best_looking(table, selected, job.sign)):
        fields["notes"] += (note,)
    return Selection(
        **planning,
        **fields,
        table=table,
        delta=job.options.delta,
        selected=data.systems[selected] if selected >= 0 else None,
        screening=screening_table(job, outcome.screened) if outcome.screened else None,
        forecast=forecast,
        race=race_table(job, data, raced) if raced else None,
        sizes=_sizes_table(job, outcome),
    )


def _why_not_the_best_looking(table: pd.DataFrame, selected: int, sign: int) -> str | None:
    merit = sign * table["estimate"].to_numpy()
    if merit.max() == merit[selected]:
        return None
    chosen, rival = table.iloc[selected], table.iloc[int(np.nanargmax(merit))]
    if not rival["kept"]:
        why = f"It was ruled out after {count(rival['used'], 'replication')}, and the method never takes a system back."
    elif sign * rival["estimate_used"] <= sign * chosen["estimate_used"]:
        why = (
            f"The method decides on the replications that it asked for, {rival['used']:,} and "
            f"{chosen['used']:,} of them, because its promise is for those."
        )
    else:
        why = "The method stops as soon as one system is shown to be close enough to the best."
    return (
        f"On all the replications loaded, {quote(rival.name)} looks better than {quote(chosen.name)}: "
        f"{number(rival['estimate'], 6)} against {number(chosen['estimate'], 6)}. {why}"
    )


def _sizes_table(job: Job, outcome: Selected) -> pd.DataFrame | None:
    first = outcome.first
    if first is None or outcome.basic_size is None:
        return None
    return pd.DataFrame(
        {
            "n0": job.options.n0,
            "controls": first.rank[0],
            "df": first.df[0],
            "residual_variance": first.residual_variance[0],
            "basic_size": np.where(outcome.basic_size[0] > 0, outcome.basic_size[0], np.nan),
            "total": outcome.required[0],
        },
        index=system_index(job.options.systems),
    )
