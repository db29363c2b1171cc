"""Bounds narrowing, and systems dropping out."""

import numpy as np
import plotly.graph_objects as go

from cvrs_core._base.text import exact
from cvrs_core._plots.estimates import line
from cvrs_core._plots.screening import CHOSEN, KEPT, RULED_OUT
from cvrs_core._plots.style import NEUTRAL, PALETTE, axis, colour, key, labels_for, make_figure
from cvrs_core._results.selection import Selection

_DASHES = ("solid", "dashdot", "longdash")


def race_figure(result: Selection) -> go.Figure:
    assert result.race is not None
    race = result.race.replace(np.inf, np.nan)
    first, last = race["n"].min(), race["n"].max()
    # A system that is hopelessly behind is drawn at the floor, so that it does not flatten the rest.
    top = float(np.nanmax([*race["bound"], result.delta]))
    race, traces = race.assign(bound=race["bound"].clip(lower=-0.25 * top)), []
    labels = labels_for(race["system"].unique().tolist(), 30, 2)
    for label, (name, path) in zip(labels, race.groupby("system", sort=False), strict=True):
        place = result.data.systems.index(str(name))
        fate = CHOSEN if name == result.selected else KEPT if name in result.subset else RULED_OUT
        marker = {
            "symbol": fate,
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
        traces.append(line(ends, [result.delta] * 2, f"Finish at {exact(result.delta)}", "dash"))
    return make_figure(
        [*traces, key("Dropped out", RULED_OUT)],
        axis("Replications of each system", tickformat=",d"),
        axis("Most it could be ahead by"),
        400 + 14 * len(labels),
    )
