import heapq

import numpy as np
import pytest
from helpers import SAMPLES

import cvrs_core as cv
from cvrs_core.models import Staffing

CHEAPEST = {"output": "cost", "best": "min", "limits": {"wait": cv.AtMost(5, 0.5)}, "delta": 1}


def shift(rng, pickers, minutes, model):
    """One event at a time: arrivals and finished picks, with a line of waiting orders."""
    arrivals = rng.exponential(60 / model.orders_per_hour, model.orders).cumsum()
    events, line, idle, waited = [(time, "arrival") for time in arrivals.tolist()], [], pickers, 0
    while events:
        now, kind = heapq.heappop(events)
        if kind == "arrival":
            line.append(now)
        else:
            idle += 1
        if line and idle:
            idle -= 1
            waited += now - line.pop(0)
            heapq.heappush(events, (now + rng.exponential(minutes), "finish"))
    return waited / model.orders


@pytest.fixture(scope="module")
def sample():
    return cv.read(SAMPLES / "staffing.csv", controls={"pooled wait": "pooled wait mean"})


def test_true_means_are_those_of_an_event_loop():
    model, rng = Staffing(plans=[(3, 4, 1), (2, 3, 1)], orders=20), np.random.default_rng(1)
    for (pickers, minutes, _), truth in zip(model.plans, model.true_means.values(), strict=True):
        waits = np.array([shift(rng, pickers, minutes, model) for _ in range(8000)])
        assert abs(waits.mean() - truth) < 4 * waits.std() / len(waits) ** 0.5


def test_two_orders_by_hand():
    """The second finds the one picker busy with chance 2/3, and then waits 2 minutes."""
    model = Staffing(plans=[(1, 2, 1), (2, 2, 1)], orders_per_hour=60, orders=2)
    assert list(model.true_means.values()) == pytest.approx([2 / 3, 0])


def test_plans_are_named_by_what_they_change():
    plans = [(9, 5, 1), (7, 4, 1), (15, 5, 1), (9, 6, 1), (9, 7, 2), (9, 5, 3)]
    assert Staffing(plans=plans).systems == (
        "Current",
        "Two pickers fewer with faster scanners",
        "6 more pickers",
        "Slower scanners (6 minutes, cost 1)",
        "Slower scanners (7 minutes, cost 2)",
        "Another price",
    )


def test_a_table_has_both_outputs_and_the_unit_of_the_wait():
    data = Staffing().sample(2, seed=1)
    cost = data.with_output("cost")
    assert (data.unit, cost.unit) == ("minutes", "")
    assert cost.to_frame()["cost"].tolist() == np.repeat([4000, 3800, 4200, 4400, 4120], 2).tolist()


def test_the_control_explains_most_of_the_current_wait():
    rows = Staffing().sample(500, seed=1).to_frame().query("plan == 'Current'")
    assert rows["wait"].corr(rows["pooled wait"]) ** 2 > 0.8


def test_the_sample_reads_without_doubt_and_shows_its_settings(sample):
    assert (sample.output, sample.systems, sample.reading.questions) == ("wait", Staffing().systems, ())
    assert sample.parameters.loc["Current", ["pickers", "pick time", "cost"]].tolist() == [20, 24, 4000]


def test_the_sample_answers_both_questions_as_the_truth_does(sample):
    model = Staffing()
    waits = model.true_means
    costs = {name: cost for name, (*_, cost) in zip(model.systems, model.plans, strict=True)}
    assert waits[min(costs, key=costs.get)] > waits["Current"] > 5.5
    cheapest = min((name for name in waits if waits[name] <= 5), key=costs.get)
    assert cv.decide(sample, baseline="Current", **CHEAPEST).selected == cheapest == "Faster scanners"
    assert cv.decide(sample, best="min", delta=0.5).selected == min(waits, key=waits.get) != cheapest


def test_the_lab_scores_a_limit():
    assert cv.evaluate(Staffing(), method="decide", trials=10, seed=1, **CHEAPEST).pgs >= 0.9


def test_the_sample_raises_no_warning_and_its_names_need_no_settings():
    result = cv.decide(cv.read(SAMPLES / "staffing.csv", output="wait"), best="min")
    assert not cv.diagnose(result.data, method="decide", best="min").warnings
    assert "pick time" not in result.sentence
