"""A column as the grid draws it: numbers rounded, and names that can be told apart."""

from typing import Any

import numpy as np
import pandas as pd
import streamlit as st

from cvrs_core._base.text import shortened
from cvrs_core._present.rounding import column_decimals, column_texts, outward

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
    decimals = column_decimals(frame, name)
    if len(set(decimals)) != 1 or decimals[0] >= 10 or np.isinf(cells).any():
        texts = [text or None for text in column_texts(frame, name, decimals)]
        return texts, st.column_config.TextColumn(alignment="right")
    # Numbers wherever they can be, so that the column sorts as numbers.
    config = st.column_config.NumberColumn(format=f"%,.{decimals[0]}f")
    if not outward(name):
        return cells, config
    bounds = column_texts(frame, name, decimals)
    return [float(text.replace(",", "")) if text else np.nan for text in bounds], config
