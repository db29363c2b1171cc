"""Each system against its screening threshold."""

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from cvrs_core._plots.rows import MOST_ROWS, Rows
from cvrs_core._plots.style import key
from cvrs_core._results.result import ProcedureResult

KEPT, RULED_OUT, CHOSEN = "circle", "x-thin", "star"


def mean_title(result: ProcedureResult) -> str:
    unit = f" in {result.data.unit}" if result.data.unit else ""
    return f"Estimated mean {result.data.output}{unit}\n({'higher' if result.best == 'max' else 'lower'} is better)"


def rows_for(result: ProcedureResult, table: pd.DataFrame, most: int = MOST_ROWS) -> Rows:
    merit = table["estimate"].to_numpy() * (1 if result.best == "max" else -1)
    return Rows.of(result.data.systems, merit, table["kept"].to_numpy(), most)


def threshold_figure(result: ProcedureResult, table: pd.DataFrame) -> go.Figure:
    rows = rows_for(result, table)
    estimate, threshold, kept = (table[column].to_numpy() for column in ("estimate", "threshold", "kept"))
    traces = [
        rows.spans(estimate, threshold, 0.06),
        rows.points(threshold, "line-ns", 18),
        rows.points(estimate, np.where(kept, KEPT, RULED_OUT)),
        key("Kept", KEPT),
        key("Ruled out", RULED_OUT),
        key("Threshold", "line-ns"),
    ]
    return rows.figure(traces, mean_title(result), estimate)
