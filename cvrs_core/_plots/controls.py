"""What the controls explain, against what they must."""

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from cvrs_core._plots.estimates import line
from cvrs_core._plots.rows import Rows
from cvrs_core._plots.style import PALETTE, axis, key, make_figure

_BREAK_EVEN = {
    "screening_break_even": ("Break-even for screening", "line-ns"),
    "selection_break_even": ("Break-even for selection", "diamond-open"),
}


def worth_figure(table: pd.DataFrame) -> go.Figure:
    explained = table["r_squared"].to_numpy()
    rows = Rows.of(list(table.index), -explained)
    traces = [rows.spans(0 * explained, explained, 0.4)]
    for column, (name, symbol) in _BREAK_EVEN.items():
        if column in table:
            traces += [rows.points(table[column].to_numpy(), symbol, 16), key(name, symbol)]
    return rows.figure(traces, "Share of the noise explained (R²)", explained)


def break_even_figure(curve: pd.DataFrame) -> go.Figure:
    """NS Figure 1 for this many systems and controls."""
    n, needed = curve["n"].to_numpy(), curve["screening_break_even"].to_numpy()
    traces = [line(n, needed, "R²", tint=PALETTE[0]), line(n, np.sqrt(needed), "Correlation |R|", "dot")]
    return make_figure(
        traces, axis("Replications of each system"), axis("Needed to break even", range=[0, 1]), 320
    )
