"""A grid of systems: its factors' effects, and a heat map over two of them."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from cvrs_core._base.arrays import Floats
from cvrs_core._base.plotting import Spec, axis, literal, make_figure, rule_at
from cvrs_core._base.text import listing, number, shorten_names
from cvrs_core._data.grid import level_text, name_from_factors
from cvrs_core._figures.system_rows import FigureRows
from cvrs_core._present.chart import COLOURS, RULED_OUT, SYMBOLS

_MOST_LEVELS, _MOST_LABELLED = 30, 120


def effects_figure(table: pd.DataFrame, output: str, unit: str) -> go.Figure:
    """Draws all factors' effects on one scale, the largest first."""
    table = table.dropna(subset="effect").head(_MOST_LEVELS)
    labels = [f"{row['factor']} = {level_text(row['level'])}" for row in table.to_dict("records")]
    effect, lower, upper = (table[name].to_numpy(float) for name in ("effect", "lower", "upper"))
    known, rows = np.isfinite(lower), FigureRows(labels, np.arange(len(table)))
    between = np.flatnonzero(table["factor"].to_numpy()[1:] != table["factor"].to_numpy()[:-1]) + 0.5
    line = {"type": "line", "xref": "paper", "x0": 0, "x1": 1, "line": {"color": "#808495", "width": 0.5}}
    return rows.figure(
        [rows.spans(np.where(known, lower, effect), np.where(known, upper, effect)), rows.points(effect)],
        f"Effect on {output}" + (f" ({unit})" if unit else ""),
        shapes=[rule_at(0), *(line | {"y0": y, "y1": y} for y in between.tolist())],
    )


def heat_map(
    factors: pd.DataFrame,
    values: Floats,
    output: str,
    axes: Sequence[str],
    statuses: Sequence[str] = (),
    anchor: str | None = None,
) -> go.Figure:
    """Draws estimates over two factors. The others are held at ``anchor``'s levels or else averaged over."""
    others = [name for name in factors.columns if name not in axes]
    cells = pd.DataFrame({"x": factors[axes[0]], "y": factors[axes[1]], "value": values})
    xs, ys = (_in_order(cells[name]) for name in "xy")
    cells["status"] = list(statuses) or RULED_OUT
    note = f"Averaged over {listing(others)}" if others else ""
    if anchor is not None and others:
        held = {name: factors[name][anchor] for name in others}
        cells, note = cells[(factors[others] == pd.Series(held)).all(axis=1)], f"At {name_from_factors(held)}"
    cells = cells.assign(x=cells["x"].map(xs.index), y=cells["y"].map(ys.index))
    means = cells.pivot_table("value", "y", "x").reindex(index=range(len(ys)), columns=range(len(xs)))
    heat: Spec = {
        "type": "heatmap",
        "z": [[None if np.isnan(value) else value for value in row] for row in means.to_numpy().tolist()],
        "text": [
            ["" if np.isnan(value) else number(value) for value in row] for row in means.to_numpy().tolist()
        ],
        "texttemplate": "%{text}" if means.size <= _MOST_LABELLED else "",
        "textfont": {"color": "#1C1E24"},
        "hoverinfo": "text",
        "colorscale": [[0, "#F4F7FA"], [1, "#A9C3DA"]],
        "colorbar": {
            "title": {"text": literal(shorten_names([output], 24)[0]), "side": "right"},
            "thickness": 12,
        },
        "xgap": 2,
        "ygap": 2,
    }
    marks = [
        {
            "type": "scatter",
            "mode": "markers",
            "name": status,
            "showlegend": True,
            "x": (own["x"] - 0.36).tolist(),
            "y": (own["y"] + 0.22).tolist(),
            "marker": {"symbol": SYMBOLS[status], "color": tint, "size": 13},
            "hoverinfo": "name",
        }
        for status, tint in COLOURS.items()
        if status != RULED_OUT and len(own := cells[cells["status"] == status])
    ]
    x, y = (
        axis(title, tickvals=list(range(len(levels))), ticktext=_ticks(levels), showgrid=False)
        for title, levels in ((f"{axes[0]}\n{note}".strip(), xs), (axes[1], ys))
    )
    return make_figure([heat, *marks], x, y, min(150 + 52 * len(ys), 900))


def _in_order(levels: "pd.Series[float]") -> list[float]:
    distinct: list[float] = levels.unique().tolist()
    return sorted(distinct) if levels.dtype.kind in "if" else distinct


def _ticks(levels: list[float]) -> list[str]:
    return [*map(literal, shorten_names([*map(level_text, levels)], 20))]
