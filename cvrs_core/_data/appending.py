"""Adding later replications to earlier ones."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from cvrs_core._base.arrays import Bools, Floats, Ints, segment_starts
from cvrs_core._base.doubts import Candidate
from cvrs_core._base.errors import AmbiguityError, InputError
from cvrs_core._base.names import plain_name
from cvrs_core._base.text import exact, names, quote
from cvrs_core._data.added_doubts import repeat_among
from cvrs_core._data.repeating import SAME_VALUE_TOLERANCE, Repeat
from cvrs_core._data.runs import UNRECORDED, Column, Runs

_APPEND = "If these are new runs with other seeds, add them with append=True (--append)."


def check_systems(runs: Runs, added: Sequence[str]) -> None:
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


def refuse_copies(repeat: Repeat | None, start: str = "") -> None:
    if repeat and repeat.certain:
        raise InputError(
            f"{start}The values of {names(repeat.systems)} repeat those already loaded, so they are not new "
            "runs. Add only runs that were made with other seeds, or the whole longer table in its "
            "earlier order and without append."
        )


def _offer_to_append(message: str) -> AmbiguityError:
    candidates = [Candidate("Add them as new runs", {"append": True})]
    return AmbiguityError(f"{message} {_APPEND}", "append", candidates=candidates)


def appended(
    runs: Runs, later: Runs, output: str, *, numbered: bool, append: bool = False
) -> tuple[Runs, Runs, bool]:
    """``runs`` with the new rows of ``later``, which holds either those alone or the whole longer table.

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
        refuse_copies(repeat_among(runs, later, output), f"{message} ")
        raise _offer_to_append(message)
    if not (has & ~had).any():
        message = "Every one of these rows is already loaded. Add the file that holds the new runs."
        # A few yes/no values may well come again by chance.
        few_valued = 2 * len(np.unique(main[0, had])) <= had.sum()
        if few_valued and not repeat_among(runs, later, output):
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
