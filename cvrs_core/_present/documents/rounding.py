"""A table's cells as text, with the digits that their error supports. Bounds are rounded outward."""

import math
from collections.abc import Iterable
from contextlib import suppress

import numpy as np
import pandas as pd

from cvrs_core._analyses.estimate import estimate
from cvrs_core._base.errors import InputError
from cvrs_core._base.text import decimals_for, number, rounded
from cvrs_core._data.table import Replications

_IN_OUTPUT_UNITS = ("estimate", "estimate_used", "mean", "difference", "threshold", "allowance", "std_error")
_BOUNDS = {"lower": -1, "upper": 1, "ahead_by": 1, "half_width": 1}


def rounded_texts(
    table: pd.DataFrame, errors: Iterable[float] = (), *, infinite: bool = True
) -> pd.DataFrame:
    """``errors`` serve if the table has no intervals of its own. Unless ``infinite``, ∞ is left blank."""
    # Each output has a scale of its own.
    by = next((name for name in ("output", "limit") if name in table), None)
    parts = [part for _, part in table.groupby(by)] if by else [table]
    return pd.concat([_texts(part, list(errors), infinite) for part in parts]).loc[table.index]


def standard_errors(data: Replications) -> list[float]:
    """Of the systems' means."""
    with suppress(InputError):  # Too few runs to fit the controls.
        return estimate(data).table["std_error"].tolist()
    return []


def _texts(table: pd.DataFrame, errors: list[float], infinite: bool) -> pd.DataFrame:
    numbers = table.select_dtypes(float)
    shared = [name for name in numbers if name in (*_IN_OUTPUT_UNITS, *_BOUNDS)]
    values = numbers[shared].to_numpy().ravel().tolist()
    if {"lower", "upper"} <= set(shared):
        errors = [half for half in (table["upper"] - table["lower"]) / 2 if half < math.inf] or errors
    rounding_noise = 1e-12 * max((abs(value) for value in values if math.isfinite(value)), default=0)
    common = decimals_for(values, [error for error in errors if error > rounding_noise])
    texts = {}
    for name in map(str, table):
        column = table[name]
        if name not in numbers or name in ("limit", "tolerance"):
            texts[name] = [*map(cell_text, column)]
            continue
        if name in shared:
            decimals = common
        elif name.startswith("percent") and {"percent_lower", "percent_upper"} <= set(numbers):
            decimals = decimals_for(column, (table["percent_upper"] - table["percent_lower"]) / 2)
        elif (own := f"{name.removesuffix('_se')}_se") in numbers:
            decimals = decimals_for(column, table[own])
        else:
            decimals = min(decimals_for(column), decimals_for(column, [column.abs().max() / 10]))
        toward = _BOUNDS.get(name.removeprefix("percent_"), 0)
        missing = column.isna() if infinite else ~np.isfinite(column)
        texts[name] = [
            "" if gap else rounded(v, decimals, toward) for v, gap in zip(column, missing, strict=True)
        ]
    return pd.DataFrame(texts, index=table.index)


def cell_text(value: object, digits: int = 12) -> str:
    if isinstance(value, tuple):
        return ", ".join(value) or "none"
    if isinstance(value, bool):
        return "yes" if value else "no"
    if value is None or value is pd.NA or value != value:
        return ""
    return number(value, digits) if isinstance(value, int | float) else " ".join(str(value).splitlines())
