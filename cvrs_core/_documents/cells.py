"""A table's cells as text, and lined up for the terminal."""

from collections.abc import Sequence
from contextlib import suppress

import numpy as np
import pandas as pd
import wcwidth

from cvrs_core._analyses.estimate import estimate
from cvrs_core._base.errors import InputError
from cvrs_core._base.escaping import visible
from cvrs_core._base.text import count, number
from cvrs_core._data.replications import Replications
from cvrs_core._present.exhibit import MOST_ROWS
from cvrs_core._present.rounding import column_decimals, column_texts

_AS_TYPED = ("limit", "tolerance")


def rounded_texts(table: pd.DataFrame, errors: Sequence[float] = ()) -> pd.DataFrame:
    """``errors`` serve if the table has none of its own."""
    texts = {}
    for name in table:
        if pd.api.types.is_float_dtype(table[name]) and name not in _AS_TYPED:
            texts[name] = column_texts(table, name, column_decimals(table, name, errors))
        else:
            texts[name] = [*map(cell_text, table[name])]
    return pd.DataFrame(texts, index=table.index)


def standard_errors(data: Replications) -> list[float]:
    """Of the systems' means."""
    with suppress(InputError):  # Too few runs to fit the controls.
        return estimate(data).table["std_error"].tolist()
    return []


def cell_text(value: object, digits: int = 12) -> str:
    if isinstance(value, tuple):
        return ", ".join(value) or "none"
    if isinstance(value, bool):
        return "yes" if value else "no"
    if value is None or value is pd.NA or value != value:
        return ""
    return number(value, digits) if isinstance(value, int | float) else " ".join(str(value).splitlines())


def aligned(table: pd.DataFrame, errors: Sequence[float] = (), most: int = MOST_ROWS) -> str:
    """Text to the left and numbers to the right, without ∞ and without empty columns."""
    whole = table.reset_index() if table.index.name else table.reset_index(drop=True)
    shown = whole.head(most)
    texts = rounded_texts(shown, errors).mask(shown.isin([np.inf, -np.inf]), "")
    numbers = shown.select_dtypes("number")
    columns = [
        _padded([str(name).replace("_", " "), *texts[name]], right=name in numbers)
        for name in texts
        if any(texts[name])
    ]
    lines = ["  ".join(row).rstrip() for row in zip(*columns, strict=True)]
    if len(whole) > most:
        lines.append(f"… and {count(len(whole) - most, 'more row')}; --json has them all.")
    return "\n".join(lines)


def _padded(texts: Sequence[str], right: bool) -> list[str]:
    texts = list(map(visible, texts))
    pad = wcwidth.rjust if right else wcwidth.ljust
    width = max(map(wcwidth.width, texts))
    return [pad(text, width) for text in texts]
