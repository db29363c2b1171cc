"""The chart of an answer, as a figure. It is laid out for a phone; more width only adds room."""

import math

import numpy as np
import plotly.graph_objects as go

from cvrs_core._base.arrays import Floats
from cvrs_core._present.chart import BASELINE, BEYOND, COLOURS, SYMBOLS, Chart, Panel
from cvrs_core._present.figures.style import (
    SHADE,
    Spec,
    key,
    literal,
    make_figure,
    rule_at,
    status_keys,
    wrapped,
)

_LINE = 16
"""Pixels."""
_BETWEEN_TIERS = 130


def answer_figure(chart: Chart) -> go.Figure:
    """The panels stand two abreast, each pair on the same rows."""
    abreast, rows = min(len(chart.panels), 2), len(chart.labels)
    tiers = math.ceil(len(chart.panels) / abreast)
    labels = [wrapped(label, 22 if abreast == 1 else 16, 5) for label in chart.labels]
    tall = rows * max(34 if rows > 3 else 48, 4 + _LINE * max(map(_lines, labels))) + 10
    whole = tiers * tall + (tiers - 1) * _BETWEEN_TIERS
    titles = [wrapped(panel.title, 30 if abreast == 1 else 15, 4) for panel in chart.panels]

    traces, shapes, annotations, axes = [], [], [], {}
    for place, (panel, title) in enumerate(zip(chart.panels, titles, strict=True)):
        (tier, column), suffix = divmod(place, abreast), str(place + 1) * (place > 0)
        x, y, top = f"x{suffix}", f"y{suffix}", whole - tier * (tall + _BETWEEN_TIERS)
        axes[f"xaxis{suffix}"] = {
            "title": {"text": title, "font": {"size": 12}, "standoff": 12},
            "range": list(panel.range),
            "domain": [0, 1] if abreast == 1 else ([0, 0.46], [0.54, 1])[column],
            "anchor": y,
            "showgrid": True,
            "zeroline": False,
            "automargin": True,
            "tickangle": 0,
            "nticks": 0 if abreast == 1 else 4 if max(map(len, panel.texts)) < 5 else 3,
            "separatethousands": True,
            "exponentformat": "SI",
        }
        axes[f"yaxis{suffix}"] = {
            "tickvals": list(range(rows)),
            "ticktext": labels,
            "showticklabels": column == 0,
            "range": [rows - 0.6, -0.75],
            "domain": [(top - tall) / whole, top / whole],
            "anchor": x,
            "showgrid": True,
            "gridcolor": SHADE,
            "zeroline": False,
            "automargin": True,
            "fixedrange": True,
        }
        traces += [trace | {"xaxis": x, "yaxis": y, "showlegend": False} for trace in _marks(chart, panel)]
        on_panel = {"xref": x, "yref": f"{y} domain"}
        for rule in panel.rules:
            tint, dash = (COLOURS[BEYOND], "dash") if rule.is_limit else (COLOURS[BASELINE], "dot")
            shapes.append(rule_at(rule.value, dash, tint) | on_panel)
            if rule.is_limit:
                said = {"text": rule.label, "font": {"size": 12, "color": tint}, "showarrow": False}
                annotations.append({"x": rule.value, "y": 1, "yanchor": "bottom", **said, **on_panel})

    keys = status_keys(chart.statuses)
    ends = np.concatenate([_past_the_edge(panel) for panel in chart.panels])
    if np.isinf(ends).any():
        keys.append(key("No bound yet", "triangle-right-open"))
    if np.isfinite(ends).any():
        keys.append(key("Goes off the scale", "triangle-right"))
    heading, notes = wrapped(chart.title, 40), "<br>".join(map(literal, chart.notes))
    above = 16 + 20 * _lines(heading) + _LINE * (len(chart.notes) + bool(annotations))
    return make_figure(
        [*traces, *keys],
        axes.pop("xaxis"),
        axes.pop("yaxis"),
        above + whole + 45 + _LINE * max(map(_lines, titles)) + 16 * len(keys),
        title={
            "text": f'{heading}<br><span style="font-size:12px;font-weight:normal">{notes}</span>',
            "font": {"size": 14},
            **{"x": 0, "xref": "container", "xanchor": "left", "y": 1, "yref": "container", "yanchor": "top"},
            "pad": {"l": 6, "t": 20},
        },
        legend={"orientation": "h", "itemclick": False, "itemdoubleclick": False}
        | {"x": 0, "xref": "container", "y": 0, "yref": "container", "yanchor": "bottom"},
        margin={"l": 10, "r": 16, "t": above, "b": 10},
        barmode="overlay",
        shapes=shapes,
        annotations=annotations,
        **axes,
    )


def _lines(text: str) -> int:
    return 1 + text.count("<br>")


def _past_the_edge(panel: Panel) -> Floats:
    ends = np.r_[panel.lower, panel.upper]
    return np.asarray(ends[(ends < panel.range[0]) | (ends > panel.range[1])])


def _beside(panel: Panel, value: float) -> str:
    """Where a value is written: inside the panel, and clear of a line across it."""
    left, right = panel.range
    if not left <= value <= right:
        return "top left" if value > right else "top right"
    nearest = min((rule.value - value for rule in panel.rules), key=abs, default=math.inf)
    if abs(nearest) > 0.1 * (right - left):
        return "top center"
    return "top left" if (nearest or value - (left + right) / 2) > 0 else "top right"


def _marks(chart: Chart, panel: Panel) -> list[Spec]:
    """The estimates with their values, then the intervals, arrows where they leave the scale, and the runs."""
    (left, right), colours, rows = panel.range, np.array(chart.colours), np.arange(len(chart.labels))
    side = (panel.estimate > right).astype(int) - (panel.estimate < left)
    points = {
        "type": "scatter",
        "mode": "markers+text",
        "x": np.clip(panel.estimate, left, right).tolist(),
        "y": rows.tolist(),
        "marker": {
            "symbol": [
                (SYMBOLS[status], "triangle-right", "triangle-left")[off]
                for status, off in zip(chart.statuses, side, strict=True)
            ],
            "size": [14 if "star" in SYMBOLS[status] else 10 for status in chart.statuses],
            "color": chart.colours,
            "opacity": 1,
            "line": {"width": 1.5, "color": chart.colours},
        },
        "text": panel.texts,
        "textposition": [_beside(panel, value) for value in panel.estimate],
        "textfont": {"size": 12},
        "hovertext": [
            f"{wrapped(system, 40, 6)}<br>{status}: {text}" + (f" ({interval})" if interval else "")
            for system, status, text, interval in zip(
                chart.systems, chart.statuses, panel.texts, panel.intervals, strict=True
            )
        ],
        "hoverinfo": "text",
        "cliponaxis": False,
    }

    def bars(low: Floats, high: Floats, thickness: float, opacity: float | list[float]) -> Spec:
        start, end = np.clip([low, high], left, right)
        return {
            "type": "bar",
            "orientation": "h",
            "base": start.tolist(),
            "x": (end - start).tolist(),
            "y": rows.tolist(),
            "width": thickness,
            "marker": {"color": chart.colours, "opacity": opacity, "line": {"width": 0}},
            "hoverinfo": "skip",
        }

    pale_if_open = np.where(np.isinf(panel.upper - panel.lower), 0.3, 1).tolist()
    marks = [points, bars(panel.lower, panel.upper, 0.08, pale_if_open)]
    for ends, edge, way, cut in (
        (panel.lower, left, "left", panel.lower < left),
        (panel.upper, right, "right", panel.upper > right),
    ):
        if cut.any():
            symbols = [f"triangle-{way}-open" if math.isinf(end) else f"triangle-{way}" for end in ends[cut]]
            marker = {"symbol": symbols, "size": 10, "color": colours[cut].tolist()}
            where = {"x": [edge] * len(symbols), "y": rows[cut].tolist(), "cliponaxis": False}
            marks.append(
                {"type": "scatter", "mode": "markers", "marker": marker, "hoverinfo": "skip", **where}
            )
    if panel.spread is not None:
        marks += [bars(panel.spread[end], panel.spread[-1 - end], 0.36, 0.2) for end in (0, 1)]
    return marks
