"""`effects`: which factors of a grid matter, and by how much."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from cvrs_core._base import checks
from cvrs_core._base.arrays import Floats, Ints
from cvrs_core._base.checks import SystemsGiven
from cvrs_core._base.errors import InputError
from cvrs_core._base.text import count, names, percent, quote
from cvrs_core._data.grid import level_text, pair_cell_runs
from cvrs_core._data.replications import Replications, batched_sample
from cvrs_core._jobs.job import narrow_source
from cvrs_core._jobs.result import Drawings, Result
from cvrs_core._present.rounding import decimals_for, rounded
from cvrs_core._present.table import Exhibit
from cvrs_core._stats.critical_values import t_upper

_ROUNDING = 1e-9


@dataclass(frozen=True, eq=False)
class Factorial:
    """Fits the effects of factors to the runs of a grid, within each replication."""

    levels: Sequence[Ints]
    """For each factor, the place of each cell's level."""
    runs: Floats
    """The outputs, with shape (cells, replications)."""

    def effects(self) -> list[Floats]:
        """Returns each level's mean less the grand mean, as (levels, replications) for each factor.

        With holes in the grid they are those of an additive fit, and NaN where that cannot tell factors apart.
        """
        design = _indicators(self.levels)
        inverse, found, start = np.linalg.pinv(design, _ROUNDING), [], 1
        for levels in self.levels:
            count = int(levels.max()) + 1
            wanted = np.zeros((count, design.shape[1]))
            wanted[:, start : start + count] = np.eye(count) - 1 / count
            contrasts = wanted @ inverse
            estimable = np.abs(contrasts @ design - wanted).max(axis=1, keepdims=True) < 1e-6
            found.append(np.where(estimable, contrasts @ self._centred, np.nan))
            start += count
        return found

    def added_by(self, term: Ints, others: Sequence[Ints]) -> Floats:
        """Returns the part of the fit that ``term`` adds to the ``others``, as (cells, replications)."""
        return self._fitted([*others, term]) - self._fitted(others)

    def share(self, part: Floats) -> float:
        """Returns the share of the differences between the cells' means that ``part`` explains."""
        total = np.square(self._centred.mean(axis=1)).sum()
        return float(np.square(part.mean(axis=1)).sum() / total) if total else 0.0

    @property
    def _centred(self) -> Floats:
        return np.asarray(self.runs - self.runs.mean(axis=0))

    def _fitted(self, terms: Sequence[Ints]) -> Floats:
        if not terms:
            return np.zeros_like(self.runs)
        design = _indicators(terms)
        return np.asarray(design @ np.linalg.lstsq(design, self._centred, _ROUNDING)[0])


def t_half_width(values: Floats, error: float) -> Floats:
    """Student's half-width for the mean over the last axis, with ``error`` in both tails together."""
    if (n := values.shape[-1]) < 2:
        return np.full(values.shape[:-1], np.inf)
    return np.asarray(t_upper(error / 2, n - 1) * values.std(axis=-1, ddof=1) / np.sqrt(n))


def _indicators(terms: Sequence[Ints]) -> Floats:
    columns = [term[:, None] == np.arange(term.max() + 1) for term in terms]
    return np.column_stack([np.ones(len(terms[0])), *columns])


_STRONG = 0.05
"""The share of the differences from which an interaction is reported."""
_MOST_WORK = 2e9
"""Cells times columns squared, beyond which a fit is not made."""


class _LevelContrast(NamedTuple):
    """Holds the change in the output from one of a factor's extreme levels to the other."""

    factor: str
    start: str
    end: str
    change: float
    reach: float


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Effects(Result):
    """Says how much each factor of a grid changes the output.

    ``table``: for each factor and level, its mean less the grand mean (effect), with lower and upper.

    ``share`` is the factor's share of the differences between the systems. The largest comes first.
    """

    data: Replications
    confidence: float
    interactions: pd.DataFrame
    """The strong ones: factor, other and share."""
    notes: tuple[str, ...]
    _swing: _LevelContrast | None
    """The contrast of the factor that matters most, among those that are shown to matter."""

    @property
    def sentence(self) -> str:
        said = [self._main_finding()]
        for row in self.interactions.head(2).to_dict("records"):
            said.append(
                f"What {quote(row['factor'])} does depends on {quote(row['other'])}: that makes "
                f"{row['share']:.0%} of the differences."
            )
        return " ".join(said)

    def _main_finding(self) -> str:
        if (swing := self._swing) is None:
            return f"These runs do not show that any one factor changes {self.data.output} on average."
        shares = self.table.groupby("factor", sort=False)["share"].first()
        size, unit = abs(swing.change), f" {self.data.unit}".rstrip()
        decimals = decimals_for([size], [swing.reach])
        ends = f"{rounded(size - swing.reach, decimals, -1)} and {rounded(size + swing.reach, decimals, 1)}"
        within = f" (between {ends})" if swing.reach > 1e-9 * size else ""
        matters = "matters most" if shares.index[0] == swing.factor and len(shares) > 1 else "matters"
        return (
            f"{quote(swing.factor)} {matters}: from {swing.start} to {swing.end} "
            f"{'raises' if swing.change > 0 else 'cuts'} {self.data.output} by {rounded(size, decimals)}{unit} on "
            f"average{within}. It makes {shares[swing.factor]:.0%} of the differences between the systems."
        )

    def _cautions(self) -> list[str]:
        return list(self.notes)

    def _details(self) -> list[str]:
        return [
            f"Each {percent(self.confidence)} interval in the table speaks of one level by itself, and takes the "
            "noise of an average over the grid as normal. Which factor comes first goes by the estimates."
        ]

    def _exhibits(self) -> list[Exhibit]:
        return [Exhibit("Interactions", self.interactions, heading="Strong interactions:")]

    def _drawings(self) -> Drawings:
        from cvrs_core._figures.grid import effects_figure, heat_map

        data, drawings = self.data, Drawings()
        drawings["effects"] = lambda: effects_figure(self.table, data.output, data.unit)
        if len(data.factors.columns) > 1:
            means = np.add.reduceat(data._sample.values[-1], data._sample.starts[0]) / data._sample.counts[0]
            axes = self.table["factor"].unique()[:2].tolist()
            drawings["grid"] = lambda: heat_map(data.factors, means, data.output, axes)
        return drawings


def effects(
    data: Replications,
    *,
    output: str | None = None,
    best: str | None = None,
    confidence: float = 0.95,
    exclude: SystemsGiven | None = None,
) -> Effects:
    """How much each factor of a grid changes the output, and which pairs of factors act together.

    Each effect is worked out within each replication, so its interval is right under common random numbers too.

    Args:
        output: The output to explain; by default the one in use.
        best: ``"min"`` or ``"max"``, so that the sentence goes from the worst level to the best.
        confidence: The level of the intervals.
        exclude: Systems to leave out, by name or by values such as ``{"nurses": 2}``.
    """
    error = 1 - checks.confidence_level(confidence)
    batched_sample(data, 1)
    data = narrow_source(data, {"output": output, "exclude": exclude})._as_cells
    factors, sample = _factors_of(data), data._sample
    rows = (
        sample.starts[0] + pair_cell_runs([np.split(data._numbers, sample.starts[0, 1:])], crn=data.crn)[0][1]
    )
    coded = {
        str(name): pd.factorize(factors[name], sort=factors[name].dtype.kind in "if") for name in factors
    }
    grid = Factorial([codes for codes, _ in coded.values()], sample.values[-1, rows.T])
    if not _affordable(grid, 0):
        raise InputError("The grid has too many levels for its effects to be fitted. Leave some systems out.")
    tables, swings = [], []
    pairs = sum(math.comb(len(levels), 2) for _, levels in coded.values())
    for place, ((name, (codes, levels)), effect) in enumerate(
        zip(coded.items(), grid.effects(), strict=True)
    ):
        mean, half = effect.mean(axis=1), t_half_width(effect, error)
        others = [*grid.levels[:place], *grid.levels[place + 1 :]]
        share = grid.share(grid.added_by(codes, others)) if np.isfinite(mean).all() else np.nan
        columns = {"factor": name, "level": levels.astype(object), "effect": mean}
        tables.append(pd.DataFrame(columns | {"lower": mean - half, "upper": mean + half, "share": share}))
        if np.isfinite(share):
            swings.append((share, _swing(name, levels.tolist(), effect, error / pairs, best)))
    floor = 1e-12 * np.abs(grid.runs).max()
    shown = [entry for entry in swings if abs(entry[1].change) > entry[1].reach + floor]
    table = pd.concat(tables).sort_values("share", ascending=False, kind="stable", ignore_index=True)
    interactions = pd.DataFrame(_interactions(grid, list(coded), error), columns=["factor", "other", "share"])
    return Effects(
        table=table,
        data=data,
        confidence=1 - error,
        interactions=interactions.sort_values("share", ascending=False, ignore_index=True),
        notes=tuple(_notes(factors, table, len(rows), int(sample.counts.max()))),
        _swing=max(shown, key=lambda entry: entry[0])[1] if shown else None,
    )


def _factors_of(data: Replications) -> pd.DataFrame:
    """Returns each system's factors. Systems that differ in one way only are the levels of one factor."""
    if len(data.systems) < 2:
        raise InputError(f"There is only one system, {names(data.systems)}. Give at least two to compare.")
    factors = data.factors
    if factors.empty or factors.duplicated().any():
        return pd.DataFrame({data._headers[0]: data.systems}, index=factors.index)
    return factors


def _swing(factor: str, levels: list[Any], effect: Floats, error: float, best: str | None) -> _LevelContrast:
    """Contrasts a factor's worst and best level.

    ``error`` allows for the levels being picked by their results.
    """
    low, high = int(effect.mean(axis=1).argmin()), int(effect.mean(axis=1).argmax())
    start, end = sorted((low, high))
    if best is not None:
        start, end = (high, low) if checks.choice("best", best, ("min", "max")) == "min" else (low, high)
    change = effect[end] - effect[start]
    texts = (quote(one) if isinstance(one, str) else level_text(one) for one in (levels[start], levels[end]))
    return _LevelContrast(
        factor, next(texts), next(texts), float(change.mean()), float(t_half_width(change, error))
    )


def _interactions(grid: Factorial, factors: list[str], error: float) -> Iterator[tuple[str, str, float]]:
    """Yields the interactions of two factors that are large, and beyond what the noise explains."""
    pairs = list(combinations(range(len(factors)), 2))
    for a, b in pairs:
        term = np.unique(grid.levels[a] * len(grid.runs) + grid.levels[b], return_inverse=True)[1]
        if not _affordable(grid, int(term.max())):
            continue
        part = grid.added_by(term, grid.levels)
        beyond_noise = np.abs(part.mean(axis=1)) > t_half_width(part, error / (len(pairs) * (term.max() + 1)))
        if (share := grid.share(part)) >= _STRONG and beyond_noise.any():
            yield factors[a], factors[b], share


def _affordable(grid: Factorial, more_columns: int) -> bool:
    columns = more_columns + sum(int(levels.max()) + 1 for levels in grid.levels)
    return len(grid.runs) * columns**2 <= _MOST_WORK


def _notes(factors: pd.DataFrame, table: pd.DataFrame, shared: int, most: int) -> Iterator[str]:
    if (cells := math.prod(factors.nunique().tolist())) > len(factors):
        yield (
            f"Only {len(factors):,} of the {cells:,} combinations were run, so the effects are fitted as if the "
            "factors added up."
        )
    if unknown := table["factor"][table["effect"].isna()].unique().tolist():
        yield f"The effects of {names(unknown)} cannot be told apart, since they change together in these systems."
    if shared < most:
        yield f"The effects rest on the {count(shared, 'replication')} that all the systems have."
