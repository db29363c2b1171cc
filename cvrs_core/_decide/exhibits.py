"""Builds a decision's tables and charts, with the leader's costs and its standing in each condition."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import groupby

import numpy as np
import pandas as pd

from cvrs_core._base.arrays import Bools, in_own_sign
from cvrs_core._base.limits import Limit
from cvrs_core._base.text import exact, in_condition, quote
from cvrs_core._data.grid import with_numeric_columns
from cvrs_core._data.replications import (
    Replications,
    align_replications,
    batched_sample,
    controls_in_use,
    is_a_code,
    numbers_to_pair_by,
    system_index,
)
from cvrs_core._decide.bounds import FIXED, Bound
from cvrs_core._decide.certificate import Certificate
from cvrs_core._decide.question import Measure, Question
from cvrs_core._jobs.job import same_systems_with_output
from cvrs_core._present.chart import Chart, Distances, make_chart
from cvrs_core._present.rounding import column_decimals, decimals_for
from cvrs_core._present.table import Exhibit
from cvrs_core._present.verdict import FAILS, MEETS, OPEN, Break, LeaderCost, Quantity, Verdict, quantity_of


@dataclass(frozen=True, eq=False)
class LimitedOutput:
    """One limit on an output, with how each system stands against it."""

    output: str
    limit: Limit
    fixed: bool
    rows: pd.DataFrame
    """Of `Decision.limits`, one for each system."""


def limited_outputs(
    table: pd.DataFrame, measures: Sequence[Measure], kinds: Sequence[Bound]
) -> list[LimitedOutput]:
    """Splits `Decision.limits` by limit, with each system's worst condition."""
    k, found = len(table) // len(measures), []
    for _, group in groupby(enumerate(measures), lambda entry: id(entry[1].limit)):
        places = [place for place, _ in group]
        measure, rows = measures[places[0]], table.iloc[places[0] * k : (places[-1] + 1) * k]
        assert measure.limit is not None
        fixed = all(kinds[place] is FIXED for place in places)
        found.append(LimitedOutput(measure.output, measure.limit, fixed, _worst(rows, k, measure.sign)))
    return found


def _worst(rows: pd.DataFrame, k: int, side: int) -> pd.DataFrame:
    """Picks the row of the condition that decides a system's standing, with bounds on its worst mean."""
    status = rows["status"].map({MEETS: 0, OPEN: 1, FAILS: 2}).to_numpy().reshape(-1, k)
    excess = side * rows["estimate"].to_numpy().reshape(-1, k)
    deciding = np.where(status == status.max(axis=0), excess, -np.inf).argmax(axis=0)
    worst = {
        name: side * (side * rows[name].to_numpy().reshape(-1, k)).max(axis=0)
        for name in ("estimate", "lower", "upper")
    }
    return rows.take(deciding * k + np.arange(k)).assign(**worst).reset_index(drop=True)


def nearest_limit_failure(
    limits: Sequence[LimitedOutput], table: pd.DataFrame, leader: str, best: str
) -> Break | None:
    """Finds where the leader fails a limit or, if it does not, the next better design that does."""
    if not limits:
        return None
    merit = table["estimate"] * (1 if best == "max" else -1)
    failing = merit[(table["limits"] == FAILS) & (merit >= merit[leader])]
    if failing.empty:
        return None
    system = leader if leader in failing else str(failing.idxmin())
    rows = (one.rows.to_dict("records")[table.index.tolist().index(system)] for one in limits)
    row = next(row for row in rows if row["status"] == FAILS)
    return Break(system, row["output"], row["condition"]) if pd.notna(row["condition"]) else None


LIMITS = "Limits"
_ENDS = ["lower", "upper"]
_LEVELS = ["estimate", *_ENDS]


def clip_to_range(table: pd.DataFrame, quantity: Quantity) -> pd.DataFrame:
    """Clips a table's estimates and bounds to the values that the output can take."""
    return table.assign(**{name: np.clip(table[name].to_numpy(), *quantity.possible) for name in _LEVELS})


def clip_limits_to_range(table: pd.DataFrame, verdict: Verdict) -> pd.DataFrame:
    """Clips rows of `Decision.limits` to the values that their outputs can take."""
    ranges = {one.quantity.name: one.quantity.possible for one in verdict.limits}
    least, most = np.array([ranges[name] for name in table["output"]]).T
    return table.assign(**{name: np.clip(table[name].to_numpy(), least, most) for name in _LEVELS})


def condensed_table(
    table: pd.DataFrame, verdict: Verdict, limited: Sequence[LimitedOutput], percentages: bool = False
) -> pd.DataFrame:
    """Narrows the table for reading: a fixed figure once, and each limited output beside the objective.

    With ``percentages``, the columns that it names show shares as such.
    """
    if (objective := verdict.objective).fixed:
        name = f"{objective.name} (fixed)"
        if percentages and objective.percent:
            name, table = f"{name} (%)", table.assign(estimate=100 * table["estimate"])
        table = table.drop(columns=_ENDS).rename(columns={"estimate": name})
    if not limited:
        return table
    # The limits take the room of the settings, unless the names say nothing without them.
    spare = [] if any(map(is_a_code, table.index)) else ["settings"]
    table = table.drop(columns=["limits", *spare], errors="ignore")
    place = list(table).index("status")
    beside = _limited_outputs(verdict, limited, percentages).loc[table.index]
    return pd.concat([table.iloc[:, :place], beside, table.iloc[:, place:]], axis=1)


def _limited_outputs(verdict: Verdict, limited: Sequence[LimitedOutput], percentages: bool) -> pd.DataFrame:
    """Gives by system each limited output's estimate, to the digits that its bounds support, and its standing."""
    columns = {}
    for one, limit in zip(limited, verdict.limits, strict=True):
        quantity = limit.quantity if percentages else replace(limit.quantity, percent=False)
        name, rows, standing = one.output, clip_limits_to_range(one.rows, verdict), one.rows["status"]
        if "condition" in rows:
            standing = standing.where(standing != FAILS, f"{FAILS} at " + rows["condition"].astype(str))
        if name != verdict.objective.name:
            heading = (
                f"{name} (fixed)" if one.fixed else f"{'worst' if verdict.conditions else 'mean'} {name}"
            )
            estimates = rows["estimate"].round(column_decimals(rows, "estimate")[0]).to_numpy()
            if quantity.percent:
                heading, estimates = f"{heading} (%)", (100 * estimates).round(10)
            columns[heading] = estimates
        relation = "≤" if one.limit._side > 0 else "≥"
        columns[f"{name} {relation} {quantity.written(exact(one.limit.limit))}"] = standing.to_numpy()
    return pd.DataFrame(columns, index=verdict.estimates.index)


def limits_exhibit(table: pd.DataFrame, question: Question, verdict: Verdict) -> Exhibit:
    """Builds the table of limits, declares the table of limits: narrow enough for a page, with each status
    before its figures.
    """
    limits = [f"{one.output} {one.limit}" for one in question.limits]
    if not verdict.conditions:
        # In a file, the figures beside a limit on a share are no percentages.
        limits = [str(replace(one, quantity=replace(one.quantity, percent=False))) for one in verdict.limits]
    columns = ["limit", "condition", "tolerance", "status", "n", *_LEVELS]
    stated = table.assign(limit=np.repeat(limits, verdict.k))
    return Exhibit(
        LIMITS,
        stated.filter(["system", *columns]),
        shown=table.filter(["system", "output", "kind", *columns]),
        quantities=[one.quantity for one in verdict.limits],
        caption="“lower” and “upper” bound the output's true mean. A system meets a limit if it is shown to be "
        "within the tolerance, fails if it is shown to be beyond the limit, and is open otherwise.",
        heading="The limits:",
    )


def conditions_exhibit(table: pd.DataFrame, leader: str) -> Exhibit:
    """Builds the table of what the leader gives up in each condition."""
    return Exhibit(
        "By condition",
        table[["leader", "estimate", "gives_up", *_ENDS]].reset_index(),
        caption="In each condition: its own leader, the answer's estimate, and what the answer gives up there. "
        "These intervals share a confidence of their own.",
        heading=f"{quote(leader)} by condition:",
        labels={"leader": "best there", "estimate": "your choice there"},
    )


def with_quantities(exhibit: Exhibit, data: Replications) -> Exhibit:
    """Tells an exhibit which of the outputs in its rows are shares, if it has several."""
    if "output" not in exhibit.table:
        return exhibit
    return replace(exhibit, quantities=[quantity_of(data, name) for name in exhibit.table["output"].unique()])


def without_ends(exhibit: Exhibit) -> Exhibit:
    """Drops the bounds from an exhibit's terminal table, for a fixed figure."""
    if exhibit.brief is None:
        return exhibit
    return replace(exhibit, brief=exhibit.brief.drop(columns=_ENDS, errors="ignore"))


def leader_costs(
    verdict: Verdict, data: Replications, settings: Iterable[str], limited: Sequence[LimitedOutput]
) -> tuple[LeaderCost, ...]:
    """Collects the leader's limited outputs and fixed figures.

    ``settings``: the parameters that the systems' names leave unsaid.
    """
    baseline = verdict.gain.baseline if verdict.gain else verdict.leader

    def figures(quantity: Quantity, values: "pd.Series[float]", decimals: int, of_limit: bool) -> LeaderCost:
        before = None if baseline == verdict.leader else float(values[baseline])
        return LeaderCost(quantity, float(values[verdict.leader]), before, decimals, of_limit)

    found = {}
    for one, limit in zip(limited, verdict.limits, strict=True):
        decimals = int(column_decimals(one.rows, "estimate")[0])
        if np.isfinite(estimates := one.rows.set_index("system")["estimate"]).all():
            found[one.output] = figures(limit.quantity, estimates, decimals, True)
    for name, values in _fixed_figures(data, settings):
        # A price or a count is a round figure; a theoretical mean that the file carries is not.
        if name not in found and values.nunique() > 1 and np.allclose(values, values.round(3), 0, 1e-9):
            quantity = quantity_of(data, name, True) if name in data.outputs else Quantity(name, "", True)
            found[name] = figures(quantity, values, decimals_for(values), False)
    return tuple(one for name, one in found.items() if name != data.output)


def _fixed_figures(data: Replications, settings: Iterable[str]) -> Iterator[tuple[str, "pd.Series[float]"]]:
    """Yields each fixed figure by system.

    What follows from the settings, such as a price, comes before the settings themselves.
    """
    runs = data._runs
    # A file's fixed outputs are among its parameters.
    for name in () if data.reading or runs.counts.min() < 2 else data.outputs:
        values = runs.column(name).values
        first = values[np.cumsum(runs.counts) - runs.counts]
        if np.array_equal(values, np.repeat(first, runs.counts)) and not np.isin(first, (0, 1)).all():
            yield name, pd.Series(first, index=runs.systems)
    numeric = data.parameters[list(settings)].select_dtypes("number")
    for name in sorted(numeric.columns, key=lambda name: name in data.factors):
        yield name, numeric[name]


def by_condition(question: Question, data: Replications, choice: int, eligible: Bools) -> pd.DataFrame:
    """Tabulates each condition's leader, and what the choice gives up there.

    ``eligible``: the designs that may be called better, such as those shown to meet the limits.
    """
    assert data._grid is not None
    conditions, k, sign = data._grid.conditions, question.k, question.sign
    # The choice and its rivals are picked by the data, so every ordered pair in every condition counts.
    error = question.error / (len(conditions) * k * (k - 1))
    rivals = np.flatnonzero(eligible & (np.arange(k) != choice))
    rows = []
    for condition in conditions:
        seen = same_systems_with_output(data, in_condition(data.output, condition))
        seen = align_replications(seen, strict=False)[0] if question.batch > 1 else seen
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
    levels = with_numeric_columns(levels).drop(columns=table.columns, errors="ignore")
    return pd.concat([levels, table.set_axis(levels.index)], axis=1).rename_axis("condition")


def most_given_up(
    table: pd.DataFrame, data: Replications, choice: str, sign: int, delta: float | None
) -> float:
    """Returns the highest bound in a ``table`` from `by_condition`; infinite if that says nothing.

    A bound says nothing if it is over ``delta`` and wider than the whole range of the runs that the choice and
    the best of the others gave in its condition.
    """
    for condition, upper in table["upper"][table["upper"] > (delta or 0)].items():
        seen = same_systems_with_output(data, in_condition(data.output, str(condition)))
        runs = dict(
            zip(seen.systems, np.split(seen._sample.values[-1], seen._sample.starts[0, 1:]), strict=True)
        )
        own = runs.pop(choice)
        nearest = max(runs.values(), key=lambda values: sign * values.mean())
        if upper > np.ptp(np.append(own, nearest)) * (1 + 1e-9):
            return math.inf
    return float(table["upper"].max())


def distances_of(found: Certificate, systems: tuple[str, ...]) -> pd.DataFrame:
    """Builds the table of `Distances` from the last of the leaders. Each rival's line ends at its best case."""
    output, leaders, rivals = found.output, found.leaders[0], found.rivals[0]
    estimate = output.estimate[0] - output.estimate[0, leaders[-1]]
    bound, against = estimate.copy(), np.full(len(systems), leaders[-1])
    # To be off a shortlist is to be behind all on it, so the bound that counts is the highest.
    weakest = len(leaders) - 1 - found.leads.upper[0, ::-1].argmax(axis=0)
    pairs = 0, weakest, np.arange(len(rivals))
    estimate[rivals], bound[rivals] = found.leads.estimate[pairs], found.leads.upper[pairs]
    against[rivals] = leaders[weakest]
    if len(own := np.flatnonzero(found.out[0] & (bound >= 0))):
        against[own] = found.out_by[0, own]
        leads = found.between(np.zeros_like(own), own, against[own])
        estimate[own], bound[own] = leads.estimate, leads.upper
    # Later runs can carry an estimate past the bound of an earlier look.
    lower, upper = in_own_sign(output.sign, np.fmin(estimate, bound), np.fmax(estimate, bound))
    columns = {
        "estimate": output.sign * estimate + 0.0,
        "lower": lower,
        "upper": upper,
        "against": ["" if place == leaders[-1] else systems[place] for place in against],
    }
    return pd.DataFrame(columns, index=system_index(systems))


def rests_on_distances(verdict: Verdict) -> bool:
    """Says whether the chart should show distances from the leader.

    A fixed figure speaks for itself, and a leader that may break a limit rules nothing out.
    """
    return not verdict.objective.fixed and (not verdict.limits or verdict.safe is not None)


def distance_chart(
    verdict: Verdict,
    statuses: Sequence[str],
    distances: pd.DataFrame,
    limited: Sequence[LimitedOutput],
    versus_baseline: pd.DataFrame | None,
) -> Chart:
    """Builds the chart of each system's distance from the leader."""
    if verdict.against_limits is not None:
        # One that fails a limit is out however good it is, so its best case is no part of the answer.
        fails, estimate = verdict.against_limits == FAILS, distances["estimate"]
        distances = distances.assign(
            **{end: distances[end].mask(fails, estimate) for end in ("lower", "upper")}
        )
    notes = ["Lines end at the best case: short of zero is ruled out"]
    if verdict.delta:
        notes.append(f"Shaded: better by under {verdict.delta_shown}")
    zero = "the last shortlisted one's" if verdict.shortlist else "the leader's"
    gains = None
    if versus_baseline is not None and verdict.gain and verdict.leaders != (verdict.gain.baseline,):
        gains = Distances(
            versus_baseline.rename(columns={"difference": "estimate"}),
            "the baseline's",
            origin=verdict.gain.baseline,
        )
    objective = Distances(distances, zero, notes, verdict.delta, verdict.leaders[-1])
    return make_chart(verdict, statuses, objective, _by_system(limited), gains)


def means_chart(
    verdict: Verdict,
    statuses: Sequence[str],
    table: pd.DataFrame,
    limited: Sequence[LimitedOutput],
    runs: Replications | None,
) -> Chart:
    """Builds the chart of each system's own mean."""
    return make_chart(verdict, statuses, table, _by_system(limited), runs=runs)


def _by_system(limited: Sequence[LimitedOutput]) -> list[pd.DataFrame]:
    return [one.rows.set_index("system") for one in limited]
