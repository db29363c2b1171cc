"""The chart of an answer as plain data, from which the figure and the slide are both drawn."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from cvrs_core._base.arrays import Bools, Floats, Ints
from cvrs_core._base.text import count, exact, mean_of, percent, shortened
from cvrs_core._data.factors import short_names
from cvrs_core._data.table import Replications
from cvrs_core._present.rounding import decimals_for, rounded

CHOSEN, LEADING, CONTENDER = "Chosen", "Leading", "Could be best"
RULED_OUT, BEYOND, BASELINE = "Ruled out", "Beyond a limit", "Baseline"

# Each has a contrast of 3 to 1 or more on a white page and on a dark one.
COLOURS = {
    CHOSEN: "#009E73",
    LEADING: "#009E73",
    CONTENDER: "#1C8AD1",
    RULED_OUT: "#808495",
    BEYOND: "#D55E00",
    BASELINE: "#B565A7",
}
SYMBOLS = {
    CHOSEN: "star",
    LEADING: "star-open",
    CONTENDER: "circle",
    RULED_OUT: "x",
    BEYOND: "diamond",
    BASELINE: "square",
}
_ALL_ROWS_UP_TO, _ROWS_OF_MANY, _LONGEST_LABEL = 15, 10, 44
_FAR = 15
"""An estimate this many times further out than the others is left off the scale."""


@dataclass(frozen=True, eq=False)
class Measured:
    """One output. ``table`` has estimate, lower and upper by system; a limit is such as ("at most", 5)."""

    output: str
    unit: str
    table: pd.DataFrame
    limits: Sequence[tuple[str, float]] = ()


@dataclass(frozen=True, eq=False)
class Rule:
    """A line across a panel: a limit, or the baseline's estimate."""

    value: float
    label: str
    is_limit: bool


@dataclass(frozen=True, eq=False)
class Panel:
    """One output, row by row. An end may be infinite, and an end or a far estimate may lie outside ``range``."""

    title: str
    estimate: Floats
    lower: Floats
    upper: Floats
    texts: list[str]
    intervals: list[str]
    """Rounded outward; empty for a fixed figure."""
    range: tuple[float, float]
    rules: list[Rule]
    spread: Floats | None
    """(4, rows): the 5th, 25th, 75th and 95th percentiles of the runs."""


@dataclass(frozen=True, eq=False)
class Chart:
    """The rows shown, best estimate first. The first panel is the objective, the others have limits."""

    title: str
    notes: list[str]
    systems: list[str]
    labels: list[str]
    statuses: list[str]
    panels: list[Panel]

    @property
    def colours(self) -> list[str]:
        return [COLOURS[status] for status in self.statuses]


def make_chart(
    measures: Sequence[Measured],
    statuses: Sequence[str],
    best: str,
    confidence: float,
    baseline: str | None = None,
    runs: Replications | None = None,
) -> Chart:
    """With ``runs``, their spread too. A baseline that leads, could be best or breaks a limit keeps that status."""
    objective, status = measures[0], np.array(statuses, dtype=object)
    is_baseline = np.asarray(objective.table.index == baseline)
    status[is_baseline & (status == RULED_OUT)] = BASELINE
    leads, contends = (status == CHOSEN) | (status == LEADING), status == CONTENDER
    loss = objective.table["estimate"].to_numpy() * (1 if best == "min" else -1)
    shown = _rows_shown(loss, leads, contends, is_baseline)
    systems = objective.table.index[shown].tolist()
    panels = [_panel(measure, shown, systems, leads[shown], baseline, runs) for measure in measures]

    notes = []
    if any(panels[0].intervals) and objective.table["lower"].notna().any():
        notes.append(f"Lines: each system's own {percent(confidence)} interval")
        lower, upper = (objective.table[end].to_numpy() for end in ("lower", "upper"))
        overlaps = (lower < upper[loss.argmin()]) & (upper > lower[loss.argmin()])
        if len(measures) == 1 and (overlaps & ~leads & ~contends).any():
            notes.append("Lines may overlap: systems are compared run by run")
    if any(any(panel.intervals) for panel in panels[1:]):
        notes.append("Lines at a limit: the bounds that it is judged by")
    if runs is not None:
        notes.append("Bands: the middle 50% and 90% of the runs")
    if hidden := len(loss) - len(shown):
        alive = np.delete(leads | contends, shown).sum()
        fate = f"{alive:,} still in the running" if alive else "all ruled out"
        notes.append(f"Not shown: {count(hidden, 'system')}, {fate}")
    short = short_names(objective.table.index.tolist())
    labels = shortened([short.get(system, system) for system in systems], _LONGEST_LABEL)
    return Chart(
        title=f"{_named(objective)}: {'lower' if best == 'min' else 'higher'} is better",
        notes=notes,
        systems=systems,
        labels=[
            f"{label} (baseline)" if s == baseline else label
            for s, label in zip(systems, labels, strict=True)
        ],
        statuses=status[shown].tolist(),
        panels=panels,
    )


def _rows_shown(loss: Floats, leads: Bools, contends: Bools, is_baseline: Bools) -> Ints:
    """Of many: the baseline, the leaders, the contenders, then those nearest to the leader."""
    order = np.lexsort((~leads, loss))
    if len(loss) <= _ALL_ROWS_UP_TO:
        return order
    distance = np.abs(loss - loss[order[leads[order].argmax()]])
    wanted = np.lexsort((distance, ~contends, ~leads, ~is_baseline))[:_ROWS_OF_MANY]
    return order[np.isin(order, wanted)]


def _named(measure: Measured) -> str:
    fixed = (measure.table["lower"].to_numpy() == measure.table["upper"].to_numpy()).all()
    return measure.output if fixed else mean_of(measure.output, "Mean")


def _panel(
    measure: Measured,
    shown: Ints,
    systems: list[str],
    leads: Bools,
    baseline: str | None,
    runs: Replications | None,
) -> Panel:
    estimate, lower, upper = (measure.table[c].to_numpy(float)[shown] for c in ("estimate", "lower", "upper"))
    lower, upper = np.where(np.isnan(lower), -np.inf, lower), np.where(np.isnan(upper), np.inf, upper)
    half = (upper - lower) / 2
    shared = decimals_for(estimate, half)
    decimals = [min(shared, decimals_for([0], [h]) + 1) if 0 < h < np.inf else shared for h in half]
    rules = [Rule(value, f"{kind} {exact(value)}", True) for kind, value in measure.limits]
    if baseline in systems:
        rules.append(Rule(float(estimate[systems.index(baseline)]), "baseline", False))
    spread = None if runs is None else _spread(runs.with_output(measure.output), systems)
    extents = [(lower, upper)] if spread is None else [(lower, upper), (spread[0], spread[-1])]
    return Panel(
        title=f"{_named(measure)} ({measure.unit})" if measure.unit else _named(measure),
        estimate=estimate,
        lower=lower,
        upper=upper,
        texts=[rounded(value, d) for value, d in zip(estimate, decimals, strict=True)],
        intervals=[
            f"{rounded(low, d, -1)} to {rounded(high, d, 1)}" if low < high else ""
            for low, high, d in zip(lower, upper, decimals, strict=True)
        ],
        range=_range(estimate, extents, [*estimate[leads], *(rule.value for rule in rules)]),
        rules=rules,
        spread=spread,
    )


def _spread(runs: Replications, systems: Sequence[str]) -> Floats:
    outputs = dict(
        zip(runs.systems, np.split(runs._sample.values[-1], runs._sample.starts[0, 1:]), strict=True)
    )
    return np.column_stack([np.percentile(outputs.get(s, np.nan), [5, 25, 75, 95]) for s in systems])


def _range(
    estimate: Floats, extents: Sequence[tuple[Floats, Floats]], needed: Sequence[float]
) -> tuple[float, float]:
    """What is ``needed``, and the rest as far as it leaves the typical row readable."""
    width = max(_typical(high - low) for low, high in extents)
    distance = np.abs(estimate - np.nanmedian(estimate))
    usual = width + np.sort(distance)[3 * (len(distance) - 1) // 4]
    near = distance <= (_FAR * usual or np.inf)
    core = np.r_[estimate[near], needed]
    least, most = np.nanmin(core), np.nanmax(core)
    reach = max(2 * width, (most - least) / 2)
    ends = np.array(extents)[..., near].ravel()
    seen = np.r_[least, most, ends[(ends >= least - reach) & (ends <= most + reach)]]
    margin = 0.14 * float(np.ptp(seen) or abs(least) or 1)
    return float(seen.min() - margin), float(seen.max() + margin)


def _typical(widths: Floats) -> float:
    known = np.sort(widths[np.isfinite(widths) & (widths > 0)])
    return float(known[(len(known) - 1) // 2]) if len(known) else 0.0
