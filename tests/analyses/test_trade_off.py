"""`trade_off`, and the same chart of a decision."""

import json

import numpy as np
import pandas as pd
import plotly.graph_objects as go
import pytest

import cvrs_core as cv

LIMITS = {"wait": cv.AtMost(5)}


def plans(costs, waits):
    rows = [
        (f"<b>{place}", run, cost, wait + noise)
        for place, (cost, wait) in enumerate(zip(costs, waits, strict=True))
        for run, noise in enumerate(np.linspace(-0.5, 0.5, 21), 1)
    ]
    frame = pd.DataFrame(rows, columns=["system", "replication", "cost", "wait"])
    return cv.read(frame, system="system", output="cost")


@pytest.mark.parametrize(("best", "sign"), [("min", 1), ("max", -1)])
def test_the_front_is_what_comparing_every_pair_gives(best, sign):
    costs, waits = np.random.default_rng(1).integers(2, 8, (2, 40))
    points = list(zip(costs, sign * waits, strict=True))
    unbeaten = [not any(q != p and q[0] <= p[0] and q[1] <= p[1] for q in points) for p in points]
    result = cv.trade_off(plans(costs, waits), "cost", "wait", best={"cost": "min", "wait": best})
    assert result.table["efficient"].tolist() == unbeaten


def test_intervals_are_those_of_decide_and_both_charts_show_the_limit():
    data = plans([10, 20, 30], [8, 3, 4])
    result = cv.trade_off(data, "wait", "cost", best="min", limits=LIMITS)
    decided = cv.decide(data, output="wait", best="min").table
    assert result.table[["x_lower", "x_upper"]].to_numpy() == pytest.approx(
        decided[["lower", "upper"]].to_numpy()
    )
    assert result.table["beyond_limit"].tolist() == [True, False, False]
    assert json.loads(json.dumps(result.to_dict()))["front"] == ["<b>0", "<b>1"]
    for figure in (result.plot(), cv.decide(data, best="min", limits=LIMITS).plot("trade-off")):
        layout = go.Figure(figure.to_dict()).layout
        assert [shape.x0 for shape in layout.shapes] == [5]
        assert {note.text for note in layout.annotations} == {
            "at most 5",
            *(f"&lt;b&gt;{i}" for i in range(3)),
        }


@pytest.mark.parametrize(
    "change", [{"y": "cost"}, {"y": "other"}, {"best": {"cost": "min"}}, {"limits": {"other": cv.AtMost(1)}}]
)
def test_bad_questions_are_refused(change):
    with pytest.raises(cv.InputError):
        cv.trade_off(plans([1, 2], [4, 3]), **{"x": "cost", "y": "wait", "best": "min"} | change)
