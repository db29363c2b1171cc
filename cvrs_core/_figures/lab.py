"""Draws what the lab measured, and the lessons' pictures."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from cvrs_core._base.arrays import Floats, Ints
from cvrs_core._base.plotting import PALETTE, Spec, axis, colour, key, line, literal, make_figure, rule_at
from cvrs_core._figures.estimates import dots
from cvrs_core._figures.system_rows import FigureRows

_PROMISED = ("pcs", "pgs", "coverage", "best_kept")
_SYMBOLS = ("circle", "square", "diamond", "triangle-up", "cross", "star", "x")


def effort_figure(table: pd.DataFrame) -> go.Figure:
    effort = table["replications"].to_numpy()
    rows = FigureRows.of(list(table.index), effort)
    return rows.figure([rows.spans(0 * effort, effort, 0.6, 0.9)], "Mean replications", effort)


def sweep_figure(
    table: pd.DataFrame, measure: str, factor: str | None, labels: Mapping[str, str], confidence: float
) -> go.Figure:
    """One measure for every method, with bars of two standard errors. ``labels`` name the columns and methods."""
    table, title = table.dropna(subset=measure), f"{labels[measure]}\n(± 2 standard errors)"
    target = [key("Confidence asked for", dash="dash")] if measure in _PROMISED else []
    if factor is None:
        rows = FigureRows([labels[name] for name in table["method"]], np.arange(len(table)))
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
    further, rows = table["further"].to_numpy(dtype=float), FigureRows(labels, np.arange(len(table)))
    return rows.figure([rows.spans(0 * further, further, 0.6, 0.9)], "Replications still needed")


_HEIGHT = 340
_OUTCOMES = (
    ("Miss", "x", PALETTE[5]),
    ("Good enough", "circle-open", PALETTE[2]),
    ("The best", "circle", PALETTE[0]),
)
_RULES = {
    "t-test": ("t-test at every look", "dashdot", "x", PALETTE[5]),
    "counted": ("Counted looks", "solid", "circle", PALETTE[0]),
    "unlimited": ("Unlimited looks", "dash", "square", PALETTE[2]),
}


def winners_figure(shares: Floats, means: Sequence[float]) -> go.Figure:
    labels = [f"True mean {mean:g}{' (best)' if mean == max(means) else ''}" for mean in means]
    rows = FigureRows(labels, np.arange(len(means)))
    figure = rows.figure([rows.spans(0 * shares, shares, 0.6, 0.9)], "Studies in which it looked best")
    return figure.update_xaxes(range=[0, 1.02], tickformat=".0%")


def spread_figure(differences: Mapping[str, Floats], truth: float) -> go.Figure:
    traces = [
        dots(values, place + np.linspace(-0.3, 0.3, len(values)), place) | {"hoverinfo": "x"}
        for place, values in enumerate(differences.values())
    ]
    rows = FigureRows(list(differences), np.arange(len(differences)))
    figure = rows.figure(
        [*traces, key("True difference", dash="dash")],
        "Difference in one run",
        shapes=[rule_at(truth, "dash")],
    )
    return figure.update_layout(height=_HEIGHT).update_xaxes(range=[truth - 7, truth + 7])


def tally_figure(outcomes: Ints) -> go.Figure:
    """One mark for each study, twenty to a row."""
    row, column = np.divmod(np.arange(len(outcomes)), 20)
    traces = [
        key(f"{name}: {(outcomes == code).sum()}", symbol)
        | {
            "marker": {"symbol": symbol, "color": tint, "size": 11, "line": {"width": 2 * (code == 1)}},
            "hoverinfo": "skip",
        }
        | (
            {"x": column[outcomes == code].tolist(), "y": row[outcomes == code].tolist()}
            if code in outcomes
            else {}
        )
        for code, (name, symbol, tint) in reversed(list(enumerate(_OUTCOMES)))
    ]
    return make_figure(traces, {"visible": False}, {"visible": False, "autorange": "reversed"}, _HEIGHT)


def split_figure(totals: Mapping[float, float], share: float) -> go.Figure:
    traces = [
        line(list(totals), list(totals.values()), "Average of 50 studies", tint=PALETTE[0]),
        key("Your split", "star") | {"x": [share], "y": [totals[share]]},
    ]
    x = axis("Share of the risk spent on screening", tickformat=".0%")
    return make_figure(traces, x, axis("Runs in all", rangemode="tozero"), _HEIGHT)


def misses_figure(misses: Mapping[str, float], risk: float, chance: float) -> go.Figure:
    """A bar for each method, in a warning colour if it exceeds the promised ``risk`` by more than ``chance``."""
    labels = {f"{name}<br>{share:.1%}": share for name, share in misses.items()}
    traces: list[Spec] = [key(f"Promised: at most {risk:.0%}", dash="dash")]
    for name, broken, tint in (("Promise broken", True, PALETTE[5]), ("Promise kept", False, PALETTE[0])):
        if bars := {label: share for label, share in labels.items() if (share > risk + chance) == broken}:
            places = {"x": list(bars), "y": list(bars.values())}
            traces.append(
                {"type": "bar", "name": name, "marker": {"color": tint}, "hoverinfo": "skip"} | places
            )
    x = {"type": "category", "categoryarray": list(labels), "automargin": True}
    promised = rule_at(0, "dash") | {"xref": "paper", "x1": 1, "yref": "y", "y0": risk, "y1": risk}
    top = max(0.35, 1.15 * max(misses.values()))
    y = axis("Studies that picked wrongly", tickformat=".0%", range=[0, top])
    return make_figure(traces, x, y, _HEIGHT, shapes=[promised], barmode="overlay")


def peeking_figure(looks: Ints, ordinary: Floats, anytime: Floats, last: int, risk: float) -> go.Figure:
    seen, ends = looks <= last, [0, looks[-1]]
    traces = [
        line(looks[seen].tolist(), errors[seen], name, dash, tint)
        | {"mode": "lines+markers", "marker": {"size": [0] * (seen.sum() - 1) + [10], "opacity": 1}}
        for errors, name, dash, tint in (
            (ordinary, "Ordinary bound", "dashdot", PALETTE[5]),
            (anytime, "Anytime bound", "solid", PALETTE[0]),
        )
    ]
    traces.append(line(ends, [risk] * 2, "Promised", "dot"))
    y = axis("Studies with a false winner", tickformat=".0%", range=[0, 0.4])
    return make_figure(traces, axis("Runs so far, with a look after each"), y, _HEIGHT)


def looks_figure(
    false: Mapping[str, Floats], true: Mapping[str, Floats], taken: int, risk: float
) -> go.Figure:
    """Side by side, how often each rule has named a winner among equal systems, and where one is better."""
    looks, last = list(range(1, taken + 1)), len(false["counted"])
    traces = [
        line(looks, shares[rule][:taken], name, dash, tint)
        | {"mode": "lines+markers", "marker": {"symbol": symbol, "size": 9}, "legendgroup": rule}
        | panel
        for shares, panel in ((false, {}), (true, {"xaxis": "x2", "yaxis": "y2", "showlegend": False}))
        for rule, (name, dash, symbol, tint) in _RULES.items()
    ]
    ends = [0.5, last + 0.5]
    traces.append(line(ends, [risk] * 2, "Promised", "dot"))
    left, right = (
        axis(title, domain=domain, range=ends, dtick=1)
        for title, domain in (("Look, with equal systems", [0, 0.43]), ("Look, if one is better", [0.57, 1]))
    )
    figure = make_figure(traces, left, axis("False winner", tickformat=".0%", range=[0, 0.25]), _HEIGHT)
    found = axis("True winner found", tickformat=".0%", range=[0, 1.05], anchor="x2")
    return figure.update_layout(xaxis2=right | {"anchor": "y2"}, yaxis2=found)
