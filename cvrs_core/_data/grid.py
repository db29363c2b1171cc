"""A grid of systems: its factors, and its designs across the conditions that the user cannot choose."""

import math
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial, reduce
from typing import Any, Self

import numpy as np
import pandas as pd

from cvrs_core._base.arrays import Bools, Floats, Ints, segment_starts
from cvrs_core._base.checks import Names, Weights
from cvrs_core._base.errors import AmbiguityError, InputError
from cvrs_core._base.notices import Candidate
from cvrs_core._base.text import count, exact, in_condition, listing, names, quote
from cvrs_core._data.runs import Column, Runs

Parameters = Mapping[str, Mapping[str, Any]]
"""By name, then system."""

_CONDITION_WORDS = re.compile(
    r"\b(demand|arrival|interarrival|load|workload|traffic|volume|customer|patient|caller|visitor|passenger|"
    r"orders|calls|season|weather|climate|market|forecast|condition|environment|data ?set|instance|benchmark)s?\b"
)
_CHOICE_WORDS = re.compile(
    r"\b(policy|design|plan|rule|strategy|layout|option|alternative|model|method|algorithm|staff|staffing|crew|"
    r"capacity|buffer|reorder)s?\b"
)


def factors_in_name(name: str, known: Iterable[tuple[str, object]] = ()) -> dict[str, str]:
    """Reads the factors of a name such as "nurses=2, beds=10"; empty for any other name.

    A ``known`` pair of a factor and its value stays whole, whatever commas and equals signs it holds.
    """
    texts = ((key, level_text(value)) for key, value in known if value is not None)
    whole = {f"{key}={text}": (key, text) for key, text in texts if {",", "="} & {*key, *text}}
    parts: list[tuple[str, str]] = []
    rest = [name]
    while rest:
        text = rest[0]
        if fits := [one for one in whole if text == one or text.startswith(f"{one}, ")]:
            parts.append(whole[longest := max(fits, key=len)])
            rest = [after] if (after := text[len(longest) + 1 :].lstrip()) else []
            continue
        ends = "|".join(["[^,=]+=", *map(re.escape, (one for one in whole if "," in whole[one][0]))])
        first, *rest = re.split(rf",\s*(?={ends})", text, maxsplit=1)
        key, _, value = first.partition("=")
        parts.append((key.strip(), value.strip()))
    found = dict(parts)
    return found if all(found) and all(found.values()) and len(found) == len(parts) else {}


def name_from_factors(values: Mapping[str, Any]) -> str:
    """Writes factors' values as a name such as "nurses=2, beds=10"."""
    return ", ".join(f"{name}={level_text(value)}" for name, value in values.items())


def level_text(value: object) -> str:
    """Writes a factor's value as it appears in a name."""
    return exact(value).replace(",", "") if isinstance(value, float) else str(value)


def level(value: object) -> float | str:
    """Returns a factor's value in a form for comparing, which is the same for 2, 2.0 and "2"."""
    try:
        number = float(str(value))
    except ValueError:
        return str(value)
    return number if math.isfinite(number) else str(value)


def settings_of(systems: Sequence[str], parameters: Parameters) -> pd.DataFrame:
    """Tabulates the systems' settings as text: what their names spell out, and their other parameters."""
    spelled = [
        factors_in_name(system, [(name, own.get(system)) for name, own in parameters.items()])
        for system in systems
    ]
    common = [key for key in spelled[0] if all(key in pairs for pairs in spelled)]
    columns = {key: [pairs[key] for pairs in spelled] for key in common}
    for name, own in parameters.items():
        if name not in columns and all(own.get(system) is not None for system in systems):
            columns[name] = [level_text(own[system]) for system in systems]
    return pd.DataFrame(columns, index=pd.Index(list(systems), name="system", dtype="str"), dtype=object)


def factors_among(settings: pd.DataFrame, first: Sequence[str] = ()) -> list[str]:
    """Picks the settings that tell the systems apart: ``first``, those in the names, and then the fewest others.

    A cost that follows from them is no factor.
    """
    levels = settings.nunique()
    spelled = [
        name
        for name in factors_in_name(settings.index[0], _pairs_of(settings[:1]))
        if levels.get(name, 0) > 1
    ]
    chosen = list(dict.fromkeys([*first, *spelled]))
    groups = len(settings.drop_duplicates(chosen)) if chosen else 1
    for name in levels[levels < len(settings)].sort_values(kind="stable").index:
        if groups == len(settings):
            break
        if (finer := len(settings.drop_duplicates([*chosen, name]))) > groups:
            chosen, groups = [*chosen, name], finer
    return [name for name in settings if name in chosen]


def _pairs_of(settings: pd.DataFrame) -> list[tuple[str, object]]:
    return [(name, value) for name in settings.columns for value in settings[name].unique()]


def with_numeric_columns(settings: pd.DataFrame) -> pd.DataFrame:
    """Converts a table of settings so that numbers are numbers, and whole ones whole."""

    def column(texts: "pd.Series[Any]") -> "pd.Series[Any]":
        values = [*map(level, texts)]
        if not all(isinstance(value, float) for value in values):
            return texts.astype("str")
        numbers = pd.Series(values, texts.index)
        return numbers.astype("int64") if ((numbers % 1 == 0) & (numbers.abs() < 2**53)).all() else numbers

    return pd.DataFrame({name: column(settings[name]) for name in settings}, index=settings.index)


def is_grid(factors: pd.DataFrame) -> bool:
    """Says whether two factors or more tell all the systems apart, with at least half of their combinations there."""
    combinations = math.prod(factors.nunique().tolist())
    return (
        len(factors.columns) > 1 and not factors.duplicated().any() and 2 < len(factors) >= combinations / 2
    )


def likely_conditions(factors: pd.DataFrame) -> list[str]:
    """Picks the factors to ask about: those named like conditions or, failing that, not like choices.

    A count such as "pickers" is a choice, and so is a factor that most designs were run at one level of.
    Only the wording of a question rests on this.
    """
    words = {
        name: re.sub(r"[\W\d_]+|(?<=[a-z])(?=[A-Z])", " ", name).casefold().strip()
        for name in factors.columns
        if len(factors.columns) < 2 or factors.drop(columns=name).duplicated(keep=False).mean() > 0.5
    }

    def is_choice(name: str) -> bool:
        counts = factors[name].dtype.kind == "i" and re.search(r"[^s]s$|^(n|num|number) ", words[name])
        return bool(counts or _CHOICE_WORDS.search(words[name]))

    others = [name for name in words if not is_choice(name)]
    return [
        name
        for name in words
        if _CONDITION_WORDS.search(words[name]) and not _CHOICE_WORDS.search(words[name])
    ] or others


def column_named(settings: pd.DataFrame, name: str) -> str | None:
    """Finds the column of this name, in any letter case."""
    alike = [column for column in settings.columns if column.casefold() == name.casefold()]
    return name if name in alike else next(iter(alike), None)


def matching_systems(settings: pd.DataFrame, text: str) -> list[str]:
    """Finds the system of this name, or else those that have the values in a text such as "nurses=2"."""
    if text in settings.index:
        return [text]
    wanted = [
        (column_named(settings, name), level(value))
        for name, value in factors_in_name(text, _pairs_of(settings)).items()
    ]
    for column, value in wanted:
        if column is None:
            return []
        settings = settings.loc[[level(own) == value for own in settings[column]]]
    return settings.index.tolist() if wanted else []


def short_names(systems: Sequence[str]) -> dict[str, str]:
    """Maps each system to its name without the factors that all of them share; empty if that would not help."""
    spelled = [factors_in_name(system) for system in systems]
    shared = [key for key, value in spelled[0].items() if all(own.get(key) == value for own in spelled)]
    # After a value that holds an equals sign, nothing tells where it ends.
    unclear = any("=" in value for own in spelled for value in own.values())
    if unclear or not shared or any(len(own) == len(shared) for own in spelled):
        return {}
    return {
        system: name_from_factors({key: value for key, value in own.items() if key not in shared})
        for system, own in zip(systems, spelled, strict=True)
    }


def pair_cell_runs(designs: Sequence[Sequence[Ints]], *, crn: bool) -> list[tuple[Ints, Ints]]:
    """Pairs the runs of each design's cells: gives its replications' numbers, and (replications, cells) places.

    With ``crn`` the labels hold for the whole grid, so that the differences of two designs are independent too.
    Adding a higher number to all the cells of a design adds one replication.
    """
    if not crn and len(designs) > 1:
        return [pair_cell_runs([cells], crn=False)[0] for cells in designs]
    if all(np.array_equal(cells[0], own) for cells in designs for own in cells):
        return [(cells[0], np.indices((len(cells[0]), len(cells)))[0]) for cells in designs]
    numbers = np.unique(np.concatenate([own for cells in designs for own in cells]))
    ranks = [[np.searchsorted(numbers, own) for own in cells] for cells in designs]
    labels = np.arange(len(numbers))
    for cells in ranks:
        renamed = np.arange(len(numbers))
        for joined in _joined([np.unique(labels[own]) for own in cells]):
            renamed[joined] = joined[0]
        labels = renamed[labels]
    found = []
    for cells in ranks:
        held = [np.unique(labels[own], return_index=True) for own in cells]
        shared = reduce(np.intersect1d, (own for own, _ in held))
        places = np.column_stack([first[np.searchsorted(own, shared)] for own, first in held])
        found.append((numbers[shared], places))
    return found


def _joined(cells: list[Ints]) -> Iterator[Ints]:
    """Yields arrays in which each column has labels that cover the cells between them, the first cell's on top.

    Cells that are numbered alike but for gaps are left as they are, so that a gap never shifts the pairs.
    """
    shared = reduce(np.intersect1d, cells)
    lone: list[Bools] = [~np.isin(own, shared) for own in cells]
    if len(shared) and not all((own[1:] & own[:-1]).any() for own in lone):
        return
    holders: dict[int, int] = {}  # By label, with a bit for each cell.
    for place, (own, unshared) in enumerate(zip(cells, lone, strict=True)):
        for label in own[unshared].tolist():
            holders[label] = holders.get(label, 0) | 1 << place
    waiting: dict[int, list[int]] = {}
    for label in sorted(holders):
        waiting.setdefault(holders[label], []).append(label)
    while cover := _cover(sorted(waiting, key=lambda bits: -bits.bit_count()), len(cells)):
        n = min(len(waiting[bits]) for bits in cover)
        yield np.array([waiting[bits][:n] for bits in sorted(cover, key=lambda bits: -(bits & 1))])
        for bits in cover:
            del waiting[bits][:n]
            if not waiting[bits]:
                del waiting[bits]


def _cover(sets: list[int], cells: int) -> list[int]:
    """Picks some of these sets of cells that hold them all, if possible without overlap; none if there are no such."""
    cover, covered = [], 0
    for may_overlap in (False, True):
        for bits in sets:
            if bits & ~covered and (may_overlap or not bits & covered):
                cover.append(bits)
                covered |= bits
    return cover if covered.bit_count() == cells else []


def numbers_are_disjoint(systems: Sequence[Ints]) -> bool:
    """Says whether there are several systems, and no replication number occurs in two of them."""
    numbers = np.concatenate(systems)
    return len(systems) > 1 and len(np.unique(numbers)) == len(numbers)


@dataclass(frozen=True, eq=False)
class Grid:
    """Systems seen as cells, each of which is one design in one condition."""

    columns: tuple[str, ...]
    """The factors that make a condition."""
    factors: tuple[str, ...]
    """The factors that make a design."""
    given_weights: Mapping[str, float]
    """Each condition's weight, as the user gave it."""
    places: Mapping[str, tuple[str, str]]
    """Each cell's design and condition. Some cells may have been left out since."""
    present: tuple[str, ...]
    values: Mapping[str, Mapping[str, str]]
    """By condition, the values of ``columns``."""

    @classmethod
    def of(cls, settings: pd.DataFrame, columns: object, weights: object) -> Self:
        """Builds the grid from the cells' `settings_of`."""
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
            condition = name_from_factors(own := {name: row[name] for name in across})
            places[str(cell)] = _design_name({name: row[name] for name in factors}), condition
            values[condition] = own
        return cls(tuple(across), tuple(factors), _weights(weights, values), places, tuple(places), values)

    def weighted(self, weights: object) -> Self:
        given = _weights(weights, self.values)
        return self if given == self.given_weights else replace(self, given_weights=given)

    def among(self, cells: Sequence[str]) -> Self:
        """Returns the grid with only these cells, which must leave no hole."""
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
        """Each design's cells, in the order of the conditions."""
        at = {self.places[cell]: cell for cell in self.present}
        return {design: [at[design, one] for one in self.conditions] for design in self.designs}

    def indices(self, systems: Sequence[str]) -> Ints:
        """Returns each cell's place among the ``systems``, as (designs, conditions)."""
        place = {system: index for index, system in enumerate(systems)}
        return np.array([[place[cell] for cell in own] for own in self.cells.values()])

    def cells_matching(self, settings: pd.DataFrame, text: str) -> list[str]:
        """Finds the cells of a design, or of some values of the factors."""
        return [cell for cell, place in self.places.items() if text in place] or matching_systems(
            settings, text
        )

    def by_design(self, parameters: Parameters) -> dict[str, dict[str, Any]]:
        """Returns, by name and then design, the parameters that no condition changes."""
        return {
            name: {design: own.get(cells[0]) for design, cells in self.cells.items()}
            for name, own in parameters.items()
            if name not in self.columns
            and all(len({*map(own.get, cells)}) == 1 for cells in self.cells.values())
        }

    def folded(self, runs: Runs, *, crn: bool) -> Runs:
        """Turns the cells' runs into the designs'.

        A replication of a design is the weighted mean of one run in each condition, as `pair_cell_runs` pairs them.
        """
        cells = self.indices(runs.systems)
        starts = segment_starts(runs.counts)
        held = np.split(runs.numbers, starts[1:])
        each = pair_cell_runs([[held[cell] for cell in own] for own in cells], crn=crn)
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
        """Takes the weighted mean over the last axis. A figure that no condition changes keeps all its digits."""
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


def _design_name(values: Mapping[str, str]) -> str:
    """Names a design. A lone word names itself; a number needs its factor."""
    first, *others = values.values()
    return first if not others and isinstance(level(first), str) else name_from_factors(values)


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
        spelled = by_levels.get(levels(key)) or by_levels.get(levels(*factors_in_name(key, known).values()))
        if (condition := key if key in conditions else spelled) is None:
            raise InputError(f"weights names {quote(key)}, but the conditions are {listing(conditions, 12)}.")
        weights[condition] = weight
    return weights
