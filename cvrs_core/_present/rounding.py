"""The digits that a figure's error supports, for every sentence, chart and table. Bounds are rounded outward."""

import math
import re
import statistics
from collections.abc import Iterable, Sequence
from decimal import ROUND_CEILING, ROUND_FLOOR, ROUND_HALF_EVEN, Context, Decimal
from typing import Any

import numpy as np
import pandas as pd

from cvrs_core._base.arrays import Floats, Ints
from cvrs_core._base.text import number

_MOST_DIGITS = 12
_ESTIMATES = ("estimate", "mean", "difference", "effect")
_IN_OUTPUT_UNITS = {*_ESTIMATES, "estimate_used", "lower", "upper", "threshold"}
_IN_OUTPUT_UNITS |= {
    "std_error",
    "mean_std_error",
    "allowance",
    "ahead_by",
    "half_width",
    "gives_up",
    "leader_estimate",
}


def decimals_for(values: Iterable[float], errors: Iterable[float] = ()) -> int:
    """The decimals that ``values`` share: two digits of the typical error, such as a half-width.

    If the errors are all unknown, enough to tell the values apart. Fixed figures get up to six digits.
    """
    finite, errors = [float(value) for value in values if math.isfinite(value)], list(errors)
    if finite and errors and not any(map(math.isfinite, errors)):
        errors = [(max(finite) - min(finite)) / 10]
    largest = max(map(abs, finite), default=0)
    size = math.floor(math.log10(largest or 1))
    if known := [error for error in errors if largest / 10**_MOST_DIGITS < error < math.inf]:
        return min(max(0, 1 - math.floor(math.log10(statistics.median_low(known)))), _MOST_DIGITS - size)
    most = max(0, 5 - size)
    return next(d for d in range(most + 1) if all(round(v, d) == round(v, most) for v in finite))


def rounded(value: float, decimals: int, toward: int = 0) -> str:
    """Writes a value to that many decimals. A bound goes ``toward`` -1 or +1, so that it stays true."""
    if not math.isfinite(value):
        return number(value)
    way = {-1: ROUND_FLOOR, 0: ROUND_HALF_EVEN, 1: ROUND_CEILING}[toward]
    # Fifteen digits, so that 0.1 + 0.2 is not taken to exceed 0.3.
    result = Decimal(f"{value:.15g}").quantize(Decimal(1).scaleb(-decimals), way, Context(prec=1000))
    return (
        format(result, "z,f" if decimals < 10 and abs(value) < 1e15 else "e")
        if result or decimals < 10
        else "0"
    )


def column_decimals(table: pd.DataFrame, name: Any, errors: Sequence[float] = ()) -> Ints:
    """Gives a column's decimals for each row. ``errors`` serve if no other column tells the estimates' error."""
    # Each output has a scale of its own.
    by = next((column for column in ("output", "limit") if column in table and column != name), None)
    if not by:
        return np.full(len(table), _decimals(table, name, errors))
    decimals = np.zeros(len(table), dtype=int)
    for rows in table.groupby(by, dropna=False).indices.values():
        decimals[rows] = _decimals(table.iloc[rows], name, errors)
    return decimals


def column_texts(table: pd.DataFrame, name: Any, decimals: Ints) -> list[str]:
    """Writes a column's values; a missing one is empty."""
    values, toward = _floats(table[name]), outward(name)
    return [
        "" if np.isnan(value) else rounded(value, places, toward)
        for value, places in zip(values, decimals.tolist(), strict=True)
    ]


def outward(name: Any) -> int:
    """Tells which way a column is rounded: -1 down, +1 up, or 0 to the nearest."""
    if re.search(r"(^|_)(lower|low)($|_)", str(name)):
        return -1
    return 1 if re.search(r"(^|_)(upper|high|ahead_by|worst_gap|half_width)($|_)", str(name)) else 0


def _decimals(table: pd.DataFrame, name: Any, given: Sequence[float]) -> int:
    if name in _IN_OUTPUT_UNITS:
        errors = _errors(table, "") or given
        leading = next((column for column in _ESTIMATES if column in table), name)
    else:
        errors, leading = _errors(table, re.sub(r"_(lower|upper|se)$", "", str(name)) + "_"), name
    if errors:
        return decimals_for(_floats(table[leading]), errors)
    return _decimals_without_error(_floats(table[name]))


def _errors(table: pd.DataFrame, prefix: str) -> list[float]:
    if f"{prefix}lower" in table and f"{prefix}upper" in table:
        return list(_floats(table[f"{prefix}upper"] - table[f"{prefix}lower"]) / 2)
    for kind in ("std_error", "se", "allowance"):
        if prefix + kind in table:
            return list(_floats(table[prefix + kind]))
    return []


def _decimals_without_error(values: Floats) -> int:
    """Four digits of a typical value, more for close ones, and none shown as 0."""
    sizes = np.abs(values[np.isfinite(values) & (values != 0)])
    if not len(sizes):
        return 0
    enough = [np.median(sizes) / 100, np.ptp(sizes) / 10 or np.inf, 10 * sizes.min()]
    most = decimals_for(values, [min(enough)])
    return next((d for d in range(most + 3) if np.allclose(sizes.round(d), sizes, 1e-12, 0)), most)


def _floats(column: "pd.Series[Any]") -> Floats:
    return column.to_numpy(float, na_value=np.nan)
