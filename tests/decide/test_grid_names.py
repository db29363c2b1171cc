"""Grids with awkward values, what is said of their conditions, and their results as objects."""

import copy
import itertools
import math
import pickle

import numpy as np
import pandas as pd
import pytest

import cvrs_core as cv
from cvrs_core._data.replications import possible_conditions
from cvrs_core._decide.exhibits import most_given_up

AWKWARD = [
    ("s=20, S=40", "s=20, S=60"),
    ("s=20, S=40", "s=30, S=40"),
    ("fast, cheap", "slow, dear"),
    ("fast, n=2", "slow, n=3"),
    ("a=b", "a=c"),
    ("(1, 2)", "(1, 3)"),
    ("x, demand=1", "x"),
]


def grid_of(n=6, noise=1.0, **levels):
    cells = itertools.product(*levels.values(), range(1, n + 1))
    rows = pd.DataFrame(cells, columns=[*levels, "rep"])
    rows["y"] = 0.95 + noise * np.random.default_rng(1).normal(size=len(rows))
    return cv.read(rows, system=list(levels), replication="rep", output="y")


@pytest.mark.parametrize("policies", AWKWARD)
def test_a_design_keeps_its_whole_name(policies):
    data = grid_of(policy=[*policies, "other"], demand=[1, 2])
    assert data.factors.to_dict("list") == {
        "policy": [*np.repeat([*policies, "other"], 2)],
        "demand": [1, 2] * 3,
    }
    for exclude in (policies[1], {"policy": policies[1]}):
        result = cv.decide(
            data, best="min", across="demand", exclude=exclude, baseline={"policy": policies[0]}
        )
        assert (result.data.systems, result.baseline) == ((policies[0], "other"), policies[0])


@pytest.mark.parametrize("places", AWKWARD)
def test_a_condition_keeps_its_whole_value(places):
    data = grid_of(policy=["A", "B"], place=places, shift=[1, 2])
    weights = {(place, shift): 1 + 2 * (place == places[1]) for place in places for shift in (1.0, 2)}
    result = cv.decide(data, best="min", across=["place", "shift"], weights=weights)
    assert result.by_condition["place"].tolist() == [*np.repeat(places, 2)]
    assert result.by_condition["weight"].tolist() == [0.125, 0.125, 0.375, 0.375]
    assert cv.decide(data, **result.settings).sentence == result.sentence
    alone = cv.decide(data, best="min", across="place", weights=dict(zip(places, (1, 3), strict=True)))
    assert alone.by_condition["weight"].tolist() == [0.25, 0.75]


def test_a_factor_may_have_a_comma_in_its_name():
    data = grid_of(policy=["A", "B"], **{"demand, per hour": [1, 2]})
    assert data.across("demand, per hour", {1: 1, 2: 3}).systems == ("A", "B")


@pytest.mark.parametrize(
    ("levels", "asked"),
    [
        ({"demand": ["low", "high"], "pickers": [4, 5]}, ["demand"]),
        ({"model": ["a", "b"], "dataSet": ["x", "y"], "depth": [1, 2]}, ["dataSet"]),
        ({"pickers": [4, 5], "orders_per_hour": [50, 60]}, ["orders_per_hour"]),
        ({"pickers": [4, 5], "Nachfrage": [1.5, 2]}, ["Nachfrage"]),
        ({"pickers": [4, 5], "scanners": [1, 2], "layout": ["U", "I"]}, []),
    ],
)
def test_only_factors_that_may_be_conditions_are_asked_about(levels, asked):
    assert possible_conditions(grid_of(**levels)) == asked
    lines = str(cv.decide(grid_of(**levels), best="min")).splitlines()
    hint = " ".join(line for line in lines if "outside your control" in line)
    assert [name for name in levels if name in hint] == asked


@pytest.mark.parametrize(("n", "says_something"), [(4, False), (100, True)])
def test_a_bound_wider_than_the_runs_is_not_offered(n, says_something):
    data = grid_of(n, 0.01, model=["a", "b", "c"], dataset=["w", "x", "y", "z"])
    result = cv.decide(data, best="max", across="dataset", look=1)
    highest = result.by_condition["upper"].max()
    assert 0 < highest < math.inf
    found = most_given_up(result.by_condition, result.data, result.leader, 1, None)
    assert found == (highest if says_something else math.inf)
    assert ("gives up at most" in result.sentence) == says_something
    assert most_given_up(result.by_condition, result.data, result.leader, 1, 2 * highest) == highest


def run(cell, rng):
    return {"y": cell["size"] * cell["demand"] + rng.normal(), "wait": rng.exponential()}


def simulator(**keywords):
    systems = {f"{a}/{b}": {"size": a, "demand": b} for a in (1, 2) for b in (1, 3)}
    return cv.Simulator(run, systems=systems, output="y", **keywords)


def designs():
    return simulator().sample(12, seed=1).across("demand")


RESULTS = {
    "table": lambda: cv.decide(designs(), best="min", limits={"wait": cv.AtMost(9)}, baseline="size=2"),
    "file": lambda: cv.decide(grid_of(policy=["A", "B"], demand=[1, 2]), best="min", across="demand"),
    "simulator": lambda: cv.decide(simulator(controls="auto"), best="min", across="demand", seed=1),
    "select": lambda: cv.select(designs(), best="min", delta=1),
    "screen": lambda: cv.screen(designs(), best="min"),
    "estimate": lambda: cv.estimate(designs()),
    "effects": lambda: cv.effects(designs()),
}


@pytest.mark.parametrize("make", RESULTS.values(), ids=RESULTS)
def test_a_result_across_conditions_can_be_pickled_and_copied(make):
    result = make()
    copies = [pickle.loads(pickle.dumps(result)), copy.deepcopy(result), copy.copy(result)]
    assert {str(one) for one in copies} == {str(result)} == {str(pickle.loads(pickle.dumps(result)))}


def test_the_runs_by_condition_can_be_had_back():
    result = cv.decide(simulator(), best="min", across="demand", seed=1)
    cells = pickle.loads(pickle.dumps(result)).data.cells
    runs = cells.to_frame(all_outputs=True)
    pd.testing.assert_frame_equal(runs, simulator().sample(10, seed=1).to_frame(all_outputs=True))
    means = runs.join(cells.factors, on="system").groupby("size")["y"].mean()
    assert means.tolist() == pytest.approx(result.table["estimate"].tolist())
