"""Whether added values are far off the scale of their system, as after a change of unit or decimal mark."""

from collections.abc import Iterator, Mapping
from math import lgamma

import numpy as np
from scipy import special

from cvrs_core._base.arrays import Floats

_FALSE_ALARM = 1e-3
_TIMES, _RANGES = 5, 3
_LEAST_LOG_SPREAD = 0.05


def off_scale(systems: Mapping[str, tuple[Floats, Floats]]) -> list[str]:
    """Of the systems with these loaded and added values, those whose added ones are far off.

    Distance alone would not do, since skewed and mostly-zero outputs have distant values of their own. It
    must also be unlikely that they all fell among the added rows.
    """
    both = {name: sides for name, sides in systems.items() if all(map(len, sides))}
    if not both:
        return []
    chances = {name: _chance(old, new) for name, (old, new) in both.items()}
    values = np.maximum([*chances.values()], 1e-300)
    # One system alone, or all by Fisher's method.
    if min(values.min() * len(values), special.gammaincc(len(values), -np.log(values).sum())) < _FALSE_ALARM:
        return [name for name, own in chances.items() if own < 0.5]
    # Of a mostly-zero output, one system has too few other values to show its scale.
    old, new = map(np.concatenate, zip(*both.values(), strict=True))
    if 2 * np.count_nonzero(old) < len(old) and _chance(old, new) < _FALSE_ALARM:
        return [name for name, (_, added) in both.items() if added.any()]
    return []


def _chance(old: Floats, new: Floats) -> float:
    return min(1.0, 2 * min(_chances(old, new), default=1.0))


def _chances(old: Floats, new: Floats) -> Iterator[float]:
    """For each way in which the values are far apart, the chance of that."""
    if reach := _RANGES * np.ptp(old):
        for far in (new > old.max() + reach, new < old.min() - reach):
            yield _all_added(int(far.sum()), len(old), len(new))
        is_opposite = old.min() > 0 > new.max() or old.max() < 0 < new.min()
        if is_opposite and abs(new.mean() - old.mean()) > reach:
            yield _by_t(old, new, old.std())
    # Zero is the same in every unit.
    old, new = (np.log(np.abs(side[side != 0])) for side in (old, new))
    if not (len(old) and len(new)):
        return
    for far in (new > old.max() + np.log(_TIMES), new < old.min() - np.log(_TIMES)):
        yield _all_added(int(far.sum()), len(old), len(new))
    if abs(np.median(new) - np.median(old)) > np.log(_TIMES):
        yield _by_t(old, new, _LEAST_LOG_SPREAD)


def _by_t(old: Floats, new: Floats, least_spread: float) -> float:
    """Ranks can say little of a few rows, but the distance can."""
    if not (freedom := len(old) + len(new) - 2):
        return 1.0
    spread = max(np.sqrt((len(old) * old.var() + len(new) * new.var()) / freedom), least_spread)
    t = abs(new.mean() - old.mean()) / (spread * np.sqrt(1 / len(old) + 1 / len(new)))
    return float(2 * special.stdtr(freedom, -t))


def _all_added(far: int, old: int, new: int) -> float:
    """The chance that the ``far`` most extreme values are all among the added ones."""
    ways = [lgamma(size + 1) - lgamma(size - far + 1) for size in (new, old + new)]
    return float(np.exp(ways[0] - ways[1]))
