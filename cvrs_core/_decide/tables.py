"""A decision's tables as they are printed and shown."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from cvrs_core._base.text import exact, quote
from cvrs_core._data.settings import is_a_code
from cvrs_core._decide.limited import Limited
from cvrs_core._decide.question import Question
from cvrs_core._present.exhibit import Exhibit
from cvrs_core._present.rounding import column_decimals
from cvrs_core._present.verdict import FAILS, Quantity, Verdict

_ENDS = ["lower", "upper"]
_LEVELS = ["estimate", *_ENDS]


def possible(table: pd.DataFrame, quantity: Quantity) -> pd.DataFrame:
    """With no value that the output cannot take."""
    return table.assign(**{name: np.clip(table[name].to_numpy(), *quantity.possible) for name in _LEVELS})


def possible_limits(table: pd.DataFrame, verdict: Verdict) -> pd.DataFrame:
    """The same for rows of `Decision.limits`."""
    ranges = {one.quantity.name: one.quantity.possible for one in verdict.limits}
    least, most = np.array([ranges[name] for name in table["output"]]).T
    return table.assign(**{name: np.clip(table[name].to_numpy(), least, most) for name in _LEVELS})


def condensed(table: pd.DataFrame, verdict: Verdict, limited: Sequence[Limited]) -> pd.DataFrame:
    """A fixed figure once, and each limited output beside the objective."""
    if verdict.objective.fixed:
        table = table.drop(columns=_ENDS).rename(columns={"estimate": f"{verdict.objective.name} (fixed)"})
    if not limited:
        return table
    # The limits take the room of the settings, unless the names say nothing without them.
    spare = [] if any(map(is_a_code, table.index)) else ["settings"]
    table = table.drop(columns=["limits", *spare], errors="ignore")
    place = list(table).index("status")
    beside = _limited_outputs(verdict, limited).loc[table.index]
    return pd.concat([table.iloc[:, :place], beside, table.iloc[:, place:]], axis=1)


def _limited_outputs(verdict: Verdict, limited: Sequence[Limited]) -> pd.DataFrame:
    """By system: each one's estimate, to the digits that its bounds support, and its standing."""
    columns = {}
    for one in limited:
        name, rows, standing = one.output, possible_limits(one.rows, verdict), one.rows["status"]
        if "condition" in rows:
            standing = standing.where(standing != FAILS, f"{FAILS} at " + rows["condition"].astype(str))
        if name != verdict.objective.name:
            heading = (
                f"{name} (fixed)" if one.fixed else f"{'worst' if verdict.conditions else 'mean'} {name}"
            )
            columns[heading] = rows["estimate"].round(column_decimals(rows, "estimate")[0]).to_numpy()
        relation = "≤" if one.limit._side > 0 else "≥"
        columns[f"{name} {relation} {exact(one.limit.limit)}"] = standing.to_numpy()
    return pd.DataFrame(columns, index=verdict.estimates.index)


def limits_exhibit(table: pd.DataFrame, question: Question, verdict: Verdict) -> Exhibit:
    """Narrow enough for a page, with the verdict first."""
    limits = [f"{one.output} {one.limit}" for one in question.limits]
    if not verdict.conditions:
        # The figures beside a limit on a share are no percentages.
        limits = [str(replace(one, quantity=replace(one.quantity, percent=False))) for one in verdict.limits]
    stated = table.assign(limit=np.repeat(limits, verdict.k))
    return Exhibit(
        "Limits",
        stated.filter(["system", "limit", "condition", "tolerance", "status", "n", *_LEVELS]),
        caption="“lower” and “upper” bound the output's true mean. A system meets a limit if it is shown to be "
        "within the tolerance, fails if it is shown to be beyond the limit, and is open otherwise.",
        heading="The limits:",
    )


def conditions_exhibit(table: pd.DataFrame, leader: str) -> Exhibit:
    return Exhibit(
        "By condition",
        table[["leader", "estimate", "gives_up", *_ENDS]].reset_index(),
        caption="In each condition: its own leader, the answer's estimate, and what the answer gives up there. "
        "These intervals share a confidence of their own.",
        heading=f"{quote(leader)} by condition:",
    )


def without_ends(exhibit: Exhibit) -> Exhibit:
    """In the terminal, for a fixed figure."""
    if exhibit.brief is None:
        return exhibit
    return replace(exhibit, brief=exhibit.brief.drop(columns=_ENDS, errors="ignore"))
