"""Draws a procedure's screening, its intervals, its cost, and its systems dropping out."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from cvrs_core._base.plotting import (
    NEUTRAL,
    PALETTE,
    SHADE,
    axis,
    colour,
    key,
    labels_for,
    line,
    literal,
    make_figure,
    rule_at,
)
from cvrs_core._base.text import exact, mean_of
from cvrs_core._figures.system_rows import FigureRows, SystemTable, contenders
from cvrs_core._present.chart import CHOSEN, CONTENDER, RULED_OUT, SYMBOLS


def verdict_figure(standing: SystemTable) -> go.Figure:
    """Every system's estimate, marked with its fate."""
    rows = standing.rows()
    return rows.figure(standing.fates(rows), standing.mean_title, standing.table["estimate"].to_numpy())


def interval_figure(standing: SystemTable, delta: float | None = None) -> go.Figure:
    """Each system's limits for its distance from the best of the others."""
    table, sign = standing.table, standing.sign
    lower, upper = table["lower"].to_numpy(), table["upper"].to_numpy()
    defined = np.flatnonzero(np.isfinite(lower) & np.isfinite(upper))
    rows = FigureRows(
        list(table.index), defined[contenders(sign * table["estimate"].to_numpy()[defined])], standing.kept
    )
    ends = [rows.points(end, "line-ns", 14) for end in (lower, upper)]
    traces, shapes = (
        [rows.spans(lower, upper, 0.25), *ends, key("Level with the best other", dash="solid")],
        [rule_at(0)],
    )
    if delta is not None:
        traces.append(key(f"Worse by {literal(exact(delta))}", dash="dash"))
        shapes.append(rule_at(-sign * delta, "dash"))
    title = f"{mean_of(standing.output, 'Mean')} minus the best other's\n({'right' if sign > 0 else 'left'} is better)"
    return rows.figure(
        traces,
        title + standing.scope,
        (lower + upper) / 2 if len(defined) == len(table) else None,
        shapes=shapes,
    )


def best_mean_figure(standing: SystemTable, interval: tuple[float, float] | None) -> go.Figure:
    """The estimates, over a band for the best mean's interval once there is one."""
    rows, estimate = standing.rows(), standing.table["estimate"].to_numpy()
    traces, shapes = [rows.points(estimate)], []
    if interval:
        low, high = interval
        shapes = [rule_at(low) | {"type": "rect", "x1": high, "fillcolor": SHADE}]
        traces.append(key("Interval for the best mean", "square", tint=SHADE))
    return rows.figure(traces, standing.mean_title, estimate, shapes=shapes)


def size_figure(table: pd.DataFrame) -> go.Figure:
    """The replications that each system has had, and those it still needs."""
    used, needed = table["n"].to_numpy(), table["needed"].to_numpy()
    total = used + needed
    rows = FigureRows.of(list(table.index), total)
    done, to_run = rows.spans(0 * used, used, 0.6, 0.9), rows.spans(used, total, 0.6, 0.9)
    to_run["marker"]["pattern"] = {"shape": "/"}
    bars = [
        done | {"name": "Done", "showlegend": True},
        to_run | {"name": "Still to run", "showlegend": bool(needed.any())},
    ]
    return rows.figure(bars, "Replications", total, showlegend=True)


def cost_curve_figure(
    deltas: Sequence[float], totals: Mapping[str, Sequence[int]], delta: float
) -> go.Figure:
    """Total replications against δ, a line for each method."""
    styles = ({"color": PALETTE[0], "width": 3}, {"color": NEUTRAL, "dash": "dot", "width": 3})
    traces = [
        {
            "type": "scatter",
            "mode": "lines",
            "x": list(deltas),
            "y": list(values),
            "name": name,
            "line": style,
            "hovertemplate": "δ = %{x:.3g}: %{y:,} replications<extra></extra>",
        }
        for (name, values), style in zip(totals.items(), styles, strict=False)
    ]
    x = axis(
        "Smallest difference that matters (δ)",
        type="log",
        tickvals=[delta * f for f in (0.25, 0.5, 1, 2, 4)],
        tickformat=".3~g",
    )
    y = axis("Total replications", type="log", tickformat=",", dtick="D2")
    return make_figure([*traces, key("Your δ", dash="dash")], x, y, shapes=[rule_at(delta, "dash")])


def threshold_figure(standing: SystemTable) -> go.Figure:
    table, rows = standing.table, standing.rows()
    estimate, threshold = (table[column].to_numpy() for column in ("estimate", "threshold"))
    tick = key("Threshold", "line-ns")
    traces = [
        rows.spans(estimate, threshold, 0.06),
        rows.points(threshold, marker=tick["marker"] | {"size": 18}),
        *standing.fates(rows),
        tick,
    ]
    return rows.figure(traces, standing.mean_title, estimate)


_DASHES = ("solid", "dashdot", "longdash")


def race_figure(
    race: pd.DataFrame, systems: Sequence[str], kept: Sequence[str], selected: str | None, delta: float
) -> go.Figure:
    race = race.replace(np.inf, np.nan)
    first, last = race["n"].min(), race["n"].max()
    # A system that is hopelessly behind is drawn at the floor, so that it does not flatten the rest.
    top = float(np.nanmax([*race["bound"], delta]))
    race, traces = race.assign(bound=race["bound"].clip(lower=-0.25 * top)), []
    labels = labels_for(race["system"].unique().tolist(), 30, 2)
    for label, (name, path) in zip(labels, race.groupby("system", sort=False), strict=True):
        place = systems.index(str(name))
        fate = CHOSEN if name == selected else CONTENDER if name in kept else RULED_OUT
        marker = {
            "symbol": SYMBOLS[fate],
            "size": [0] * (len(path) - 1) + [13],
            "opacity": 1,
            "line": {"width": 2, "color": colour(place)},
        }
        dash = _DASHES[place // len(PALETTE) % len(_DASHES)]
        drawn = line(path["n"].to_numpy(), path["bound"].to_numpy(), label, dash, colour(place))
        traces.append(drawn | {"mode": "lines+markers", "marker": marker, "cliponaxis": False})
    ends = [first - 0.5, last + 0.5]
    traces.append(line(ends, [0, 0], "Out below this line") | {"line": {"color": NEUTRAL, "width": 1}})
    if "leader_gap" in race:
        gaps = race.drop_duplicates("n").sort_values("n")
        traces.append(
            line(
                gaps["n"].to_numpy(),
                gaps["leader_gap"].clip(upper=top).to_numpy(),
                "Leader's worst case",
                "dot",
            )
        )
        traces.append(line(ends, [delta] * 2, f"Finish at {exact(delta)}", "dash"))
    return make_figure(
        [*traces, key("Dropped out", SYMBOLS[RULED_OUT])],
        axis("Replications of each system", tickformat=",d"),
        axis("Most it could be ahead by"),
        400 + 14 * len(labels),
    )
