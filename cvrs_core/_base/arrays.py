"""Array types, and helpers for rows stored in consecutive segments."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]


def segment_starts(lengths: Ints) -> Ints:
    """Returns where each segment begins when all are laid end to end."""
    return np.cumsum(lengths).reshape(lengths.shape) - lengths


def segment_rows(starts: Ints, lengths: Ints) -> Ints:
    """Returns the rows ``start, start + 1, ...`` of every segment, end to end."""
    shift = (starts - segment_starts(lengths)).ravel()
    return np.arange(int(lengths.sum())) + np.repeat(shift, lengths.ravel())


def blocks(length: int, size: int) -> Iterator[slice]:
    """Yields slices that cover ``range(length)``, each of at most ``size`` items and at least one."""
    size = max(1, size)
    return (slice(start, min(start + size, length)) for start in range(0, length, size))


def pick(values: NDArray[Any], index: Ints) -> NDArray[Any]:
    """Returns ``values[..., index]`` with one index for each position of the leading axes."""
    return np.take_along_axis(values, index[..., None], axis=-1)[..., 0]


def in_own_sign(sign: int, lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
    """Restores the user's sign to an interval of an output that was multiplied by ``sign``.

    Adding 0.0 avoids a negative zero.
    """
    return (lower + 0.0, upper + 0.0) if sign > 0 else (0.0 - upper, 0.0 - lower)
