"""A grid as designs, which the user chooses, across conditions, which they do not."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, Self

import numpy as np
import pandas as pd

from cvrs_core._base.arrays import Floats, Ints, segment_starts
from cvrs_core._base.doubts import Candidate
from cvrs_core._base.errors import AmbiguityError, InputError
from cvrs_core._base.names import in_condition
from cvrs_core._base.parameters import Names, Weights
from cvrs_core._base.text import count, listing, names, quote
from cvrs_core._data.factors import Parameters, column_named, factors_among, level, matching, named, pairs_in
from cvrs_core._data.numbering import lined_up
from cvrs_core._data.runs import Column, Runs


@dataclass(frozen=True, eq=False)
class Grid:
    columns: tuple[str, ...]
    """The factors that make a condition."""
    factors: tuple[str, ...]
    """Those that make a design."""
    given_weights: Mapping[str, float]
    """By condition."""
    places: Mapping[str, tuple[str, str]]
    """Each cell's design and condition. Some cells may have been left out since."""
    present: tuple[str, ...]
    values: Mapping[str, Mapping[str, str]]
    """By condition, those of ``columns``."""

    @classmethod
    def of(cls, settings: pd.DataFrame, columns: object, weights: object) -> Self:
        """From the cells' `settings_of`."""
        across = [_column(settings, name) for name in dict.fromkeys(Names("").check("across", columns))]
        if not across:
            raise InputError("across names no factor. Give the one that is outside your control.")
        every = factors_among(settings, across)
        factors = [name for name in every if name not in across]
        if not factors or settings.duplicated(every).any():
            raise InputError(
                f"Apart from {names(across)}, no column says which design a system is, so there is nothing to "
                "choose. Give fewer conditions, or add a column for the design."
            )
        places, values = {}, {}
        for cell, row in settings.to_dict("index").items():
            condition = named(own := {name: row[name] for name in across})
            places[str(cell)] = _design({name: row[name] for name in factors}), condition
            values[condition] = own
        return cls(tuple(across), tuple(factors), _weights(weights, values), places, tuple(places), values)

    def weighted(self, weights: object) -> Self:
        given = _weights(weights, self.values)
        return self if given == self.given_weights else replace(self, given_weights=given)

    def among(self, cells: Sequence[str]) -> Self:
        """With only these cells, which must leave no hole."""
        grid = replace(self, present=tuple(cells))
        filled = {self.places[cell] for cell in cells}
        holes = [(d, c) for d in grid.designs for c in grid.conditions if (d, c) not in filled]
        if holes:
            designs, conditions = (list(dict.fromkeys(part)) for part in zip(*holes, strict=True))
            raise AmbiguityError(
                f"There are no runs of {listing((f'{quote(d)} at {c}' for d, c in holes), 4)}, so its average "
                f"cannot be compared. Run {'that' if len(holes) == 1 else 'those'}, or leave out the design "
                f"(exclude={designs[:4]!r}) or the condition (exclude={conditions[:4]!r}).",
                "exclude",
                candidates=[
                    Candidate(f"Leave out {names(designs, 3)}", {"exclude": designs}),
                    Candidate(f"Leave out {listing(conditions, 3)}", {"exclude": conditions}),
                ],
            )
        if unweighted := [one for one in grid.conditions if one not in self.given_weights]:
            raise InputError(f"weights has no entry for {listing(unweighted)}. Give one for every condition.")
        if not sum(self.given_weights[one] for one in grid.conditions):
            raise InputError("The weights are all 0. Give at least one condition a positive weight.")
        return grid

    @cached_property
    def designs(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(self.places[cell][0] for cell in self.present))

    @cached_property
    def conditions(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(self.places[cell][1] for cell in self.present))

    @cached_property
    def weights(self) -> Floats:
        given = np.array([self.given_weights[one] for one in self.conditions])
        return np.asarray(given / given.sum())

    @cached_property
    def cells(self) -> dict[str, list[str]]:
        """By design, in the order of the conditions."""
        at = {self.places[cell]: cell for cell in self.present}
        return {design: [at[design, one] for one in self.conditions] for design in self.designs}

    def indices(self, systems: Sequence[str]) -> Ints:
        """(designs, conditions): each cell's place among the ``systems``."""
        place = {system: index for index, system in enumerate(systems)}
        return np.array([[place[cell] for cell in own] for own in self.cells.values()])

    def cells_matching(self, settings: pd.DataFrame, text: str) -> list[str]:
        """Those of a design, or of some values of the factors."""
        return [cell for cell, place in self.places.items() if text in place] or matching(settings, text)

    def by_design(self, parameters: Parameters) -> dict[str, dict[str, Any]]:
        """Those that no condition changes."""
        return {
            name: {design: own.get(cells[0]) for design, cells in self.cells.items()}
            for name, own in parameters.items()
            if name not in self.columns
            and all(len({*map(own.get, cells)}) == 1 for cells in self.cells.values())
        }

    def folded(self, runs: Runs, *, crn: bool) -> Runs:
        """A replication of a design is the weighted mean of one run in each condition, as `lined_up` pairs them."""
        cells = self.indices(runs.systems)
        starts = segment_starts(runs.counts)
        held = np.split(runs.numbers, starts[1:])
        each = lined_up([[held[cell] for cell in own] for own in cells], crn=crn)
        rows = np.vstack([starts[own] + places for own, (_, places) in zip(cells, each, strict=True)])
        outputs: dict[str, Any] = {name: partial(self._averaged, runs, name, rows) for name in runs.outputs}
        for own, condition in zip(rows.T, self.conditions, strict=True):
            outputs |= {in_condition(name, condition): partial(runs.part, name, own) for name in runs.outputs}
        return Runs(
            self.designs,
            np.array([len(numbers) for numbers, _ in each]),
            np.concatenate([numbers for numbers, _ in each]),
            self.mean(runs.controls[:, rows]),
            self.mean(runs.known_means[:, cells]),
            outputs,
        )

    def _averaged(self, runs: Runs, output: str, rows: Ints) -> Column:
        column = runs.part(output, rows)
        return replace(column, values=self.mean(column.values))

    def mean(self, values: Floats) -> Floats:
        """Over the last axis. A figure that no condition changes keeps all its digits."""
        same = (values == values[..., :1]).all(axis=-1)
        with np.errstate(invalid="ignore"):
            return np.where(same, values[..., 0], values @ self.weights)

    @property
    def everywhere(self) -> str:
        return f"at every {self.columns[0]}" if len(self.columns) == 1 else "in every condition"

    @property
    def averaged(self) -> str:
        kind = "weighted averages" if np.ptp(self.weights) > 1e-12 else "averages"
        return f"{kind} over {count(len(self.conditions), 'condition')} ({listing(self.columns)})"


def _column(settings: pd.DataFrame, name: str) -> str:
    if (found := column_named(settings, name)) is None:
        known = factors_among(settings)
        remedy = (
            f"Choose from {names(known, 12, 'or')}."
            if known
            else "Give the systems a column for each factor."
        )
        raise InputError(f"across names {quote(name)}, which is no factor of these systems. {remedy}")
    return found


def _design(values: Mapping[str, str]) -> str:
    """A lone word names itself; a number needs its factor."""
    first, *others = values.values()
    return first if not others and isinstance(level(first), str) else named(values)


def _weights(given: object, conditions: Mapping[str, Mapping[str, str]]) -> dict[str, float]:
    if given is None:
        return dict.fromkeys(conditions, 1.0)

    def levels(*texts: str) -> tuple[float | str, ...]:
        # A tuple comes joined by commas, which a value may hold too.
        return tuple(level(part) for text in texts for part in text.split(", "))

    by_levels = {levels(*values.values()): one for one, values in conditions.items()}
    known = [pair for values in conditions.values() for pair in values.items()]
    weights = {}
    for key, weight in Weights("").check("weights", given).items():
        spelled = by_levels.get(levels(key)) or by_levels.get(levels(*pairs_in(key, known).values()))
        if (condition := key if key in conditions else spelled) is None:
            raise InputError(f"weights names {quote(key)}, but the conditions are {listing(conditions, 12)}.")
        weights[condition] = weight
    return weights
