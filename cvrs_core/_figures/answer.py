"""The chart of an answer, as a figure.

It is laid out for a phone, where more width only adds room, or for a screen.
"""

import math
import textwrap
from dataclasses import dataclass

import numpy as np
import plotly.graph_objects as go

from cvrs_core._base.arrays import Floats
from cvrs_core._base.plotting import (
    NEUTRAL,
    SHADE,
    Spec,
    key,
    literal,
    make_figure,
    rule_at,
    wrapped,
)
from cvrs_core._base.text import fit_names
from cvrs_core._figures.system_rows import status_keys
from cvrs_core._present.chart import BASELINE, BEYOND, COLOURS, SYMBOLS, Chart, Panel

# In pixels.
_LINE, _BETWEEN_TIERS, _PROJECTED_HEIGHT = 16, 130, 430
_PROJECTED_PANELS, _ROOMY_ROWS = 3, 7


@dataclass(frozen=True, kw_only=True)
class _FigureSizes:
    """A figure's texts, wrapped and literal, and its sizes in pixels."""

    names: list[str]
    titles: list[str]
    places: list[tuple[tuple[float, float], tuple[float, float]]]
    """Each panel's part of the width and of the height."""
    heading: str
    notes: list[str]
    above: int
    height: int
    type_size: int = 12
    tight: bool = False
    """With no room between the rows, a panel's figures stand in a column before it."""


def answer_figure(chart: Chart) -> go.Figure:
    """Draws an answer's chart. The panels stand two abreast, each pair on the same rows."""
    abreast, rows = min(len(chart.panels), 2), len(chart.labels)
    tiers = math.ceil(len(chart.panels) / abreast)
    names = [wrapped(label, 20 if abreast == 1 else 15, 7) for label in chart.labels]
    tall = rows * max(34 if rows > 3 else 48, 4 + _LINE * max(map(_lines, names))) + 10
    whole = tiers * tall + (tiers - 1) * _BETWEEN_TIERS
    titles = [wrapped(panel.title, 26 if abreast == 1 else 14, 6) for panel in chart.panels]
    heading, notes = wrapped(chart.title, 40), [wrapped(note, 56) for note in _notes(chart)]
    above = 16 + 20 * _lines(heading) + _LINE * (sum(map(_lines, notes)) + _has_limits(chart))
    height = above + whole + 45 + _LINE * (max(map(_lines, titles)) + len(_legend_keys(chart)))
    tops = [whole - tier * (tall + _BETWEEN_TIERS) for tier in range(tiers)]
    across = [(0.0, 1.0)] if abreast == 1 else [(0, 0.46), (0.54, 1)]
    places = [(x, ((top - tall) / whole, top / whole)) for top in tops for x in across]
    layout = _FigureSizes(
        names=names, titles=titles, places=places, heading=heading, notes=notes, above=above, height=height
    )
    return _figure(chart, layout)


def projected_figure(chart: Chart) -> go.Figure:
    """Draws the panels that tell most, side by side, for about 800 × 430 pixels."""
    chart = chart.with_panels(_PROJECTED_PANELS)
    abreast, roomy = len(chart.panels), len(chart.labels) <= _ROOMY_ROWS
    width = 54 if abreast == 1 else 34
    names = [*map(literal, fit_names(chart.labels, width))]
    if roomy:
        names = [wrapped(label, 30, 3) for label in fit_names(chart.labels, 56)]
    notes = [*map(literal, textwrap.wrap(". ".join(_notes(chart)), 130))]
    between = 0.05 if roomy else 0.11
    each = (1 + between) / abreast
    layout = _FigureSizes(
        names=names,
        titles=[wrapped(panel.title, min(72 // abreast, 30), 3) for panel in chart.panels],
        places=[((n * each, min((n + 1) * each - between, 1)), (0, 1)) for n in range(abreast)],
        heading=literal(chart.title),
        notes=notes,
        above=32 + _LINE * (len(notes) + _has_limits(chart)),
        height=_PROJECTED_HEIGHT,
        type_size=15 if roomy else 13,
        tight=not roomy,
    )
    return _figure(chart, layout)


def _figure(chart: Chart, layout: _FigureSizes) -> go.Figure:
    names, rows, alone = layout.names, len(layout.names), len(chart.panels) == 1
    if layout.tight or chart.panels[0].against is not None:
        names = [f"{name}  <b>{figure}</b>" for name, figure in zip(names, chart.figures, strict=True)]
    traces, shapes, annotations, axes = [], [], [], {}
    for place, (panel, title) in enumerate(zip(chart.panels, layout.titles, strict=True)):
        across, down = layout.places[place]
        suffix = str(place + 1) if place else ""
        x, y = f"x{suffix}", f"y{suffix}"
        axes[f"xaxis{suffix}"] = {
            "title": {"text": title, "font": {"size": 12}, "standoff": 8},
            "range": list(panel.range),
            "domain": list(across),
            "anchor": y,
            "showgrid": True,
            "zeroline": False,
            "automargin": True,
            "tickangle": 0,
            "ticksuffix": panel.suffix,
            "nticks": 0 if alone else 4 if max(map(len, panel.texts)) < 5 else 3,
            "separatethousands": True,
            "exponentformat": "SI",
        }
        axes[f"yaxis{suffix}"] = {
            "tickvals": list(range(rows)),
            "ticktext": names if across[0] == 0 else panel.texts,
            "tickfont": {"size": layout.type_size},
            "ticklabelstandoff": 8,
            "showticklabels": across[0] == 0 or layout.tight,
            "range": [rows - 0.6, -0.85],
            "domain": list(down),
            "anchor": x,
            "showgrid": True,
            "gridcolor": SHADE,
            "zeroline": False,
            "automargin": True,
            "fixedrange": True,
        }
        marks = _marks(chart, panel, _value_labels(chart, panel, layout.tight))
        traces += [trace | {"xaxis": x, "yaxis": y, "showlegend": False} for trace in marks]
        on_panel = {"xref": x, "yref": f"{y} domain"}
        shapes += [shape | on_panel for shape in _rules(panel)]
        annotations += [label | on_panel for label in _limit_names(panel)]
    notes = "<br>".join(layout.notes)
    return make_figure(
        [*traces, *_legend_keys(chart)],
        axes.pop("xaxis"),
        axes.pop("yaxis"),
        layout.height,
        title={
            "text": f'{layout.heading}<br><span style="font-size:12px;font-weight:normal">{notes}</span>',
            "font": {"size": 14},
            **{"x": 0, "xref": "container", "xanchor": "left", "y": 1, "yref": "container", "yanchor": "top"},
            "pad": {"l": 6, "t": 18},
        },
        legend={"orientation": "h", "itemclick": False, "itemdoubleclick": False}
        | {"x": 0, "xref": "container", "y": 0, "yref": "container", "yanchor": "bottom"},
        margin={"l": 10, "r": 16, "t": layout.above, "b": 10},
        barmode="overlay",
        shapes=shapes,
        annotations=annotations,
        **axes,
    )


def _notes(chart: Chart) -> list[str]:
    return chart.notes if chart.panels[0].against is None else ["In bold: its estimate", *chart.notes]


def _has_limits(chart: Chart) -> bool:
    return any(rule.is_limit for panel in chart.panels for rule in panel.rules)


def _legend_keys(chart: Chart) -> list[Spec]:
    keys = status_keys(chart.statuses)
    ends = np.concatenate([_past_the_edge(panel) for panel in chart.panels])
    if np.isinf(ends).any():
        keys.append(key("No bound yet", "triangle-right-open"))
    if np.isfinite(ends).any():
        keys.append(key("Goes off the scale", "triangle-right"))
    return keys


def _rules(panel: Panel) -> list[Spec]:
    shapes = []
    for rule in panel.rules:
        if rule.band_to is not None:
            band = {"type": "rect", "x1": rule.band_to, "fillcolor": SHADE, "line": {"width": 0}}
            shapes.append(rule_at(rule.value) | band)
        if rule.is_limit:
            shapes.append(rule_at(rule.value, "dash", COLOURS[BEYOND]))
        elif panel.against is None:
            shapes.append(rule_at(rule.value, "dot", COLOURS[BASELINE]))
        else:
            shapes.append(rule_at(rule.value, "solid", NEUTRAL) | {"layer": "above"})
    return shapes


def _limit_names(panel: Panel) -> list[Spec]:
    style = {"font": {"size": 12, "color": COLOURS[BEYOND]}, "showarrow": False, "y": 1, "yanchor": "bottom"}
    anchors = {-1: "left", 0: "center", 1: "right"}
    return [
        {"x": rule.value, "text": rule.label, "xanchor": anchors[_third_of_panel(panel, rule.value)], **style}
        for rule in panel.rules
        if rule.is_limit
    ]


def _lines(text: str) -> int:
    return 1 + text.count("<br>")


def _past_the_edge(panel: Panel) -> Floats:
    ends = np.r_[panel.lower, panel.upper]
    return np.asarray(ends[(ends < panel.range[0]) | (ends > panel.range[1])])


def _third_of_panel(panel: Panel, value: float) -> int:
    """Tells in which third of the panel's width a value lies: −1, 0 or 1."""
    left, right = panel.range
    return int(value > right - (right - left) / 3) - int(value < left + (right - left) / 3)


def _value_position(panel: Panel, value: float) -> str:
    """Where a value is written: towards the middle if an edge could cut it, and otherwise clear of a line."""
    (left, right), third = panel.range, _third_of_panel(panel, value)
    at_the_edge = min(value - left, right - value) < 0.1 * (right - left)
    if third and (at_the_edge or panel.against is not None or max(map(len, panel.texts)) > 4):
        return "top left" if third > 0 else "top right"
    nearest = min((rule.value - value for rule in panel.rules), key=abs, default=math.inf)
    if abs(nearest) > 0.1 * (right - left):
        return "top center"
    return "top left" if nearest > 0 else "top right"


def _value_labels(chart: Chart, panel: Panel, tight: bool) -> list[str]:
    """Gives the texts beside the points. The means of the first panel's distances stand by the names."""
    if panel.against is None or panel is not chart.panels[0]:
        return [""] * len(panel.texts) if tight else panel.texts
    return [f"vs {literal(other)}" if other else "" for other in panel.against]


def _marks(chart: Chart, panel: Panel, written: list[str]) -> list[Spec]:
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
        "text": written,
        "textposition": [_value_position(panel, value) for value in panel.estimate],
        "textfont": {"size": 12},
        "hovertext": [
            f"{wrapped(system, 40, 6)}<br>{status}<br>{wrapped(panel.title, 40)}: {text}"
            + (f" ({interval})" if interval else "")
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
    marks = [points, bars(panel.lower, panel.upper, min(0.02 * len(rows), 0.12), pale_if_open)]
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
