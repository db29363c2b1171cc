"""A column as the grid draws it: numbers rounded, and names that can be told apart."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import streamlit as st

from cvrs_core._base.text import shortened
from cvrs_core._present.rounding import column_decimals, column_texts, outward
from cvrs_core._present.verdict import Quantity

_NAMES = {"system", "rival", "first", "second", "index"}
_LONGEST_NAME, _LETTER = 40, 7
_LEVELS, _GAPS, _ENDS = ("estimate", "limit"), ("difference", "gives_up", "ahead_by"), ("lower", "upper")


def in_own_terms(frame: pd.DataFrame, quantities: Sequence[Quantity]) -> tuple[pd.DataFrame, dict[str, str]]:
    """With shares as percentages and no impossible value, and the unit to add to each column's heading.

    The rows are of the one quantity, or of those that a column ``output`` names.
    """
    if not quantities:
        return frame, {}
    frame, several = frame.copy(), "output" in frame
    ends_are_gaps = "difference" in frame or "gives_up" in frame
    levels = frame.columns.intersection([*_LEVELS, *(() if ends_are_gaps else _ENDS)])
    gaps = frame.columns.intersection([*_GAPS, *(_ENDS if ends_are_gaps else ())])
    figures, estimated = [*levels, *gaps], levels.difference(["limit"])
    units: dict[str, str] = {}
    for quantity in dict.fromkeys(quantities):
        frame[figures] = frame[figures].astype(float)
        rows = (frame["output"] == quantity.name).to_numpy() if several else np.full(len(frame), True)
        frame.loc[rows, estimated] = frame.loc[rows, estimated].clip(*quantity.possible)
        if not quantity.percent:
            continue
        frame.loc[rows, figures] = (100 * frame.loc[rows, figures]).round(10)
        if several:
            frame.loc[rows, "output"] = f"{quantity.name} ({'points' if ends_are_gaps else '%'})"
        else:
            units = dict.fromkeys(levels, " (%)") | dict.fromkeys(gaps, " (points)")
    return frame, units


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
