"""What controls explain and save, against what they must."""

import html

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from cvrs_core._present.figures.estimates import line
from cvrs_core._present.figures.rows import Rows
from cvrs_core._present.figures.style import PALETTE, axis, make_figure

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
            traces += [rows.points(table[column].to_numpy(), symbol, 16), rows.key(name, symbol)]
    return rows.figure(traces, "Share of the noise explained (R²)", explained)


def break_even_figure(curve: pd.DataFrame) -> go.Figure:
    """NS Figure 1 for this many systems and controls."""
    n, needed = curve["n"].to_numpy(), curve["screening_break_even"].to_numpy()
    traces = [line(n, needed, "R²", tint=PALETTE[0]), line(n, np.sqrt(needed), "Correlation |R|", "dot")]
    return make_figure(
        traces, axis("Replications of each system"), axis("Needed to break even", range=[0, 1]), 320
    )


def savings_figure(table: pd.DataFrame) -> go.Figure:
    labels = [html.escape(name, quote=False) for name in table["column"]]
    return go.Figure(go.Bar(x=table["share_saved"], y=labels, orientation="h")).update_layout(
        xaxis={"title": "Runs saved if its true mean were known", "tickformat": ".0%", "range": [0, 1]},
        yaxis={"type": "category", "autorange": "reversed"},
    )
