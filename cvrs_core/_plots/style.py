"""What all figures share: colours, literal labels and the frame."""

import html
import textwrap
from collections.abc import Sequence
from itertools import takewhile
from typing import Any

import plotly.graph_objects as go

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
    """A system's colour follows its place in the input, so it is the same in every figure."""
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
    """Whole if all fit. Otherwise the words that all names share give way first."""
    if len(names) > 1 and any(
        len(textwrap.wrap(name, width, break_on_hyphens=False)) > most for name in names
    ):
        words = [name.split() for name in names]
        # One shared word stays on each side, as in "… layout 7".
        start, end = (
            max(len(list(takewhile(lambda same: len(set(same)) == 1, zip(*lists, strict=False)))) - 1, 0)
            for lists in (words, [own[::-1] for own in words])
        )
        if start + end < min(map(len, words)):
            names = [
                " ".join(["…"] * (start > 0) + own[start : len(own) - end] + ["…"] * (end > 0))
                for own in words
            ]
    return [wrapped(name, width, most) for name in names]


def axis(title: str, **settings: Any) -> Spec:
    return {
        "title": {"text": "<br>".join(wrapped(line, 36) for line in title.split("\n"))},
        "automargin": True,
        "zeroline": False,
        **settings,
    }


def key(name: str, symbol: str | None = None, dash: str | None = None) -> Spec:
    """A legend entry for a shape that is drawn in many colours."""
    style = {
        "mode": "markers",
        "marker": {"symbol": symbol, "color": NEUTRAL, "size": 11, "line": {"width": 2, "color": NEUTRAL}},
    }
    if symbol is None:
        style = {"mode": "lines", "line": {"color": NEUTRAL, "dash": dash}}
    return {"type": "scatter", "x": [None], "y": [None], "name": name, "showlegend": True, **style}


def rule_at(x: float, dash: str = "solid") -> Spec:
    """A vertical line across the plot."""
    line = {"color": NEUTRAL, "width": 1.5, "dash": dash}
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
    """With type that can be read from the back of the room."""
    large = {"tickfont": {"size": 14}}
    height = max(420, 1.1 * figure.layout.height)
    return figure.update_layout(height=height, xaxis=large, yaxis=large, legend={"font": {"size": 14}})
