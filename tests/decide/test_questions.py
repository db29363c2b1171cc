"""Limits, a baseline, the best few and a budget: against plain loops and known means."""

import math
from itertools import product

import numpy as np
import pandas as pd
import plain
import pytest
from helpers import checked_steps, inventory_file
from hypothesis import given
from hypothesis import strategies as st
from questions import HARDEST, STAFFING, WAIT, Plans

import cvrs_core as cv
from cvrs_core._analyses.working import working
from cvrs_core._decide import bounds

TRIALS = 300
ALLOWED = 0.05 + 2 * math.sqrt(0.05 * 0.95 / TRIALS)
SEEDS = st.integers(0, 10**6)


def plans(seed=1, n=40, costs=(10, 20, 30, 40), waits=(9, 6.5, 4, 2), cost_sd=1.0):
    """The table, and the (systems, n) costs and waits in it."""
    rng = np.random.default_rng(seed)
    cost, wait = (
        np.array(means)[:, None] + sd * rng.normal(size=(len(costs), n))
        for means, sd in ((costs, cost_sd), (waits, 1))
    )
    names = np.repeat(list("abcdefg")[: len(costs)], n)
    frame = pd.DataFrame(
        {
            "plan": names,
            "rep": np.tile(np.arange(n) + 1, len(costs)),
            "cost": cost.ravel(),
            "wait": wait.ravel(),
        }
    )
    return frame, cost, wait


def read(frame, output="cost"):
    return cv.read(frame, system="plan", replication="rep", output=output)


def bound(values, error):
    return plain.guarded_bound(values, np.empty((len(values), 0)), error)


@given(seed=SEEDS, limit=st.floats(1, 10), least=st.booleans())
def test_limits_match_a_plain_loop(seed, limit, least):
    frame, cost, wait = plans(seed, 15, costs=(10, 11, 12, 13))
    kind, side, error = (cv.AtLeast, -1, 0.05 / 4) if least else (cv.AtMost, 1, 0.05 / 4)
    result = cv.decide(read(frame), best="min", delta=1, limits={"wait": kind(limit, 0.5)})
    fails = np.array([-bound(-side * own, error) > side * limit for own in wait])
    meets = np.array([bound(side * own, error) <= side * limit + 0.5 for own in wait]) & ~fails
    assert (
        result.table["limits"].tolist() == np.where(fails, "fails", np.where(meets, "meets", "open")).tolist()
    )
    if meets.any():
        leader = np.where(meets, cost.mean(axis=1), np.inf).argmin()
        gap = max([0, *(bound(cost[leader] - cost[s], error) for s in np.flatnonzero(~fails) if s != leader)])
        assert (result.leader, result.worst_gap) == ("abcd"[leader], pytest.approx(gap))
    assert (result.selected is not None) == (result.worst_gap < 1)
    assert bool(result.needed) == (result.selected is None and not fails.all())
    for system in "abcd":
        assert "U" in checked_steps(working(result, system))


def test_the_cheapest_within_the_limit_is_chosen_and_the_sentence_says_so():
    data = read(plans(cost_sd=0)[0], "wait")
    result = cv.decide(
        data, output="cost", best="min", delta=1, limits={"wait": cv.AtMost(5, tolerance="10%")}
    )
    assert result.sentence == (
        "Choose “c”: with 95% confidence, its mean wait is at most 5.5, and no system that meets the limit "
        "(wait at most 5) has a lower cost."
    )
    assert result.table["limits"].tolist() == ["fails", "fails", "meets", "meets"]
    assert (result.subset, result.guarantee.status) == (("c",), "measured")


def test_none_meeting_the_limit_is_an_answer():
    result = cv.decide(read(plans()[0]), best="min", delta=1, limits={"wait": cv.AtMost(0.5)})
    assert (result.selected, result.subset, result.needed) == (None, (), {})
    assert result.sentence.startswith("None of the 4 systems meets the limit")


def test_a_fixed_figure_can_be_limited_and_an_output_from_both_sides():
    data = read(plans(cost_sd=0)[0], "wait")
    assert cv.decide(data, best="min", delta=0.5, limits={"cost": cv.AtMost(30)}).selected == "c"
    between = {"wait": [cv.AtLeast(3), cv.AtMost(8)]}
    assert cv.decide(data, best="max", delta=0.5, limits=between).selected == "b"


def test_each_limit_has_its_own_kind_of_bound_and_its_own_rows():
    frame = plans(n=60)[0]
    frame["late"] = frame["wait"] > 5
    frame.loc[[3, 130], "wait"] = np.nan
    data = read(frame.astype({"late": float}))
    limits = {
        "wait": cv.AtMost(5, assume="normal"),
        "late": cv.AtMost(0.5),
        "cost": cv.AtMost(45, bounds=(0, 50)),
    }
    table = cv.decide(data, best="min", limits=limits).limits.set_index(["output", "system"])
    assert table["bound"].groupby("output").first().to_dict() == {
        "cost": "betting",
        "late": "betting",
        "wait": "normal",
    }
    assert table["n"]["wait"].tolist() == [59, 60, 59, 60]
    with pytest.raises(cv.InputError, match="for “wait”, outside the bounds"):
        cv.decide(data, best="min", limits={"wait": cv.AtMost(5, bounds=(0, 6))})


@given(seed=SEEDS, best=st.sampled_from(["min", "max"]))
def test_the_baseline_matches_a_plain_loop(seed, best):
    frame, cost, wait = plans(seed, 20)
    result, error = cv.decide(read(frame), best=best, baseline="b"), 0.05 / 9
    for place in (0, 2, 3):
        row, apart = result.versus_baseline.iloc[place], cost[place] - cost[1]
        expected = [
            apart.mean(),
            -bound(-apart, error),
            bound(apart, error),
            100 * apart.mean() / cost[1].mean(),
        ]
        assert row[["difference", "lower", "upper", "percent"]].tolist() == pytest.approx(expected)
    assert result.other_outputs["difference"].tolist() == pytest.approx(
        np.delete(wait.mean(axis=1) - wait[1].mean(), 1)
    )
    assert f"“{result.leader}” beats “b” by" in result.sentence
    assert "outside the guarantee" in str(result)


@pytest.mark.parametrize("costs", [(10, 20, 30, 40), (10, 10, 10, 10)])
def test_it_says_when_nothing_beats_the_baseline(costs):
    assert (
        "Nothing is shown to beat “a”."
        in cv.decide(read(plans(costs=costs)[0]), best="min", baseline="a").sentence
    )


@given(seed=SEEDS, top=st.integers(2, 3))
def test_the_shortlist_matches_a_plain_loop(seed, top):
    frame, cost, _ = plans(seed, 25, costs=(0, 0.5, 1, 1.5, 2), waits=[0] * 5)
    result, order = cv.decide(read(frame), best="min", delta=0.7, top=top), np.argsort(cost.mean(axis=1))
    pairs = product(order[:top], order[top:])
    gap = max(
        0, *(bound(cost[inside] - cost[outside], 0.05 / (top * (5 - top))) for inside, outside in pairs)
    )
    assert result.worst_gap == pytest.approx(gap)
    assert result.chosen == (tuple("abcde"[s] for s in order[:top]) if gap < 0.7 else ())
    assert result.selected is None


def test_a_budget_is_used_up_and_buys_about_the_gap_expected():
    model, expected, got = cv.models.Normal(means=[0, 0.9, 1, 1, -5]), [], []
    for seed in range(30):
        plan = cv.decide(model.sample(20, seed=seed), best="max", budget=400)
        assert sum(plan.needed.values()) == 300
        assert "5" not in plan.needed
        later = model.sample({s: 20 + plan.needed.get(s, 0) for s in model.systems}, seed=seed)
        after = cv.decide(later, best="max", budget=400)
        assert (after.needed, after.over_budget) == ({}, False)
        expected, got = [*expected, plan.expected_gap], [*got, after.worst_gap]
    assert np.mean(expected) == pytest.approx(np.mean(got), rel=0.3)
    assert cv.decide(model, budget=400, seed=1).replications == 400


def test_a_plan_with_delta_keeps_within_the_budget():
    result = cv.decide(inventory_file(), best="min", delta=0.01, budget=70)
    assert sum(result.needed.values()) == 20
    assert "Forecast" in result.sentence


def _run(parameters, rng):
    return {"cost": parameters + rng.normal(), "wait": 8 - parameters + rng.normal()}


@pytest.mark.parametrize(
    "source",
    [
        read(plans(costs=(1, 2, 3, 4), waits=(9, 7, 5, 3))[0]),
        cv.Simulator(_run, systems=dict(zip("abcd", (1, 2, 3, 4), strict=True))),
    ],
)
def test_another_output_and_fewer_systems(source):
    result = cv.decide(source, output="wait", best="min", delta=0.5, exclude=["d"], seed=1)
    assert (result.selected, list(result.table.index), result.data.output) == ("c", ["a", "b", "c"], "wait")
    assert result.constants["error_of_each_bound"] == pytest.approx(0.025)
    assert not result.notes


def test_leaving_a_model_s_system_out_changes_no_other_s_runs():
    model = cv.models.Inventory(crn=False)
    result = cv.decide(model, exclude=["s=20, S=80"], seed=3)
    assert result.table["estimate"].equals(cv.decide(model, seed=3).table["estimate"].drop("s=20, S=80"))
    assert cv.decide(result.data, **result.settings).table.equals(result.table)


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"top": 2, "limits": {"wait": cv.AtMost(5)}}, "no proof"),
        ({"top": 4}, "fewer than all"),
        ({"baseline": "z"}, "Choose 'a'"),
        ({"baseline": "a", "exclude": ["a"]}, "Choose 'b'"),
        ({"exclude": ["z"]}, "the systems are"),
        ({"exclude": ["a", "b", "c"]}, "only one system"),
        ({"limits": {"queue": cv.AtMost(5)}}, "Choose 'cost' or 'wait'"),
        ({"limits": {"wait": 5}}, "cv.AtMost"),
        ({"limits": "wait=5"}, "wait<=5"),
    ],
)
def test_what_cannot_be_answered_is_refused(settings, words):
    with pytest.raises(cv.InputError, match=words):
        cv.decide(read(plans()[0]), best="min", **settings)


@pytest.mark.parametrize("shape", ["normal", "exponential"])
@pytest.mark.parametrize("case", HARDEST)
def test_the_hardest_cases_keep_the_promise(case, shape):
    model, settings = HARDEST[case]
    lab = cv.evaluate(Plans(**model, shape=shape), method="decide", **settings, trials=TRIALS, seed=1)
    assert 1 - lab.pgs <= ALLOWED
    if model is STAFFING:
        assert lab.replications <= (350 if shape == "normal" else 500) + 2 * lab.std_errors["replications"]


@pytest.mark.parametrize("case", HARDEST)
def test_the_check_fails_with_a_quarter_of_the_constant(case, monkeypatch):
    boundary, (model, settings) = bounds.anytime_critical_value, HARDEST[case]
    monkeypatch.setattr(bounds, "anytime_critical_value", lambda *arguments: boundary(*arguments) / 4)
    assert 1 - cv.evaluate(Plans(**model), method="decide", **settings, trials=TRIALS, seed=1).pgs > ALLOWED


def test_the_lab_scores_a_simulator_with_several_true_means():
    means = {"a": {"cost": 1, "wait": 7}, "b": {"cost": 4, "wait": 4}}
    simulator = cv.Simulator(_run, systems={"a": 1, "b": 4}, output="cost", true_means=means)
    lab = cv.evaluate(simulator, method="decide", best="min", delta=1, **WAIT, trials=20, seed=1)
    assert (lab.pcs, lab.table["selected"]["b"]) == (1, 1)
