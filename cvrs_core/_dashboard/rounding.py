"""A table as it is shown: numbers rounded to what their error supports, and names that can be told apart."""

import re
from typing import Any

import numpy as np
import pandas as pd
import streamlit as st

from cvrs_core._base.arrays import Floats
from cvrs_core._base.text import decimals_for, rounded, shortened

_IN_OUTPUT_UNITS = {"estimate", "estimate_used", "mean", "difference", "lower", "upper", "threshold"}
_IN_OUTPUT_UNITS |= {"std_error", "mean_std_error", "allowance", "ahead_by", "half_width"}
_NAMES = {"system", "rival", "first", "second", "index"}
_LONGEST_NAME, _LETTER = 40, 7


def shown_column(frame: pd.DataFrame, name: Any) -> tuple[Any, Any]:
    """The cells of a column, and how the grid is to draw them. The other columns tell its error."""
    cells = frame[name]
    if str(name).lower() in _NAMES and pd.api.types.is_string_dtype(cells):
        names = cells.dropna().unique().tolist()
        short = dict(zip(names, shortened(names, _LONGEST_NAME), strict=True))
        longest = max(map(len, short.values()), default=0)
        return cells.map(short), st.column_config.TextColumn(width=max(90, 24 + _LETTER * longest))
    if not pd.api.types.is_float_dtype(cells):
        return cells, None
    values, toward = cells.to_numpy(float, na_value=np.nan), _outward(str(name))
    decimals = np.zeros(len(frame), dtype=int)
    by_output = frame.groupby("output").indices.values() if "output" in frame else [np.arange(len(frame))]
    for rows in by_output:
        decimals[rows] = _decimals(frame.iloc[rows], name)
    uniform = len(set(decimals)) == 1 and decimals[0] < 10 and not np.isinf(values).any()
    if uniform and not toward:
        return cells, st.column_config.NumberColumn(format=f"%,.{decimals[0]}f")
    texts = [
        None if np.isnan(v) else rounded(v, d, toward) for v, d in zip(values, decimals.tolist(), strict=True)
    ]
    if not uniform:
        return texts, st.column_config.TextColumn(alignment="right")
    # Numbers wherever they can be, so that the column sorts as numbers.
    numbers = [float(text.replace(",", "")) if text else np.nan for text in texts]
    return numbers, st.column_config.NumberColumn(format=f"%,.{decimals[0]}f")


def _outward(name: str) -> int:
    if re.search(r"(^|_)(lower|low)($|_)", name):
        return -1
    return int(bool(re.search(r"(^|_)(upper|high|ahead_by|worst_gap|half_width)($|_)", name)))


def _decimals(frame: pd.DataFrame, name: Any) -> int:
    values, errors = frame[name].to_numpy(float, na_value=np.nan), _errors(frame, name)
    if (np.isfinite(errors) & (errors > 0)).any():
        return decimals_for(values, errors)
    sizes = np.abs(values[np.isfinite(values) & (values != 0)])
    if not len(sizes):
        return 0
    # With no error to go by: four digits of a typical value, more for close ones, and none shown as 0.
    enough = [np.median(sizes) / 100, np.ptp(sizes) / 10 or np.inf, 10 * sizes.min()]
    most = decimals_for(values, [min(enough)])
    return next((d for d in range(most + 3) if np.allclose(sizes.round(d), sizes, 1e-12, 0)), most)


def _errors(frame: pd.DataFrame, name: Any) -> Floats:
    prefix = "" if name in _IN_OUTPUT_UNITS else re.sub(r"_(lower|upper)$", "", str(name)) + "_"
    if f"{prefix}lower" in frame and f"{prefix}upper" in frame:
        half = (frame[f"{prefix}upper"] - frame[f"{prefix}lower"]).to_numpy(float, na_value=np.nan) / 2
        return np.asarray(half)
    given = next((column for column in (f"{prefix}std_error", f"{prefix}allowance") if column in frame), None)
    return frame[given].to_numpy(float, na_value=np.nan) if given else np.empty(0)
