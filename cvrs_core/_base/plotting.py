"""Makes Plotly figures from plain values: colours, literal labels, lines and the frame.

It is imported only to draw, because Plotly is slow to load.
"""

import html
import textwrap
from collections.abc import Sequence
from typing import Any

import numpy as np
import plotly.graph_objects as go

from cvrs_core._base.arrays import Floats
from cvrs_core._base.text import shorten_names

Spec = dict[str, Any]

# Okabe and Ito's colours, less the black and the yellow that vanish on a dark or a light page.
PALETTE = ("#0072B2", "#E69F00", "#009E73", "#CC79A7", "#56B4E9", "#D55E00", "#8C8C8C")
NEUTRAL = "#808495"
SHADE = "rgba(128, 132, 149, 0.18)"
CONFIG: Spec = {
    "displaylogo": False,
    "showSendToCloud": False,
    "modeBarButtonsToRemove": ["select2d", "lasso2d", "autoScale2d", "zoomIn2d", "zoomOut2d"],
}


def colour(system: int) -> str:
    """Gives a system's colour in figures that must tell lines apart. Elsewhere colour means status."""
    return PALETTE[system % len(PALETTE)]


def literal(text: object) -> str:
    """Text that Plotly will not read as markup."""
    return html.escape(str(text), quote=False)


def wrapped(text: object, width: int = 32, most: int = 3) -> str:
    """Literal text on at most ``most`` lines. The middle gives way, since long names tend to differ at the end."""
    lines = textwrap.wrap(str(text), width, break_on_hyphens=False) or [""]
    if len(lines) > most:
        lines = [*lines[: most - 1], "…" + str(text)[1 - width :]]
    return "<br>".join(map(literal, lines))


def labels_for(names: Sequence[str], width: int, most: int = 3) -> list[str]:
    """Shortens and wraps names to about ``most`` lines each, never two alike."""
    return [wrapped(name, width, 2 * most + 2) for name in shorten_names(names, (width - 3) * most)]


def axis(title: str, **settings: Any) -> Spec:
    return {
        "title": {"text": "<br>".join(wrapped(line, 36) for line in title.split("\n"))},
        "automargin": True,
        "zeroline": False,
        **settings,
    }


def key(name: str, symbol: str | None = None, dash: str | None = None, tint: str = NEUTRAL) -> Spec:
    """A legend entry."""
    style = {
        "mode": "markers",
        "marker": {"symbol": symbol, "color": tint, "size": 11, "line": {"width": 1.5, "color": tint}},
    }
    if symbol is None:
        style = {"mode": "lines", "line": {"color": tint, "dash": dash}}
    return {"type": "scatter", "x": [None], "y": [None], "name": name, "showlegend": True, **style}


def line(
    x: Sequence[float] | Floats,
    y: Sequence[float] | Floats,
    name: str,
    dash: str = "solid",
    tint: str = NEUTRAL,
) -> Spec:
    return {
        "type": "scatter",
        "mode": "lines",
        "x": np.asarray(x).tolist(),
        "y": np.asarray(y).tolist(),
        "name": name,
        "line": {"color": tint, "dash": dash},
        "showlegend": True,
    }


def rule_at(x: float, dash: str = "solid", tint: str = NEUTRAL) -> Spec:
    """A vertical line across the plot."""
    line = {"color": tint, "width": 1.5, "dash": dash}
    return {
        "type": "line",
        "x0": x,
        "x1": x,
        "y0": 0,
        "y1": 1,
        "yref": "paper",
        "line": line,
        "layer": "below",
    }


def make_figure(traces: Sequence[Spec], x: Spec, y: Spec, height: int = 380, **layout: Any) -> go.Figure:
    legend = {
        "orientation": "h",
        "x": 0,
        "y": 1.02,
        "yanchor": "bottom",
        "itemclick": False,
    }
    frame = {
        "height": height,
        "margin": {"l": 10, "r": 20, "t": 30, "b": 10},
        "legend": legend,
        "hovermode": "closest",
    }
    # Validation costs ten times the drawing; a test validates every kind of figure instead.
    return go.Figure(
        {"data": list(traces), "layout": {**frame, "xaxis": x, "yaxis": y, **layout}}, _validate=False
    )


def for_projecting(figure: go.Figure) -> go.Figure:
    """Enlarges the type, so that it can be read from the back of the room."""
    figure.update_traces(textfont={"size": 15}, selector={"mode": "markers+text"})
    height = max(420, 1.15 * figure.layout.height)
    return figure.update_layout(
        height=height, yaxis={"tickfont": {"size": 14}}, legend={"font": {"size": 14}}
    )
