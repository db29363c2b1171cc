"""Adding later replications to earlier ones."""

from dataclasses import replace

import numpy as np
import pandas as pd

from cvrs_core._base.errors import InputError
from cvrs_core._base.text import exact, names, quote
from cvrs_core._replications.table import Replications

# A longer export may print the same run with fewer digits.
SAME_VALUE_TOLERANCE = 1e-5


def appended(data: Replications, later: Replications, *, numbered: bool) -> Replications:
    """``data`` with the new rows of ``later``, which holds either those alone or the whole longer table.

    Rows that are not ``numbered`` follow on from the earlier ones, unless they repeat them.
    """
    if unknown := [system for system in later.systems if system not in set(data.systems)]:
        raise InputError(
            f"The new rows name {names(unknown)}, which the loaded data does not have; its systems are "
            f"{names(data.systems)}. Correct the names, or load the file as a new study."
        )
    owner = pd.Index(data.systems).get_indexer(pd.Index(later.systems))[later._owner]
    numbers, values = later._numbers, later._sample.values
    if not numbered:
        numbers = _continued_numbers(data, later)
    earlier_row = pd.MultiIndex.from_arrays([data._owner, data._numbers]).get_indexer(
        pd.MultiIndex.from_arrays([owner, numbers])
    )
    repeated = earlier_row >= 0
    before = data._sample.values[:, earlier_row]
    differs = repeated & ~np.isclose(values, before, rtol=SAME_VALUE_TOLERANCE, atol=0).all(axis=0)
    if differs.any():
        row = int(differs.argmax())
        raise InputError(
            f"Replication {numbers[row]} of {quote(data.systems[owner[row]])} is already loaded with other "
            f"values ({data.output} {exact(before[-1, row])}, now {exact(values[-1, row])}). New runs need "
            "new replication numbers, as in the run plan."
        )
    if repeated.all():
        raise InputError("Every one of these rows is already loaded. Add the file that holds the new runs.")
    owner = np.concatenate([data._owner, owner[~repeated]])
    numbers = np.concatenate([data._numbers, numbers[~repeated]])
    order = np.lexsort((numbers, owner))
    values = np.concatenate([data._sample.values, values[:, ~repeated]], axis=1).take(order, 1)
    sample = replace(data._sample, values=values, counts=np.bincount(owner)[None])
    return replace(data, _sample=sample, _numbers=numbers[order], _made=None)


def _continued_numbers(data: Replications, later: Replications) -> np.ndarray:
    system = pd.Index(data.systems).get_indexer(pd.Index(later.systems))
    first, later_first = data._sample.starts[0, system], later._sample.starts[0]
    held = data._sample.counts[0, system]
    repeats_all = (later._sample.counts[0] >= held).all() and all(
        np.allclose(
            later._sample.values[:, new : new + n],
            data._sample.values[:, old : old + n],
            rtol=SAME_VALUE_TOLERANCE,
            atol=0,
        )
        for old, new, n in zip(first, later_first, held, strict=True)
    )
    shift = data._numbers[first] - later._numbers[later_first] if repeats_all else data._last_numbers[system]
    return np.asarray(later._numbers + shift[later._owner])
