"""Each system's average over time, and where the warm-up ends."""

import plotly.graph_objects as go

from cvrs_core._base.errors import InputError
from cvrs_core._base.text import mean_of, number
from cvrs_core._data.log import WarmUp
from cvrs_core._figures.estimates import line
from cvrs_core._figures.style import PALETTE, axis, colour, key, labels_for, make_figure, rule_at

_DASHES = ("solid", "dot", "dashdot")


def warm_up_figure(warm_up: WarmUp) -> go.Figure:
    """Of the output in use or, if that has no level, of the first that has."""
    drawn = [curve for curve in warm_up._curves if curve.times]
    if not drawn:
        raise InputError("A count or a last value has no average over time to plot. Add a mean to summarize.")
    output = next((curve.output for curve in drawn if curve.output == warm_up._output), drawn[0].output)
    curves = [curve for curve in drawn if curve.output == output]
    labels = labels_for([curve.system for curve in curves], 24, 1)
    traces = [
        line(curve.times, curve.values, label, _DASHES[place // len(PALETTE) % len(_DASHES)], colour(place))
        for place, (curve, label) in enumerate(zip(curves, labels, strict=True))
    ]
    traces.append(key(f"Warm-up ends at {number(warm_up.time)}", dash="dash"))
    y = axis(mean_of(curves[0].level, "Average"))
    return make_figure(traces, axis(warm_up._clock), y, shapes=[rule_at(warm_up.time, "dash")])
