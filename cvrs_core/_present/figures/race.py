"""Bounds narrowing, and systems dropping out."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from cvrs_core._base.text import exact
from cvrs_core._present.chart import CHOSEN, CONTENDER, RULED_OUT, SYMBOLS
from cvrs_core._present.figures.estimates import line
from cvrs_core._present.figures.style import NEUTRAL, PALETTE, axis, colour, key, labels_for, make_figure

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
