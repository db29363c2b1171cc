"""Each system against its screening threshold."""

import numpy as np
import plotly.graph_objects as go

from cvrs_core._plots.standing import KEPT, RULED_OUT, Standing
from cvrs_core._plots.style import key


def threshold_figure(standing: Standing) -> go.Figure:
    table, rows = standing.table, standing.rows()
    estimate, threshold, kept = (table[column].to_numpy() for column in ("estimate", "threshold", "kept"))
    traces = [
        rows.spans(estimate, threshold, 0.06),
        rows.points(threshold, "line-ns", 18),
        rows.points(estimate, np.where(kept, KEPT, RULED_OUT)),
        key("Kept", KEPT),
        key("Ruled out", RULED_OUT),
        key("Threshold", "line-ns"),
    ]
    return rows.figure(traces, standing.mean_title, estimate)
