"""What the rules return. Arrays are (trials, systems) unless noted."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from cvrs_core._base.arrays import Bools, Floats, Ints
from cvrs_core._stats.regression import Fit

Constants = dict[str, Floats | Ints | float]
"""Each value is a number, or an array of shape (trials, 1) or (trials, systems)."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Outcome:
    """What every rule reports."""

    required: Ints
    """The observations that the answer rests on. More than there are means: not yet."""
    estimate: Floats
    constants: Constants = field(default_factory=dict)
    first: Fit | None = None
    """The first-stage fit."""
    state: Any = None
    """What a sequential rule wants handed back with the next rows."""

    def used(self, available: Ints) -> Ints:
        """The observations that have been taken into account."""
        return np.minimum(self.required, available)


@dataclass(frozen=True, eq=False, kw_only=True)
class Screened(Outcome):
    """A subset, with each system's hardest comparison."""

    kept: Bools
    rival: Ints
    difference: Floats
    """The system's estimate less its rival's."""
    allowance: Floats
    """W: how far behind it may be and stay."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Selected(Outcome):
    """A selection, or the way to one."""

    kept: Bools
    selected: Ints
    """(trials,): −1 until decided."""
    lower: Floats
    upper: Floats
    """Limits for the system's mean less the best of the other kept systems; NaN where there are none."""
    has_intervals: bool = True
    screened: Screened | None = None
    basic_size: Floats | None = None
    """h²τ̂²/δ²: the total before rounding and the allowance for the controls."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Compared(Outcome):
    """Limits for each system's mean less the best of all the others."""

    kept: Bools
    lower: Floats
    upper: Floats


@dataclass(frozen=True, eq=False, kw_only=True)
class BestMeanLimits(Outcome):
    """(trials,) limits for the best mean; NaN until the required rows exist."""

    lower: Floats
    upper: Floats
