"""Lining replications up across systems by their numbers, so that a gap never shifts the pairs."""

from itertools import pairwise

import numpy as np

from cvrs_core._base.arrays import Ints
from cvrs_core._base.errors import InputError
from cvrs_core._base.notices import Notice, note
from cvrs_core._base.text import count, listing, quote
from cvrs_core._data.numbering import are_apart
from cvrs_core._data.table import Replications


def aligned(data: Replications, *, strict: bool = True) -> tuple[Replications, tuple[Notice, ...]]:
    """The data with row j of every system on the same replication number, and a note on any loss.

    A number is dropped everywhere if some system skips it. A system may simply end early. Unless
    ``strict``, numbers that hardly overlap are ignored even under common random numbers.
    """
    numbers, position, holders = np.unique(data._numbers, return_inverse=True, return_counts=True)
    systems_that_reach = len(data.systems) - np.searchsorted(np.sort(data._last_numbers), numbers)
    complete = holders == systems_that_reach
    if complete.all():
        return data, ()
    shared = int((holders == len(data.systems)).sum())
    if 2 * shared < data._sample.counts.min() and not (data.crn and strict):
        # Independent systems may be paired in any fixed way, so unrelated numbering does no harm.
        return data, ()
    if not shared:
        raise InputError(
            "Random numbers are declared common, but no replication number occurs in every system, so the "
            "rows cannot be paired. Number the replications alike in each system, or declare them "
            "independent."
        )
    lost = (
        f"Replication {listing(numbers[~complete].tolist())} is missing for some system, so this method, "
        "which pairs the systems, leaves it out for all of them."
    )
    return data._rows(complete[position]), (note("unpaired-runs", lost),)


def unused_runs(data: Replications) -> tuple[Notice, ...]:
    """For designs across conditions, notes on the runs that their averages and comparisons leave out."""
    if (grid := data._grid) is None:
        return ()
    held, used, notes = data._as_cells.counts, data.counts, []
    spare = {
        f"{quote(design)} at {condition}": left
        for design, cells in grid.cells.items()
        for condition, cell in zip(grid.conditions, cells, strict=True)
        if (left := held.get(cell, 0) - used.get(design, 0))
    }
    if spare:
        each = listing((f"{left:,} of {cell}" for cell, left in spare.items()), 6)
        text = (
            f"The answer leaves out {count(sum(spare.values()), 'run')} with no run to go with in some other "
            f"condition: {each}. To use them, give a design's runs the same replication numbers in every condition."
        )
        notes.append(note("unused-runs", text))
    return tuple(notes)


def partly_paired(data: Replications) -> tuple[Notice, ...]:
    """A note, if comparing the systems by replication number leaves out runs that their averages use."""
    if numbers_to_pair_by(data) is None:
        return ()
    numbers = sorted(np.split(data._numbers, data._sample.starts[0, 1:]), key=len)
    if are_apart(numbers) or all(np.isin(*pair).all() for pair in pairwise(numbers)):
        return ()
    text = (
        "The designs share only some of their replication numbers, so a comparison of two may leave out runs "
        "that their averages use. To use them all, number every design's runs alike."
    )
    return (note("unpaired-designs", text),)


def numbers_to_pair_by(data: Replications) -> Ints | None:
    """The rows' numbers; None if row j of every system is its replication j."""
    return (
        None
        if (data._last_numbers == data._sample.counts[0]).all() and data._numbers.min() == 1
        else data._numbers
    )
