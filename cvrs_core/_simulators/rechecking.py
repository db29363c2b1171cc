"""Whether runs with automatic streams, saved by another cvrs or Python, would come out the same today."""

import math
import sys
from collections.abc import Callable, Iterator, Mapping
from typing import NamedTuple

from cvrs_core._simulators.recording import LUCK
from cvrs_core._simulators.worker import Address, Result

STREAMS = f"2, Python {sys.version_info.major}.{sys.version_info.minor}"
"""Raise the number whenever the automatic streams or their recorded sums change."""


class Changes(NamedTuple):
    values: bool
    sums: set[str]
    """The recorded sums that came out otherwise, and so may have been centred on a wrong mean."""


def changes(saved: Mapping[Address, Result], repeat: Callable[[Address], Result]) -> Changes:
    values, sums = False, set()
    for address in _covering(saved):
        old, new = saved[address], repeat(address)
        values |= not all(map(_agree, old.values, new.values))
        sums |= {name for name in _sums(old) if not _agree(old.others[name], new.others.get(name, 0))}
    return Changes(values, sums)


def _covering(saved: Mapping[Address, Result]) -> Iterator[Address]:
    """The first run of each system, and any other in which it meets a source for the first time."""
    met: dict[str, set[str]] = {}
    for address, result in saved.items():
        system = address[1]
        if system not in met or not _sums(result) <= met[system]:
            met.setdefault(system, set()).update(_sums(result))
            yield address


def _sums(result: Result) -> set[str]:
    return {name for name in result.others if name.startswith(LUCK)}


def _agree(old: float, new: float) -> bool:
    return math.isclose(old, new, rel_tol=1e-6, abs_tol=1e-9)
