"""Draws estimates with and without controls, and what the controls explain and save."""

import html
from collections.abc import Sequence

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from cvrs_core._base.arrays import Floats
from cvrs_core._base.plotting import (
    PALETTE,
    Spec,
    axis,
    colour,
    key,
    labels_for,
    line,
    literal,
    make_figure,
    rule_at,
)
from cvrs_core._base.text import mean_of, percent
from cvrs_core._figures.system_rows import FigureRows

MOST_POINTS = 2000


def estimate_figure(table: pd.DataFrame, output: str, confidence: float, adjusted: bool) -> go.Figure:
    mean, estimate, lower, upper = (table[c].to_numpy() for c in ("mean", "estimate", "lower", "upper"))
    rows = FigureRows.of(list(table.index), np.abs(estimate - np.median(estimate)))
    traces = [
        rows.spans(lower, upper),
        rows.points(estimate),
        rows.key(f"Estimate, {percent(confidence)} interval", "circle"),
    ]
    if adjusted:
        traces += [rows.points(mean, "diamond-open", 9), rows.key("Plain average", "diamond-open")]
    return rows.figure(traces, mean_of(output, "Mean"), estimate)


def dots(x: Floats, y: Floats, system: int) -> Spec:
    """Draws one system's replications; the first few thousand stand for a longer run."""
    marker = {"color": colour(system), "size": 8, "opacity": 0.75}
    return {
        "type": "scatter",
        "mode": "markers",
        "x": x[:MOST_POINTS].tolist(),
        "y": y[:MOST_POINTS].tolist(),
        "marker": marker,
        "showlegend": False,
        "hoverinfo": "x+y",
    }


def evidence_figure(
    x: Floats, y: Floats, system: int, titles: tuple[str, str], sound: tuple[float, float, str] | None
) -> go.Figure:
    """Draws the points behind a warning. ``sound`` is the intercept, slope and name of the line of sound data."""
    traces = [dots(x, y, system)]
    if sound:
        intercept, slope, name = sound
        ends = np.array([x[:MOST_POINTS].min(), x[:MOST_POINTS].max()])
        traces.append(line(ends, intercept + slope * ends, name, "dash"))
    return make_figure(traces, axis(titles[0]), axis(titles[1]), 320)


def control_figure(
    control: Floats,
    output: Floats,
    *,
    system: int,
    known_mean: float,
    estimate: float,
    slope: float,
    titles: tuple[str, str],
) -> go.Figure:
    """Draws an output against a control. The estimate is the fitted line's height at the known mean."""
    ends = np.array([min(control.min(), known_mean), max(control.max(), known_mean)])
    traces = [
        dots(control, output, system),
        line(ends, estimate + slope * (ends - known_mean), "Fitted line", tint=colour(system)),
        line(
            [known_mean] * 2, [min(output.min(), estimate), max(output.max(), estimate)], "Known mean", "dash"
        ),
        key("Estimate", "star") | {"x": [known_mean], "y": [estimate]},
        key("Plain average", "diamond-open") | {"x": [control.mean()], "y": [output.mean()]},
    ]
    return make_figure(traces, axis(titles[0]), axis(titles[1]))


def noise_left_figure(shares: pd.DataFrame) -> go.Figure:
    """A row for each rival, and a mark for each way to cut the noise, on a scale of ratios."""
    places = list(range(len(shares)))
    traces = [
        {
            "type": "scatter",
            "mode": "markers",
            "name": way,
            "x": shares[way].clip(lower=1e-5).tolist(),
            "y": places,
            "marker": {"symbol": symbol, "color": tint, "size": 12, "line": {"width": 2, "color": tint}},
            "hovertemplate": "%{x:.2~%}",
        }
        for way, symbol, tint in zip(shares, ("square-open", "diamond-open", "circle"), PALETTE, strict=False)
    ]
    x = axis("Variance left in the difference", type="log", dtick=1, tickformat=".3~%")
    y = {
        "tickvals": places,
        "ticktext": labels_for(list(shares.index), 18, 2),
        "range": [len(places) - 0.5, -0.5],
        "automargin": True,
        "zeroline": False,
    }
    traces.append(key("Independent runs", dash="dash"))
    return make_figure(traces, x, y, 150 + 40 * len(places), shapes=[rule_at(1, "dash")])


def correlation_figure(matrix: Floats, systems: Sequence[str]) -> go.Figure:
    """Draws correlations between systems. Columns are numbered like the rows, so long names appear once."""
    places = list(range(1, len(systems) + 1))
    # Near 1, two decimals would make every cell read the same.
    decimals = 4 if (np.nan_to_num(matrix) > 0.99).mean() > 0.5 else 2
    heatmap = {
        "type": "heatmap",
        "z": np.where(np.eye(len(matrix)), np.nan, matrix).tolist(),
        "x": places,
        "y": places,
        "zmin": -1,
        "zmax": 1,
        "showscale": False,
        "colorscale": [[0, "#F0A35E"], [0.5, "#F5F5F5"], [1, "#56B4E9"]],
        "textfont": {"color": "#111111", "size": 14},
        "texttemplate": f"%{{z:.{decimals}f}}",
        "hoverongaps": False,
        "xgap": 1,
        "ygap": 1,
        "text": [[f"{literal(a)} with {literal(b)}" for b in systems] for a in systems],
        "hoverinfo": "text+z",
    }
    labels = [f"{label} [{place}]" for place, label in enumerate(labels_for(systems, 22, 2), 1)]
    x = {
        "tickvals": places,
        "ticktext": [f"[{place}]" for place in places],
        "automargin": True,
        "showgrid": False,
        "tickangle": 0,
    }
    y = {
        "tickvals": places,
        "ticktext": labels,
        "autorange": "reversed",
        "automargin": True,
        "showgrid": False,
    }
    return make_figure([heatmap], x, y, 90 + 44 * len(places))


_BREAK_EVEN = {
    "screening_break_even": ("Break-even for screening", "line-ns"),
    "selection_break_even": ("Break-even for selection", "diamond-open"),
}


def worth_figure(table: pd.DataFrame) -> go.Figure:
    explained = table["r_squared"].to_numpy()
    rows = FigureRows.of(list(table.index), -explained)
    traces = [rows.spans(0 * explained, explained, 0.4)]
    for column, (name, symbol) in _BREAK_EVEN.items():
        if column in table:
            traces += [rows.points(table[column].to_numpy(), symbol, 16), rows.key(name, symbol)]
    return rows.figure(traces, "Share of the noise explained (R²)", explained)


def break_even_figure(curve: pd.DataFrame) -> go.Figure:
    """Draws the R² at which controls break even (NS Figure 1) for this many systems and controls."""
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
