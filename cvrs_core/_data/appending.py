"""Adds later runs to earlier ones, and doubts those that repeat them or are on another scale."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import replace
from math import lgamma

import numpy as np
import pandas as pd
from scipy import special

from cvrs_core._base.arrays import Bools, Floats, Ints, segment_starts
from cvrs_core._base.errors import AmbiguityError, InputError
from cvrs_core._base.notices import Candidate, Doubt
from cvrs_core._base.text import exact, listing, names, number, plain_name, quote
from cvrs_core._data.duplicates import SAME_VALUE_TOLERANCE, ComparedRuns, Duplicate, find_duplicate
from cvrs_core._data.runs import UNRECORDED, Column, Runs

_FALSE_ALARM = 1e-3
_TIMES, _RANGES = 5, 3
_LEAST_LOG_SPREAD = 0.05

REPEATED, OFF_SCALE = ADDED_CODES = ("added-twice", "off-scale")
ADDITION = r"addition \d+: .+"
"""In ``ignore``, the rows that were added at one time: their place in the order, and their files."""
_MOST_COLUMNS = 8
_APPEND = "If these are new runs with other seeds, add them with append=True (--append)."


def off_scale(systems: Mapping[str, tuple[Floats, Floats]]) -> list[str]:
    """Names the systems whose added values are far off their loaded ones, given both for each system.

    Distance alone would not do, since skewed and mostly-zero outputs have distant values of their own. It
    must also be unlikely that they all fell among the added rows.
    """
    both = {name: sides for name, sides in systems.items() if all(map(len, sides))}
    if not both:
        return []
    chances = {name: _scale_p_value(old, new) for name, (old, new) in both.items()}
    values = np.maximum([*chances.values()], 1e-300)
    # One system alone, or all by Fisher's method.
    if min(values.min() * len(values), special.gammaincc(len(values), -np.log(values).sum())) < _FALSE_ALARM:
        return [name for name, own in chances.items() if own < 0.5]
    # Of a mostly-zero output, one system has too few other values to show its scale.
    old, new = map(np.concatenate, zip(*both.values(), strict=True))
    if 2 * np.count_nonzero(old) < len(old) and _scale_p_value(old, new) < _FALSE_ALARM:
        return [name for name, (_, added) in both.items() if added.any()]
    return []


def _scale_p_value(old: Floats, new: Floats) -> float:
    """Returns a p-value for the added values being on the scale of the loaded ones."""
    return min(1.0, 2 * min(_scale_p_values(old, new), default=1.0))


def _scale_p_values(old: Floats, new: Floats) -> Iterator[float]:
    """Yields, for each way in which the values are far apart, the chance of that."""
    if reach := _RANGES * np.ptp(old):
        for far in (new > old.max() + reach, new < old.min() - reach):
            yield _chance_all_added(int(far.sum()), len(old), len(new))
        is_opposite = old.min() > 0 > new.max() or old.max() < 0 < new.min()
        if is_opposite and abs(new.mean() - old.mean()) > reach:
            yield _t_test(old, new, old.std())
    # Zero is the same in every unit.
    old, new = (np.log(np.abs(side[side != 0])) for side in (old, new))
    if not (len(old) and len(new)):
        return
    for far in (new > old.max() + np.log(_TIMES), new < old.min() - np.log(_TIMES)):
        yield _chance_all_added(int(far.sum()), len(old), len(new))
    if abs(np.median(new) - np.median(old)) > np.log(_TIMES):
        yield _t_test(old, new, _LEAST_LOG_SPREAD)


def _t_test(old: Floats, new: Floats, least_spread: float) -> float:
    """Returns the p-value of a two-sample t test. Ranks can say little of a few rows, but the distance can."""
    if not (freedom := len(old) + len(new) - 2):
        return 1.0
    spread = max(np.sqrt((len(old) * old.var() + len(new) * new.var()) / freedom), least_spread)
    t = abs(new.mean() - old.mean()) / (spread * np.sqrt(1 / len(old) + 1 / len(new)))
    return float(2 * special.stdtr(freedom, -t))


def _chance_all_added(far: int, old: int, new: int) -> float:
    """Returns the chance that the ``far`` most extreme values are all among the added ones."""
    ways = [lgamma(size + 1) - lgamma(size - far + 1) for size in (new, old + new)]
    return float(np.exp(ways[0] - ways[1]))


def find_repeated_runs(
    runs: Runs, added: Runs, output: str, *, same_file: bool = False, own_numbers: bool = False
) -> Duplicate | None:
    """Finds added runs that repeat loaded ones; None if there is no sign of that."""
    others = [
        name
        for name in added.outputs
        if name != output and name in runs.outputs and np.isfinite(runs.column(name).values).any()
    ]
    old, new = (_by_system(side, output, others[:_MOST_COLUMNS]) for side in (runs, added))
    systems = [
        ComparedRuns(name, old[name][1:], new[name][1:], np.searchsorted(runs.ends(name), old[name][0]))
        for name in new
        if name in old
    ]
    return find_duplicate(systems, same_file=same_file, own_numbers=own_numbers)


def addition_name(place: int, files: Sequence[str]) -> str:
    """Returns what ``ignore`` calls these added rows. With the files' names, it cannot drop others by mistake."""
    return f"addition {place}: {listing(files)}"


def repeat_doubt(
    repeat: Duplicate, files: str, accept: Sequence[str], offers: Sequence[Candidate] = ()
) -> Doubt:
    """Makes the doubt that asks whether the repeated values are new runs."""
    message = (
        f"The values of {names(repeat.systems)} added from {files} repeat those already loaded. Runs that "
        "count twice make the answer look surer than it is, so leave them out unless they had other seeds."
    )
    return Doubt(
        REPEATED,
        message,
        (
            *offers,
            Candidate("They are new runs", {"accept": [*accept, REPEATED]}),
        ),
    )


def scale_doubts(
    runs: Runs, added: Runs, output: str, files: str, accept: Sequence[str], offers: Sequence[Candidate] = ()
) -> tuple[Doubt, ...]:
    """Makes a doubt if the added values are far off the scale of the loaded ones."""
    if output not in runs.outputs or output not in added.outputs:
        return ()
    old, new = (_by_system(side, output) for side in (runs, added))
    sides = {name: (old[name][1], new[name][1]) for name in new if name in old}
    if not (systems := off_scale(sides)):
        return ()
    loaded, later = map(_extent, sides[systems[0]])
    message = (
        f"The values of {quote(output)} added from {files} are far off the scale of {names(systems)}: "
        f"{quote(systems[0])} had {loaded}, and the new rows have {later}. If the unit, the decimal mark "
        "or the model differs, leave these rows out and add a corrected file."
    )
    return (
        Doubt(
            OFF_SCALE,
            message,
            (
                *offers,
                Candidate("They are right", {"accept": [*accept, OFF_SCALE]}),
            ),
        ),
    )


def _extent(values: Floats) -> str:
    return " to ".join(dict.fromkeys([number(values.min()), number(values.max())]))


def _by_system(runs: Runs, output: str, others: Collection[str] = ()) -> dict[str, Floats]:
    """Returns, by system, the usable runs' numbers, output, controls and ``others``, as (columns, runs)."""
    usable = runs.usable(output)
    columns = [runs.column(name).values for name in (output, *others)]
    table = np.array([runs.numbers, columns[0], *runs.controls, *columns[1:]]).compress(usable, 1)
    parts = np.split(table, segment_starts(runs.by_system(usable))[1:], axis=1)
    return dict(zip(runs.systems, parts, strict=True))


def check_systems(runs: Runs, added: Sequence[str]) -> None:
    """Refuses added rows that name a system which the loaded runs do not have."""
    loaded = set(runs.systems)
    if not (unknown := [name for name in added if name not in loaded]):
        return
    spelling = {plain_name(name): name for name in runs.systems}
    alike = [
        f" {quote(name)} looks like {quote(spelling[plain_name(name)])}, but is written differently."
        for name in unknown
        if plain_name(name) in spelling
    ]
    raise InputError(
        f"The new rows name {names(unknown)}, which the loaded data does not have; its systems are "
        f"{names(runs.systems)}.{''.join(alike[:3])} Correct the names, or load the file as a new study."
    )


def refuse_copies(repeat: Duplicate | None, start: str = "") -> None:
    """Refuses added rows that are certainly copies of loaded ones."""
    if repeat and repeat.certain:
        raise InputError(
            f"{start}The values of {names(repeat.systems)} repeat those already loaded, so they are not new "
            "runs. Add only runs that were made with other seeds, or the whole longer table in its "
            "earlier order and without append."
        )


def _offer_to_append(message: str) -> AmbiguityError:
    candidates = [Candidate("Add them as new runs", {"append": True})]
    return AmbiguityError(f"{message} {_APPEND}", "append", candidates=candidates)


def append_runs(
    runs: Runs, later: Runs, output: str, *, numbered: bool, append: bool = False
) -> tuple[Runs, Runs, bool]:
    """Extends ``runs`` by the new rows of ``later``, which holds either those alone or the whole longer table.

    Rows that are not ``numbered`` follow on from the earlier ones, unless they start with them. With
    ``append``, so do rows whose numbers are in use. Also gives the new rows, and whether they were so renumbered.
    """
    system = pd.Index(runs.systems).get_indexer(pd.Index(later.systems))
    later = later.only(system[later.owner] >= 0)
    numbers = later.numbers if numbered else _continued_numbers(runs, later, system, output)
    pairs = pd.MultiIndex.from_arrays
    in_use = pairs([system[later.owner], numbers]).isin(pairs([runs.owner, runs.numbers])).any()
    if renumbered := bool(append and in_use):
        # One shift for all systems keeps the new runs paired.
        numbers = numbers + runs.numbers.max() + 1 - numbers.min()
    owner, numbers = np.append(runs.owner, system[later.owner]), np.append(runs.numbers, numbers)
    order = np.lexsort((numbers, owner))
    distinct = np.append(True, (np.diff(owner[order]) != 0) | (np.diff(numbers[order]) != 0))
    place = np.empty_like(order)
    place[order] = np.cumsum(distinct) - 1
    owner, numbers = owner[order][distinct], numbers[order][distinct]

    def spread(earlier: Floats | float, added: Floats | float) -> Floats:
        """Each side's values on the rows of the longer table."""
        both = np.full((2, len(numbers)), UNRECORDED)
        both[0, place[: len(runs.numbers)]], both[1, place[len(runs.numbers) :]] = earlier, added
        return both

    def conflict(name: str, values: Floats, differs: Bools) -> str:
        row = int(differs.argmax())
        return (
            f"Replication {numbers[row]} of {quote(runs.systems[owner[row]])} is already loaded with other "
            f"values ({name} {exact(values[0, row])}, now {exact(values[1, row])}). New runs need "
            "new replication numbers, as in the run plan."
        )

    main = spread(runs.column(output).values, later.column(output).values)
    held = np.array([*map(spread, runs.controls, later.controls), main])
    had, has = np.asarray(np.isfinite(held).all(axis=0))
    differs = _differ(held[:, 0], held[:, 1]).any(axis=0)
    if (had & has & differs).any():
        message = conflict(output, main, had & has & differs)
        refuse_copies(find_repeated_runs(runs, later, output), f"{message} ")
        raise _offer_to_append(message)
    if not (has & ~had).any():
        message = "Every one of these rows is already loaded. Add the file that holds the new runs."
        # A few yes/no values may well come again by chance.
        few_valued = 2 * len(np.unique(main[0, had])) <= had.sum()
        if few_valued and not find_repeated_runs(runs, later, output):
            raise _offer_to_append(message)
        raise InputError(message)

    def merged(values: Floats) -> Floats:
        old, new = values
        filled = np.where(np.isfinite(old) & (had | ~np.isfinite(new)) | (new == UNRECORDED), old, new)
        # Values that disagree come from different runs, which must not be mixed.
        return np.asarray(np.where(differs, np.where(has, new, old), filled))

    def column(name: str) -> Column:
        sides = [side.column(name) if name in side.outputs else None for side in (runs, later)]
        old, new = (side.values if side else UNRECORDED for side in sides)
        first, last = (given := [side for side in sides if side])[0], given[-1]
        values = spread(old, new)
        clash = had & has & _differ(*values)
        return replace(
            first,
            values=merged(values),
            notes=tuple(dict.fromkeys(first.notes + last.notes)),
            left_out=tuple(dict.fromkeys(first.left_out + last.left_out)),
            problem=first.problem or last.problem or (conflict(name, values, clash) if clash.any() else ""),
        )

    ends = zip(runs.systems, runs.counts, runs.numbers[np.cumsum(runs.counts) - 1].tolist(), strict=True)
    last = {name: number for name, size, number in ends if size}
    longer = replace(
        runs,
        counts=np.bincount(owner, minlength=len(runs.systems)),
        numbers=numbers,
        controls=np.reshape([*map(merged, held[:-1])], (len(held) - 1, len(numbers))),
        outputs={name: column(name) for name in runs.outputs | later.outputs},
        additions=(*runs.additions, last),
    )
    return longer, later.only((has & ~had)[place[len(runs.numbers) :]]), renumbered


def _differ(old: Floats, new: Floats) -> Bools:
    both = np.isfinite(old) & np.isfinite(new)
    return np.asarray(both & ~np.isclose(new, old, rtol=SAME_VALUE_TOLERANCE, atol=0))


def _continued_numbers(runs: Runs, later: Runs, system: Ints, output: str) -> Ints:
    def by_system(side: Runs) -> list[tuple[Ints, Bools, Floats]]:
        values = np.column_stack([*side.controls, side.column(output).values])
        parts = (side.numbers, side.usable(output), values)
        return list(zip(*(np.split(part, segment_starts(side.counts)[1:]) for part in parts), strict=True))

    earlier, repeats_all = by_system(runs), True
    first, last = np.zeros((2, len(system)), dtype=np.int64)
    for index, (new_numbers, new_usable, new) in enumerate(by_system(later)):
        numbers, usable, old = earlier[system[index]]
        if len(new) and len(old):
            first[index] = numbers[0] - new_numbers[0]
            last[index] = numbers[usable][-1] if usable.any() else 0
            old, rows = old[usable], np.flatnonzero(usable)
            # The longer table may have its gaps as they were, or filled in.
            repeats_all &= not new_usable.any() or any(
                len(again) == len(old) and np.allclose(again, old, rtol=SAME_VALUE_TOLERANCE, atol=0)
                for again in (new[new_usable][: len(old)], new[rows[rows < len(new)]])
            )
    return np.asarray(later.numbers + (first if repeats_all else last)[later.owner])
