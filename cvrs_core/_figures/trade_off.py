"""Two outputs against each other. Colour and shape show a system's status."""

import html
import unicodedata
from collections.abc import Mapping

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from cvrs_core._base.arrays import Bools, Floats
from cvrs_core._base.plotting import NEUTRAL, Spec, axis, labels_for, make_figure, wrapped
from cvrs_core._base.text import exact, mean_of, number
from cvrs_core._figures.system_rows import SystemTable
from cvrs_core._present.chart import BEYOND, COLOURS, CONTENDER
from cvrs_core._stats.pareto import ENDS, Criterion, pareto_efficient

_MOST_NAMED = 25
_FRONT, _BEYOND = COLOURS[CONTENDER], COLOURS[BEYOND]
_AREA = np.array([480, 330])
"""Pixels, in a narrow column. The page decides the real width, and more of it only adds room."""
_LETTER, _LINE, _MARKER = 7, 16, 5
_GAPS = (7, 22, 40)
_SIDES = ((1, 1), (-1, -1), (1, -1), (-1, 1), (1, 0), (-1, 0), (0, 1), (0, -1))


def trade_off_figure(
    x: Criterion, y: Criterion, beyond: Bools, beyond_name: str, leader: str = ""
) -> go.Figure:
    front, systems = pareto_efficient(x, y), list(x.table.index)
    points = np.column_stack([measure.table["estimate"] for measure in (x, y)])
    ranges, crowded = np.array([_range(x), _range(y)]), len(systems) > _MOST_NAMED
    groups = (
        ("Beaten on both", ~front & ~beyond, NEUTRAL, "circle-open"),
        (beyond_name, ~front & beyond, _BEYOND, "diamond-open"),
        (f"Unbeaten, but {beyond_name.lower()}", front & beyond, _BEYOND, "diamond"),
        ("Unbeaten, by the estimates", front & ~beyond, _FRONT, "circle"),
    )
    steps = points[front][np.argsort(x.loss[front])]
    line = {"color": NEUTRAL, "width": 1, "dash": "dot", "shape": "hv"}
    traces = [_lines(steps[:, 0].tolist(), steps[:, 1].tolist(), line, 0.8)]
    for name, members, tint, symbol in groups:
        if not (rows := np.flatnonzero(members).tolist()):
            continue
        faint = crowded and not front[rows[0]]
        arms = _interval_crosses(x, y, members, ranges)
        traces += [
            _lines(*arms, {"color": tint, "width": 1.5}, 0.15 if faint else 0.6) | {"legendgroup": name},
            {
                "type": "scatter",
                "mode": "markers",
                "name": name,
                "legendgroup": name,
                "showlegend": True,
                "x": points[rows, 0].tolist(),
                "y": points[rows, 1].tolist(),
                "marker": {"color": tint, "symbol": symbol, "size": 6 if faint else 10},
                "hovertext": [
                    f"{wrapped(systems[r], 48)}<br>{_figure_text(x, r)}<br>{_figure_text(y, r)}" for r in rows
                ],
                "hoverinfo": "text",
                "cliponaxis": False,
            },
        ]
    texts, leads = labels_for(systems, 22, 2), x.table.index == leader
    named = [r for r in np.lexsort((beyond, ~front, ~leads)).tolist() if front[r] or leads[r] or not crowded]
    labels = point_labels(points, ranges, {row: texts[row] for row in named[: 4 * _MOST_NAMED]})
    unnamed = "\nPoint at a marker for its name" if len(labels) < len(systems) else ""
    return make_figure(
        traces,
        axis(_title(x) + unnamed, range=ranges[0].tolist()),
        axis(_title(y), range=ranges[1].tolist()),
        540,
        annotations=labels + _limit_names(x, "x", "y") + _limit_names(y, "y", "x"),
        shapes=_limit_lines(x, "x", "y") + _limit_lines(y, "y", "x"),
        margin={"l": 10, "r": 30, "t": 30, "b": 10},
        legend={"orientation": "h", "x": 0, "y": 1.06, "yanchor": "bottom", "itemclick": False},
    )


def decision_trade_off(objective: SystemTable, limits: pd.DataFrame, fails: Bools, leader: str) -> go.Figure:
    """The objective against the first other output with a limit, which also says which way is better."""

    def lines(output: str) -> list[tuple[str, float]]:
        own = limits[limits["output"] == output]
        return list(dict.fromkeys(zip(own["kind"], own["limit"], strict=True)))

    first = limits[limits["output"] != objective.output].iloc[0]
    name, best = first["output"], "min" if first["kind"] == "at most" else "max"
    rows = limits[limits["output"] == name].drop_duplicates("system").set_index("system")
    x = Criterion(name, first["unit"], best, rows, lines(name))
    y = Criterion(objective.output, objective.unit, objective.best, objective.table, lines(objective.output))
    return trade_off_figure(x, y, fails, "Fails a limit", leader)


def _range(measure: Criterion) -> tuple[float, float]:
    """Every estimate and limit, and the intervals as far as they leave the estimates apart."""
    needed = np.r_[measure.table["estimate"], [value for _, value in measure.limits]]
    ends, spread = measure.table[list(ENDS)].to_numpy().ravel(), float(np.ptp(needed)) or np.inf
    shown = np.r_[needed, np.clip(ends[np.isfinite(ends)], needed.min() - spread, needed.max() + spread)]
    margin = 0.1 * float(np.ptp(shown) or abs(shown[0]) or 1)
    # The margin alone is no reason to show a negative wait.
    least = shown.min() - margin
    return max(least, 0) if shown.min() >= 0 else least, shown.max() + margin


def _interval_crosses(
    x: Criterion, y: Criterion, rows: Bools, ranges: Floats
) -> tuple[list[float], list[float]]:
    """Each point's two intervals, as one broken line. An endless one runs to the edge."""
    (a, left, right), (b, low, high) = (
        np.nan_to_num(measure.table[list(ENDS)].to_numpy()[rows].T, neginf=least, posinf=most)
        for measure, (least, most) in zip((x, y), ranges, strict=True)
    )
    gap = np.full(len(a), None)
    across, up = np.column_stack([left, right, gap, a, a, gap]), np.column_stack([b, b, gap, low, high, gap])
    return across.ravel().tolist(), up.ravel().tolist()


def _lines(x: list[float], y: list[float], line: Spec, opacity: float) -> Spec:
    quiet = {"showlegend": False, "hoverinfo": "skip", "opacity": opacity}
    return {"type": "scatter", "mode": "lines", "x": x, "y": y, "line": line, **quiet}


def _figure_text(measure: Criterion, row: int) -> str:
    estimate, lower, upper = (number(measure.table[end].iloc[row]) for end in ENDS)
    return f"{wrapped(measure.output)}: {estimate}" + (f" ({lower} to {upper})" if lower != upper else "")


def _title(measure: Criterion) -> str:
    unit = f" in {measure.unit}" if measure.unit else ""
    return f"{mean_of(measure.output, 'Mean')}{unit}\n({'lower' if measure.best == 'min' else 'higher'} is better)"


def _limit_lines(measure: Criterion, own: str, other: str) -> list[Spec]:
    across = {f"{other}0": 0, f"{other}1": 1, f"{other}ref": "paper", "layer": "below"}
    line = {"color": _BEYOND, "width": 1.5, "dash": "dash"}
    return [{"type": "line", f"{own}0": v, f"{own}1": v, "line": line, **across} for _, v in measure.limits]


def _limit_names(measure: Criterion, own: str, other: str) -> list[Spec]:
    """Names the limits in the margin, clear of the systems' names."""
    margin = {other: 1, f"{other}ref": "paper", f"{other}anchor": "left" if other == "x" else "bottom"}
    style = {"showarrow": False, "font": {"size": 12, "color": _BEYOND}, "textangle": 90 * (other == "x")}
    return [{own: v, "text": f"{kind} {exact(v)}", **margin, **style} for kind, v in measure.limits]


def point_labels(points: Floats, ranges: Floats, labels: Mapping[int, str]) -> list[Spec]:
    """Annotations for these rows of ``points``, in order of importance. One that finds no room is left out."""
    pixels = (points - ranges[:, 0]) / (ranges[:, 1] - ranges[:, 0]) * _AREA
    centres, halves, placed = pixels, np.full(pixels.shape, float(_MARKER)), []
    for row, text in labels.items():
        lines = [html.unescape(line) for line in text.split("<br>")]
        letters = max(sum(1 + (unicodedata.east_asian_width(c) in "WF") for c in line) for line in lines)
        half = np.array([_LETTER * letters + 4, _LINE * len(lines)]) / 2
        for gap, side in ((gap, np.array(side)) for gap in _GAPS for side in _SIDES):
            centre = pixels[row] + side * (half + gap)
            inside = (centre >= half).all() and (centre + half <= _AREA).all()
            if inside and not (np.abs(centres - centre) < halves + half).all(axis=1).any():
                centres, halves = np.vstack([centres, centre]), np.vstack([halves, half])
                placed.append(
                    {
                        "x": float(points[row, 0]),
                        "y": float(points[row, 1]),
                        "text": text,
                        "font": {"size": 12},
                        "ax": int(side[0] * gap),
                        "ay": int(-side[1] * gap),
                        "xanchor": ("center", "left", "right")[side[0]],
                        "yanchor": ("middle", "bottom", "top")[side[1]],
                        "borderpad": 0,
                        "arrowcolor": NEUTRAL,
                        "arrowwidth": 1,
                        "standoff": _MARKER,
                    }
                )
                break
    return placed
