"""Each system against its screening threshold."""

import plotly.graph_objects as go

from cvrs_core._plots.standing import Standing
from cvrs_core._plots.style import key


def threshold_figure(standing: Standing) -> go.Figure:
    table, rows = standing.table, standing.rows()
    estimate, threshold = (table[column].to_numpy() for column in ("estimate", "threshold"))
    traces = [
        rows.spans(estimate, threshold, 0.06),
        rows.points(threshold, "line-ns", 18),
        *standing.fates(rows),
        key("Threshold", "line-ns"),
    ]
    return rows.figure(traces, standing.mean_title, estimate)
