"""The chart of an answer as plain data, from which the figure and the slide are both drawn."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from cvrs_core._base.arrays import Bools, Floats, Ints
from cvrs_core._base.text import count, exact, fit_names, percent
from cvrs_core._data.replications import Replications
from cvrs_core._present.rounding import decimals_for, rounded
from cvrs_core._present.verdict import FAILS, MEETS, Quantity, Requirement, State, Verdict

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
_ALL_ROWS_UP_TO, _ROWS_OF_MANY, _LONGEST_LABEL = 12, 10, 66
_LONGEST_TITLE, _LONGEST_MENTION = 70, 24
_ENDS = ["estimate", "lower", "upper"]
_FAR = 15
"""An estimate this many times further out than the others is left off the scale."""


@dataclass(frozen=True, eq=False)
class Distances:
    """Each system's mean less another's. ``table`` has estimate, lower and upper, in the output's own sign.

    An end that plays no part equals the estimate. A column ``against`` names the other system, in the rows where
    that is not the one at zero.
    """

    table: pd.DataFrame
    zero: str
    """What stands at zero, such as "the leader's"."""
    notes: Sequence[str] = ()
    delta: float | None = None
    origin: str = ""
    """The system at zero, if it is the same for all."""


@dataclass(frozen=True, eq=False)
class Rule:
    """A line across a panel, perhaps with a band from there to ``band_to``: δ, or a limit's tolerance."""

    value: float
    label: str
    is_limit: bool = False
    band_to: float | None = None


@dataclass(frozen=True, eq=False)
class Panel:
    """One output's rows, a share in percent. An end may be infinite, and an end or estimate outside ``range``."""

    title: str
    estimate: Floats
    lower: Floats
    upper: Floats
    texts: list[str]
    intervals: list[str]
    """Rounded outward; empty for a fixed figure."""
    range: tuple[float, float]
    possible: tuple[float, float]
    rules: list[Rule]
    suffix: str = ""
    """Of the numbers on its axis."""
    spread: Floats | None = None
    """(4, rows): the 5th, 25th, 75th and 95th percentiles of the runs."""
    against: list[str] | None = None
    """Only for distances: the system from which a row is measured, where that is not the one at zero."""


@dataclass(frozen=True, eq=False)
class Chart:
    """The rows shown, best estimate first. The first panel is the objective's; the least telling come last."""

    title: str
    notes: list[str]
    systems: list[str]
    labels: list[str]
    figures: list[str]
    """Each system's estimate of the objective."""
    statuses: list[str]
    panels: list[Panel]

    @property
    def colours(self) -> list[str]:
        return [COLOURS[status] for status in self.statuses]

    def with_panels(self, most: int) -> "Chart":
        if len(self.panels) <= most:
            return self
        note = f"Not shown: {count(len(self.panels) - most, 'more panel')}"
        return replace(self, panels=self.panels[:most], notes=[*self.notes, note])


def statuses_of(verdict: Verdict) -> list[str]:
    """How each system is drawn."""
    lead = {State.CHOSEN: CHOSEN, State.ALL_SAME: CONTENDER}.get(verdict.state, LEADING)
    statuses = dict.fromkeys(verdict.estimates.index, RULED_OUT)
    statuses |= dict.fromkeys(verdict.rivals, CONTENDER) | dict.fromkeys(verdict.leaders, lead)
    if (standing := verdict.against_limits) is not None:
        statuses |= dict.fromkeys(standing.index[standing == FAILS], BEYOND)
    return [*statuses.values()]


def make_chart(
    verdict: Verdict,
    statuses: Sequence[str],
    objective: pd.DataFrame | Distances,
    limits: Sequence[pd.DataFrame] = (),
    gains: Distances | None = None,
    runs: Replications | None = None,
) -> Chart:
    """Builds a chart from tables of estimate, lower and upper by system; a limit's table has status too.

    With ``runs``, their spread is drawn. A baseline that leads, could be best or breaks a limit keeps that status.
    """
    quantity, index, status = verdict.objective, verdict.estimates.index, np.array(statuses, dtype=object)
    baseline = verdict.gain.baseline if verdict.gain else None
    is_baseline = np.asarray(index == baseline)
    status[is_baseline & (status == RULED_OUT)] = BASELINE
    leads, contends = (status == CHOSEN) | (status == LEADING), status == CONTENDER
    means = verdict.estimates if isinstance(objective, Distances) else objective["estimate"]
    loss: Floats = np.asarray(means, dtype=np.float64) * (1 if verdict.best == "min" else -1)
    named = is_baseline | index.isin(verdict.hopefuls[:1])
    if isinstance(objective, Distances) and contends.any():
        # The rival whose best case sets the stated gap need not be among the nearest.
        reach = objective.table["upper"] if verdict.best == "max" else -objective.table["lower"]
        named[np.where(contends, reach.fillna(-np.inf), -np.inf).argmax()] = True
    shown = _rows_shown(loss, leads, contends, named)
    names = dict(zip(index, verdict.telling_names, strict=True))
    rows = _ChartRows(index[shown].tolist(), leads[shown], baseline, runs, names)

    if isinstance(objective, Distances):
        first, notes = rows.distances(verdict, objective), list(objective.notes)
        figures = [verdict.figure(system) for system in rows.systems]
        if first.against and any(first.against):
            notes.append("“vs”: measured from that system instead")
    else:
        first = rows.levels(quantity, objective)
        figures, bounded = first.texts, objective["lower"] < objective["upper"]
        notes = [f"Lines: each system's own {percent(verdict.confidence)} interval"] if bounded.any() else []
    telling, met = list[Panel](), list[Panel]()
    by_failures = sorted(
        zip(verdict.limits, limits, strict=True),
        key=lambda pair: -int((pair[1]["status"].iloc[shown] == FAILS).sum()),
    )
    for limit, table in by_failures:
        panel = rows.levels(limit.quantity, table, limit)
        (met if (table["status"].iloc[shown] == MEETS).all() else telling).append(panel)
    if any(any(panel.intervals) for panel in (*telling, *met)):
        notes.append("At a limit: a line wholly beyond it fails")
    if any(limit.allowed != limit.limit for limit in verdict.limits):
        notes.append("Shaded at a limit: its tolerance")
    if gains:
        telling.append(rows.distances(verdict, gains))
    if runs is not None:
        notes.append("Bands: the middle 50% and 90% of the runs")
    if hidden := len(loss) - len(shown):
        alive = np.delete(leads | contends, shown).sum()
        fate = f"{alive:,} still in the running" if alive else "all ruled out"
        notes.append(f"Not shown: {count(hidden, 'system')}, {fate}")
    labels = fit_names([names[system] for system in rows.systems], _LONGEST_LABEL)
    return Chart(
        title=f"{_titled(quantity)}: {'lower' if verdict.best == 'min' else 'higher'} is better",
        notes=notes,
        systems=rows.systems,
        labels=[
            f"{label} (baseline)" if system == baseline else label
            for system, label in zip(rows.systems, labels, strict=True)
        ],
        figures=figures,
        statuses=status[shown].tolist(),
        panels=[first, *telling, *met],
    )


def _rows_shown(loss: Floats, leads: Bools, contends: Bools, named: Bools) -> Ints:
    """Picks among many: those ``named`` in the text, the leaders, the contenders, then the nearest."""
    order = np.lexsort((~leads, loss))
    if len(loss) <= _ALL_ROWS_UP_TO:
        return order
    distance = np.abs(loss - loss[order[leads[order].argmax()]])
    wanted = np.lexsort((distance, ~contends, ~leads, ~named))[:_ROWS_OF_MANY]
    return order[np.isin(order, wanted)]


def _named(quantity: Quantity) -> str:
    name = quantity.mean("Mean")
    if quantity.description:
        name = name[0].upper() + name[1:]
    return fit_names([name], _LONGEST_TITLE)[0]


def _titled(quantity: Quantity) -> str:
    return f"{_named(quantity)} ({quantity.unit})" if quantity.unit else _named(quantity)


@dataclass(frozen=True, eq=False)
class _ChartRows:
    """The systems that are shown, on which every panel is made."""

    systems: list[str]
    leads: Bools
    baseline: str | None
    runs: Replications | None
    names: dict[str, str]

    def levels(self, quantity: Quantity, table: pd.DataFrame, limit: Requirement | None = None) -> Panel:
        title, scale, rules = _titled(quantity), 100 if quantity.percent else 1, []
        if limit:
            label = f"{limit.kind} {quantity.written(exact(limit.limit))}"
            tolerated = None if limit.allowed == limit.limit else scale * limit.allowed
            rules.append(Rule(scale * limit.limit, label, True, tolerated))
            title += ", worst case" if limit.where and not quantity.fixed else ""
        if self.baseline in self.systems:
            level = quantity.nearest_possible(table["estimate"][self.baseline])
            rules.append(Rule(scale * level, "baseline"))
        spread = None
        if self.runs is not None:
            spread = scale * _spread(self.runs.with_output(quantity.name), self.systems)
        ends = scale * self._ends(table)
        possible = scale * quantity.possible[0], scale * quantity.possible[1]
        return self._panel(title, ends, possible, rules, "%" if quantity.percent else "", spread)

    def distances(self, verdict: Verdict, distances: Distances) -> Panel:
        quantity, table = verdict.objective, distances.table
        scale, unit = (100, "percentage points") if quantity.percent else (1, quantity.unit)
        ahead = distances.delta and distances.delta * (scale if verdict.best == "max" else -scale)
        widest = scale * (quantity.possible[1] - quantity.possible[0])
        title = f"{_named(quantity)} minus {distances.zero}" + (f" ({unit})" if unit else "")
        ends = scale * self._ends(table)
        panel = self._panel(title, ends, (-widest, widest), [Rule(0, distances.zero, band_to=ahead)])
        others = self._shown(table, "against") if "against" in table else [""] * len(self.systems)
        named = list(dict.fromkeys(filter(None, others)))
        mentions = dict(
            zip(named, fit_names([self.names[one] for one in named], _LONGEST_MENTION), strict=True)
        )
        texts = [
            _as_subtracted(verdict, system, other or distances.origin, value)
            for system, other, value in zip(self.systems, others, panel.estimate, strict=True)
            if distances.origin
        ]
        return replace(panel, texts=texts or panel.texts, against=[mentions.get(one, "") for one in others])

    def _shown(self, table: pd.DataFrame, column: str) -> list[Any]:
        cells = table[column]
        return [cells[system] for system in self.systems]

    def _ends(self, table: pd.DataFrame) -> Floats:
        return np.array([self._shown(table, end) for end in _ENDS], dtype=float)

    def _panel(
        self,
        title: str,
        ends: Floats,
        possible: tuple[float, float],
        rules: list[Rule],
        suffix: str = "",
        spread: Floats | None = None,
    ) -> Panel:
        estimate, lower, upper = np.clip(ends, *possible)
        unknown = np.isnan(lower) & np.isnan(upper)
        lower, upper = np.where(unknown, estimate, lower), np.where(unknown, estimate, upper)
        half = np.where(unknown, np.inf, (upper - lower) / 2)
        shared = decimals_for(estimate, half)
        decimals = [min(shared, decimals_for([0], [h]) + 1) if 0 < h < np.inf else shared for h in half]
        extents = [(lower, upper)] if spread is None else [(lower, upper), (spread[0], spread[-1])]
        marked = [value for rule in rules for value in (rule.value, rule.band_to) if value is not None]
        left, right = _range(estimate, extents, [*estimate[self.leads], *marked])
        # A limit may have been set where no run can be, and must still be seen.
        possible = min([possible[0], *marked]), max([possible[1], *marked])
        return Panel(
            title=title,
            estimate=estimate,
            lower=lower,
            upper=upper,
            texts=[rounded(value, d) + suffix for value, d in zip(estimate, decimals, strict=True)],
            intervals=[
                f"{rounded(low, d, -1)}{suffix} to {rounded(high, d, 1)}{suffix}" if low < high else ""
                for low, high, d in zip(lower, upper, decimals, strict=True)
            ],
            range=(max(left, possible[0]), min(right, possible[1])),
            possible=possible,
            rules=rules,
            suffix=suffix,
            spread=spread,
        )


def _as_subtracted(verdict: Verdict, system: str, other: str, drawn: float) -> str:
    """What a reader gets from the two figures; nothing if the runs that the pair share put the point elsewhere."""
    difference = (verdict.value_shown(system) - verdict.value_shown(other)).scaleb(
        2 if verdict.objective.percent else 0
    )
    last_digit = 10.0 ** int(difference.as_tuple().exponent)
    return format(difference, "z,f") if abs(float(difference) - drawn) <= last_digit else ""


def _spread(runs: Replications, systems: Sequence[str]) -> Floats:
    outputs = dict(
        zip(runs.systems, np.split(runs._sample.values[-1], runs._sample.starts[0, 1:]), strict=True)
    )
    return np.column_stack([np.percentile(outputs.get(s, np.nan), [5, 25, 75, 95]) for s in systems])


def _range(
    estimate: Floats, extents: Sequence[tuple[Floats, Floats]], needed: Sequence[float]
) -> tuple[float, float]:
    """Gives a range that holds what is ``needed``, and the rest as far as the typical row stays readable."""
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
