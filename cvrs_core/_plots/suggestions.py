"""What each column of a file would save as a control."""

import html

import pandas as pd
import plotly.graph_objects as go


def savings_figure(table: pd.DataFrame) -> go.Figure:
    labels = [html.escape(name, quote=False) for name in table["column"]]
    return go.Figure(go.Bar(x=table["share_saved"], y=labels, orientation="h")).update_layout(
        xaxis={"title": "Runs saved if its true mean were known", "tickformat": ".0%", "range": [0, 1]},
        yaxis={"type": "category", "autorange": "reversed"},
    )
