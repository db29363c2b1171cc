"""Runs are asked for only while they can change the answer."""

import re

import numpy as np
import pandas as pd
import pytest

import cvrs_core as cv


def offset(parameters, rng):
    return parameters + rng.normal()


def flagged(parameters, rng):
    return {"output": parameters[0] + rng.normal(), "flag": parameters[1]}


def waiting(parameters, rng):
    return {"output": parameters[0], "wait": parameters[1] + rng.normal()}


def suggested_tolerance(result):
    amount, points = re.search(
        r"a tolerance of ([\d.]+)( percentage points)? would settle it", result.sentence
    ).groups()
    return float(amount) / (100 if points else 1)


def test_a_hopeless_system_far_away_costs_twins_next_to_nothing():
    twins = {"a": 0, "b": 0}
    alone, beside = (
        cv.decide(cv.Simulator(offset, systems=systems, crn=True), best="max", delta=0.5, seed=1)
        for systems in (twins, twins | {"far": -1000})
    )
    assert alone.chosen
    assert beside.chosen
    # The risk is now shared between two bounds, and the third system needs its first runs.
    assert beside.replications < 2 * alone.replications


def test_twins_that_never_vary_are_still_not_taken_as_exact():
    values = {"a": np.zeros(100), "b": np.zeros(100), "c": -5 - np.random.default_rng(1).random(100)}
    result = cv.decide(cv.read(pd.DataFrame(values), layout="wide"), best="max")
    assert result.worst_gap > 0.1


@pytest.mark.parametrize(("limit", "good"), [(cv.AtMost, 0), (cv.AtLeast, 1)])
def test_a_limit_at_the_end_of_a_flags_range_stops_at_once(limit, good):
    systems = {"a": (0, good), "b": (5, good), "c": (9, 1 - good)}
    model = cv.Simulator(flagged, systems=systems, crn=False)
    question = {"best": "max", "delta": 1}
    result = cv.decide(model, **question, limits={"flag": limit(good)}, seed=1, budget=20_000)
    assert result.replications < 100
    assert (result.needed, result.forecast, result.selected) == ({}, None, None)
    tolerant = {"flag": limit(good, suggested_tolerance(result))}
    assert cv.decide(result.data, **question, limits=tolerant).selected == "b"


@pytest.mark.parametrize("seed", range(3))
def test_a_mean_on_a_limit_stops_long_before_the_budget(seed):
    model = cv.Simulator(waiting, systems={"cheap": (1, 5), "dear": (2, 3)})
    question = {"best": "min", "delta": 0.5}
    result = cv.decide(model, **question, limits={"wait": cv.AtMost(5)}, seed=seed, budget=100_000)
    assert result.replications < 25_000
    assert (result.needed, result.forecast, result.over_budget) == ({}, None, False)
    tolerant = {"wait": cv.AtMost(5, suggested_tolerance(result))}
    assert cv.decide(result.data, **question, limits=tolerant).selected == "cheap"


def test_a_few_runs_that_average_the_limit_get_a_plan_and_no_absurd_forecast():
    noise = np.array([-2, -1.5, -1, -0.5, -0.25, 0.25, 0.5, 1, 1.5, 2])
    frame = pd.DataFrame(
        {"system": np.repeat(["a", "b"], 10), "cost": np.repeat([1, 2], 10), "wait": [*5 + noise, *noise]}
    )
    data = cv.read(frame, system="system", output="cost")
    result = cv.decide(data, best="min", delta=0.5, limits={"wait": cv.AtMost(5)})
    assert result.needed["a"] == 30
    assert result.forecast is None
    assert suggested_tolerance(result) > 0


def test_a_plain_table_says_when_its_systems_share_only_some_numbers():
    def notes(second):
        frame = pd.DataFrame({"system": ["a"] * 30 + ["b"] * 30, "rep": [*range(1, 31), *second]})
        data = cv.read(frame.assign(y=np.random.default_rng(0).normal(size=60)), output="y")
        return {notice.code for notice in cv.decide(data, best="max", look=1)._notes}

    assert "unpaired-designs" in notes(range(11, 41))
    assert "unpaired-designs" not in notes(range(1, 31)) | notes(range(31, 61))
