"""A table for the terminal: text to the left, and numbers to the right with the digits that their error supports."""

import math
import unicodedata
from collections.abc import Iterable, Sequence

import pandas as pd

from cvrs_core._base.text import count, decimals_for, number, rounded

MOST_ROWS = 25
_IN_OUTPUT_UNITS = ("estimate", "estimate_used", "mean", "difference", "threshold", "allowance", "std_error")
_BOUNDS = {"lower": -1, "upper": 1, "ahead_by": 1, "half_width": 1}


def aligned(table: pd.DataFrame, errors: Iterable[float] = (), most: int = MOST_ROWS) -> str:
    """Without its empty columns. ``errors`` serve if the table has no intervals of its own."""
    whole = table.reset_index() if table.index.name else table.reset_index(drop=True)
    shown = whole.head(most)
    # Each output has a scale of its own.
    parts = [part for _, part in shown.groupby("output")] if "output" in shown else [shown]
    texts = pd.concat([_texts(part, list(errors)) for part in parts]).sort_index()
    columns = [
        _padded([str(name).replace("_", " "), *texts[name]], right=name in shown.select_dtypes("number"))
        for name in texts
        if any(texts[name])
    ]
    lines = ["  ".join(row).rstrip() for row in zip(*columns, strict=True)]
    if len(whole) > most:
        lines.append(f"… and {count(len(whole) - most, 'more row')}; --json has them all.")
    return "\n".join(lines)


def _texts(table: pd.DataFrame, errors: list[float]) -> pd.DataFrame:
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
            texts[name] = [*map(_text, column)]
            continue
        if name in shared:
            decimals = common
        elif (own := f"{name.removesuffix('_se')}_se") in numbers:
            decimals = decimals_for(column, table[own])
        else:
            decimals = min(decimals_for(column), decimals_for(column, [column.abs().max() / 10]))
        texts[name] = [rounded(v, decimals, _BOUNDS.get(name, 0)) if math.isfinite(v) else "" for v in column]
    return pd.DataFrame(texts, index=table.index)


def _text(value: object) -> str:
    if isinstance(value, tuple):
        return ", ".join(value) or "none"
    if isinstance(value, bool):
        return "yes" if value else "no"
    if value is None or value is pd.NA or value != value:
        return ""
    return number(value, 12) if isinstance(value, int | float) else " ".join(str(value).splitlines())


def _padded(texts: Sequence[str], right: bool) -> list[str]:
    widths = [
        sum(1 + (unicodedata.east_asian_width(c) in "WF") for c in text if not unicodedata.combining(c))
        for text in texts
    ]
    spaces = (" " * (max(widths) - width) for width in widths)
    return [space + text if right else text + space for text, space in zip(texts, spaces, strict=True)]
