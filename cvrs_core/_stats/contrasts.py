"""Factors' effects as contrasts of the cells, worked out within each replication."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from cvrs_core._base.arrays import Floats, Ints
from cvrs_core._stats.quantiles import t_upper

_ROUNDING = 1e-9


@dataclass(frozen=True, eq=False)
class Factorial:
    levels: Sequence[Ints]
    """For each factor, the place of each cell's level."""
    runs: Floats
    """(cells, replications)."""

    def effects(self) -> list[Floats]:
        """For each factor, (levels, replications): a level's mean less the grand mean.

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
        """(cells, replications): the part of the fit that ``term`` adds to the ``others``."""
        return self._fitted([*others, term]) - self._fitted(others)

    def share(self, part: Floats) -> float:
        """Of the differences between the cells' means."""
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


def reach(values: Floats, error: float) -> Floats:
    """Student's half-width for the mean over the last axis, with ``error`` in both tails together."""
    if (n := values.shape[-1]) < 2:
        return np.full(values.shape[:-1], np.inf)
    return np.asarray(t_upper(error / 2, n - 1) * values.std(axis=-1, ddof=1) / np.sqrt(n))


def _indicators(terms: Sequence[Ints]) -> Floats:
    columns = [term[:, None] == np.arange(term.max() + 1) for term in terms]
    return np.column_stack([np.ones(len(terms[0])), *columns])
