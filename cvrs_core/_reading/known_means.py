"""A control's known mean for each system: from a number, a mapping or a column."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from cvrs_core._base import checks
from cvrs_core._base.arrays import Floats, Ints
from cvrs_core._base.errors import InputError
from cvrs_core._base.text import names, quote
from cvrs_core._reading.vocabulary import folded

KnownMean = float | Mapping[str, float | None] | str


def stated_means(control: str, stated: object, systems: list[str], *, strict: bool = True) -> Floats:
    """Each system's known mean, NaN if none is given. Unless ``strict``, other systems may be named too."""
    what = f"The known mean of {quote(control)}"
    if isinstance(stated, pd.Series):
        stated = stated.to_dict()
    if not isinstance(stated, Mapping):
        return np.full(len(systems), checks.real(what, stated))
    place = {folded(name): index for index, name in enumerate(systems)} | {
        n: i for i, n in enumerate(systems)
    }
    means = np.full(len(systems), np.nan)
    for system, mean in stated.items():
        index = place.get(str(system), place.get(folded(str(system))))
        if index is None and strict:
            raise InputError(f"{what} is given for {quote(system)}, but the systems are {names(systems)}.")
        if index is not None and mean is not None:
            means[index] = checks.real(f"{what} for {quote(system)}", mean)
    return means


def means_from_column(column: str, values: Floats, codes: Ints, systems: list[str]) -> Floats:
    """Each system's known mean from a column, which must hold one value for each system."""
    by_system = pd.Series(values).groupby(codes)
    low, high = by_system.min().to_numpy(), by_system.max().to_numpy()
    if (varies := high > low).any():
        raise InputError(
            f"{quote(column)} varies within {quote(systems[int(varies.argmax())])}, so it cannot be a known "
            "mean. Give the value that the model's inputs imply, the same for every replication."
        )
    return np.asarray(low)
