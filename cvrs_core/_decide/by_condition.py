"""How the leader fares in each condition. These statements share a confidence of their own."""

import math
from dataclasses import replace

import numpy as np
import pandas as pd

from cvrs_core._base.arrays import Bools
from cvrs_core._base.names import in_condition
from cvrs_core._data.factors import typed
from cvrs_core._data.pairing import aligned, numbers_to_pair_by
from cvrs_core._data.table import Replications, batched_sample, controls_in_use
from cvrs_core._decide.question import Question
from cvrs_core._jobs.narrowing import through


def by_condition(question: Question, data: Replications, choice: int, eligible: Bools) -> pd.DataFrame:
    """``eligible``: the designs that may be called better, such as those shown to meet the limits."""
    assert data._grid is not None
    conditions, k, sign = data._grid.conditions, question.k, question.sign
    # The choice and its rivals are picked by the data, so every ordered pair in every condition counts.
    error = question.error / (len(conditions) * k * (k - 1))
    rivals = np.flatnonzero(eligible & (np.arange(k) != choice))
    rows = []
    for condition in conditions:
        seen = through(data, in_condition(data.output, condition))
        seen = aligned(seen, strict=False)[0] if question.batch > 1 else seen
        sample = batched_sample(seen, question.batch).with_controls(
            controls_in_use(seen.controls, question.controls)
        )
        measure = replace(
            question.objective, numbers=None if question.batch > 1 else numbers_to_pair_by(seen)
        )
        output = measure.of(sample if sign > 0 else sample.negated(), question.hedge, question.look)
        leader, ends = choice, np.zeros(3)
        if len(rivals):
            pairs = np.zeros(1, dtype=np.int64), rivals, np.array([choice]), error
            leads = output.leads(*pairs)
            all_ends = np.array([leads.estimate, -output.negated().leads(*pairs).upper, leads.upper])
            ends = all_ends.max(axis=1, initial=0)
            leader = int(rivals[all_ends[int(ends[1] > 0)].argmax()]) if ends[0] > 0 else choice
        estimates = sign * output.estimate[0] + 0.0
        rows.append((data.systems[leader], estimates[leader], estimates[choice], *ends + 0.0))
    columns = ["leader", "leader_estimate", "estimate", "gives_up", "lower", "upper"]
    table = pd.DataFrame(rows, columns=columns).assign(weight=data._grid.weights)
    levels = pd.DataFrame([data._grid.values[one] for one in conditions], pd.Index(conditions, dtype="str"))
    levels = typed(levels).drop(columns=table.columns, errors="ignore")
    return pd.concat([levels, table.set_axis(levels.index)], axis=1).rename_axis("condition")


def most_given_up(
    table: pd.DataFrame, data: Replications, choice: str, sign: int, delta: float | None
) -> float:
    """The highest bound in a ``table`` from `by_condition`; infinite if that says nothing.

    A bound says nothing if it is over ``delta`` and wider than the whole range of the runs that the choice and
    the best of the others gave in its condition.
    """
    for condition, upper in table["upper"][table["upper"] > (delta or 0)].items():
        seen = through(data, in_condition(data.output, str(condition)))
        runs = dict(
            zip(seen.systems, np.split(seen._sample.values[-1], seen._sample.starts[0, 1:]), strict=True)
        )
        own = runs.pop(choice)
        nearest = max(runs.values(), key=lambda values: sign * values.mean())
        if upper > np.ptp(np.append(own, nearest)) * (1 + 1e-9):
            return math.inf
    return float(table["upper"].max())
