"""Which runs of a design's cells make one replication, however the user numbered them.

Runs with one number may share random numbers, and runs with different ones do not. So all the runs with one
number get one label, and a design has at most one replication with each label: its replications are independent.
"""

from collections.abc import Iterator, Sequence
from functools import reduce

import numpy as np

from cvrs_core._base.arrays import Bools, Ints


def lined_up(designs: Sequence[Sequence[Ints]], *, crn: bool) -> list[tuple[Ints, Ints]]:
    """From the numbers of each design's cells: its replications' numbers, and (replications, cells) places.

    With ``crn`` the labels hold for the whole grid, so that the differences of two designs are independent too.
    Adding a higher number to all the cells of a design adds one replication.
    """
    if not crn and len(designs) > 1:
        return [lined_up([cells], crn=False)[0] for cells in designs]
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
    """Arrays in which each column has labels that cover the cells between them, the first cell's on top.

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
    """Some of these sets of cells that hold them all, if possible without overlap; none if there are no such."""
    cover, covered = [], 0
    for may_overlap in (False, True):
        for bits in sets:
            if bits & ~covered and (may_overlap or not bits & covered):
                cover.append(bits)
                covered |= bits
    return cover if covered.bit_count() == cells else []


def are_apart(systems: Sequence[Ints]) -> bool:
    """Whether there are several, and no number occurs in two of them."""
    numbers = np.concatenate(systems)
    return len(systems) > 1 and len(np.unique(numbers)) == len(numbers)
