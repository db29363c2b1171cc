"""Checks of single arguments. Each returns the clean value or raises InputError."""

import math
from collections.abc import Collection
from numbers import Real

import numpy as np

from cvrs_core._base.errors import InputError
from cvrs_core._base.limits import MAX_MAGNITUDE
from cvrs_core._base.text import exact, listing


def real(name: str, value: object, low: float = -MAX_MAGNITUDE, high: float = MAX_MAGNITUDE) -> float:
    """A finite number from ``low`` to ``high``."""
    if isinstance(value, bool) or not isinstance(value, Real) or not math.isfinite(value):
        raise InputError(f"{name} is {value!r}. Give a finite number.")
    if not low <= float(value) <= high:
        wanted = f"at least {exact(low)}" if float(value) < low else f"at most {exact(high)}"
        raise InputError(f"{name} is {exact(float(value))}. Give a value of {wanted}.")
    return float(value)


def positive(name: str, value: object) -> float:
    """A number above zero."""
    checked = real(name, value)
    if checked <= 0:
        raise InputError(f"{name} is {exact(checked)}. Give a number above 0.")
    return real(name, checked, low=1 / MAX_MAGNITUDE)


def amount_or_share(name: str, value: object) -> tuple[float, bool]:
    """A number above zero, or text such as ``"2%"`` as a share; and whether it is the latter."""
    if not isinstance(value, str):
        return positive(name, value), False
    try:
        share = float(value.strip()[:-1]) / 100 if value.strip().endswith("%") else math.nan
    except ValueError:
        share = math.nan
    if not 1 / MAX_MAGNITUDE < share < MAX_MAGNITUDE:
        raise InputError(f'{name} is {value!r}. Give a number above 0, or a percentage such as "2%".')
    return share, True


def whole(name: str, value: object, low: int = 0, high: float = MAX_MAGNITUDE) -> int:
    """A whole number from ``low`` to ``high``."""
    checked = real(name, value, low, high)
    if not checked.is_integer():
        raise InputError(f"{name} is {exact(checked)}. Give a whole number.")
    return value if isinstance(value, int) else int(checked)


def flag(name: str, value: object) -> bool:
    """True or False; text such as "no" would otherwise count as true."""
    if not isinstance(value, bool | np.bool_):
        raise InputError(f"{name} is {value!r}. Give True or False.")
    return bool(value)


def choice(name: str, value: object, choices: Collection[str]) -> str:
    """One of a few words."""
    if not isinstance(value, str) or value not in choices:
        raise InputError(f"{name} is {value!r}. Choose {listing(map(repr, choices), 20, 'or')}.")
    return value


def confidence_level(value: object, above: float = 0.5) -> float:
    """A probability between ``above`` and 1."""
    level = real("confidence", value)
    if not above < level <= 1 - 1e-9:
        raise InputError(
            f"confidence is {exact(level)}. Give a probability above {above:.4g} and below 1, "
            "such as 0.95 for 95%."
        )
    return level
