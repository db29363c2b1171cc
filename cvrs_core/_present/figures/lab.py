"""What the lab measured."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from cvrs_core._present.figures.estimates import line
from cvrs_core._present.figures.rows import Rows
from cvrs_core._present.figures.style import PALETTE, axis, colour, key, literal, make_figure, rule_at

_PROMISED = ("pcs", "pgs", "coverage", "best_kept")
_SYMBOLS = ("circle", "square", "diamond", "triangle-up", "cross", "star", "x")


def effort_figure(table: pd.DataFrame) -> go.Figure:
    effort = table["replications"].to_numpy()
    rows = Rows.of(list(table.index), effort)
    return rows.figure([rows.spans(0 * effort, effort, 0.6, 0.9)], "Mean replications", effort)


def sweep_figure(
    table: pd.DataFrame, measure: str, factor: str | None, labels: Mapping[str, str], confidence: float
) -> go.Figure:
    """One measure for every method, with bars of two standard errors. ``labels`` name the columns and methods."""
    table, title = table.dropna(subset=measure), f"{labels[measure]}\n(± 2 standard errors)"
    target = [key("Confidence asked for", dash="dash")] if measure in _PROMISED else []
    if factor is None:
        rows = Rows([labels[name] for name in table["method"]], np.arange(len(table)))
        value, reach = table[measure].to_numpy(), 2 * table[f"{measure}_se"].to_numpy()
        marks = [rows.points(value)] if target else [rows.spans(0 * value, value, 0.6)]
        shapes = [rule_at(confidence, "dash")] * len(target)
        low, high = np.clip([value - reach, value + reach], 0, 1 if target else np.inf)
        return rows.figure([*marks, rows.spans(low, high, 0.1, 1), *target], title, shapes=shapes)
    traces = [
        {
            "type": "scatter",
            "mode": "lines+markers",
            "name": labels[str(name)],
            "showlegend": True,
            "x": part[factor].tolist(),
            "y": part[measure].tolist(),
            "error_y": {"array": (2 * part[f"{measure}_se"]).tolist()},
            "marker": {"color": colour(place), "symbol": _SYMBOLS[place % len(_SYMBOLS)], "size": 9},
        }
        for place, (name, part) in enumerate(
            table.sort_values(factor, kind="stable").groupby("method", sort=False)
        )
    ]
    if target:
        traces.append(
            line(
                table[factor].agg(["min", "max"]).to_numpy(),
                [confidence] * 2,
                "Confidence asked for",
                "dash",
            )
        )
    return make_figure(traces, axis(labels[factor]), axis(title), 420)


def agreement_figure(table: pd.DataFrame) -> go.Figure:
    """Our figures against the printed ones; those that agree lie on the diagonal."""
    table = table[(table["printed"] > 0) & (table["ours"] > 0)]
    ends = table["printed"].agg(["min", "max"]).to_numpy()
    traces = [line(ends, ends, "Equal", "dot")]
    for differ, name, symbol, tint in (
        (False, "Agrees", "circle", PALETTE[0]),
        (True, "Differs", "x", PALETTE[5]),
    ):
        part = table[table["differ"] == differ]
        traces.append(
            {
                "type": "scatter",
                "mode": "markers",
                "name": name,
                "x": part["printed"].tolist(),
                "y": part["ours"].tolist(),
                "hovertext": [
                    literal(f"{row}: {measure}")
                    for row, measure in zip(part["row"], part["measure"], strict=True)
                ],
                "marker": {"symbol": symbol, "color": tint, "size": 9},
            }
        )
    return make_figure(traces, axis("Printed", type="log"), axis("Ours", type="log"))


def advice_figure(table: pd.DataFrame, methods: Mapping[str, str]) -> go.Figure:
    table = table.dropna(subset="further")
    labels = [
        f"{methods[name]}{'' if valid else ', not proved'}"
        for name, valid in zip(table["method"], table["valid"], strict=True)
    ]
    further, rows = table["further"].to_numpy(dtype=float), Rows(labels, np.arange(len(table)))
    return rows.figure([rows.spans(0 * further, further, 0.6, 0.9)], "Replications still needed")
