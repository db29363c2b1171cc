"""Adding later replications to earlier ones."""

from dataclasses import replace

import numpy as np
import pandas as pd

from cvrs_core._base.arrays import Bools, Floats, Ints, segment_starts
from cvrs_core._base.doubts import Candidate
from cvrs_core._base.errors import AmbiguityError, InputError
from cvrs_core._base.text import exact, names, quote
from cvrs_core._replications.runs import UNRECORDED, Column, Runs

# A longer export may print the same run with fewer digits.
SAME_VALUE_TOLERANCE = 1e-5


def appended(runs: Runs, later: Runs, output: str, *, numbered: bool, append: bool = False) -> Runs:
    """``runs`` with the new rows of ``later``, which holds either those alone or the whole longer table.

    Rows that are not ``numbered`` follow on from the earlier ones, unless they repeat them. With
    ``append``, so do rows whose numbers are in use.
    """
    system = pd.Index(runs.systems).get_indexer(pd.Index(later.systems))
    if (unknown := (system < 0) & (later.by_system(later.usable(output)) > 0)).any():
        raise InputError(
            f"The new rows name {names(np.array(later.systems)[unknown])}, which the loaded data does not have; "
            f"its systems are {names(runs.systems)}. Correct the names, or load the file as a new study."
        )
    later = later.only(system[later.owner] >= 0)
    numbers = later.numbers if numbered else _continued_numbers(runs, later, system, output)
    if append and (copied := _copied(runs, later, system, output)):
        raise InputError(f"{copied} Run the model with other seeds; to add a longer table, leave append out.")
    pairs = pd.MultiIndex.from_arrays
    if append and pairs([system[later.owner], numbers]).isin(pairs([runs.owner, runs.numbers])).any():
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
        if copied := _copied(runs, later, system, output):
            raise InputError(f"{message} {copied}")
        raise AmbiguityError(
            f"{message} If these are new runs with other seeds, add them with append=True (--append).",
            "append",
            candidates=[Candidate("Add them as new runs", {"append": True})],
        )
    if not (has & ~had).any():
        raise InputError("Every one of these rows is already loaded. Add the file that holds the new runs.")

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

    return replace(
        runs,
        counts=np.bincount(owner, minlength=len(runs.systems)),
        numbers=numbers,
        controls=np.reshape([*map(merged, held[:-1])], (len(held) - 1, len(numbers))),
        outputs={name: column(name) for name in runs.outputs | later.outputs},
    )


def _copied(runs: Runs, later: Runs, system: Ints, output: str) -> str:
    """A sentence if the later values repeat earlier ones more often than new runs would."""
    old, new = (
        np.split(side.column(output).values, segment_starts(side.counts)[1:]) for side in (runs, later)
    )
    luck, repeating, nothing_else = 0.0, [], True
    for name, place, added in zip(later.systems, system, new, strict=True):
        held, added = old[place][np.isfinite(old[place])], added[np.isfinite(added)]
        if not (both := min(len(held), len(added))):
            continue
        levels, sizes = np.unique(held, return_counts=True)
        in_step = not _differ(held[:both], added[:both]).any()
        reordered = len(held) == len(added) and not _differ(np.sort(held), np.sort(added)).any()
        nothing_else &= in_step
        if len(levels) == 1:
            continue
        fractions = levels[levels % 1 > 0]
        if len(levels) > 0.9 * len(held) and (
            2 * np.isin(added, fractions).sum() > both or (reordered and both > 4)
        ):
            luck = -np.inf
        elif in_step:
            luck += both * np.log(np.sum((sizes / len(held)) ** 2))
        else:
            continue
        repeating.append(name)
    # Counts and yes/no outputs repeat by chance.
    if repeating and (nothing_else or luck < np.log(1e-3)):
        return f"The values of {names(repeating)} repeat those already loaded, so they are not new runs."
    return ""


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
