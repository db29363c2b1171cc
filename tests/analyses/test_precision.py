"""`estimate` with a half-width."""

import json

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import cvrs_core as cv
from cvrs_core._analyses.estimate import precision
from cvrs_core._data.sample import Sample
from cvrs_core._decide.output import Output


def table(**systems):
    rows = [(name, run, y) for name, ys in systems.items() for run, y in enumerate(ys, 1)]
    return cv.read(pd.DataFrame(rows, columns=["system", "replication", "y"]), system="system", output="y")


def normal(n, mean=10, deviation=1):
    return stats.norm.ppf((np.arange(n) + 0.5) / n, mean, deviation)


@pytest.mark.parametrize(("draw", "mean"), [("normal", 0), ("exponential", 1)])
@pytest.mark.parametrize("textbook", [10, 30])
def test_following_the_plans_keeps_the_confidence(draw, mean, textbook):
    draw, trials, wanted = getattr(np.random.default_rng(2), draw), 1000, 1.96 / textbook**0.5
    sample, more = Sample.empty(trials, np.zeros((0, 1))), np.full((trials, 1), 10)
    while more.any():
        sample = sample.extended(draw(size=(1, more.sum())), {}, more)
        found = precision(Output(sample, None, False), 0.025, wanted, False)
        more = found.total - sample.counts
    assert (found.upper - found.lower <= 2 * wanted).all()
    assert ((found.lower <= mean) & (mean <= found.upper)).mean() > 0.95 - 2 * (0.05 * 0.95 / trials) ** 0.5


@pytest.mark.parametrize("half_width", [0.05, "0.5%"])
def test_the_plan_is_near_the_textbook_and_only_for_those_who_need_it(half_width):
    result = cv.estimate(table(A=normal(50), B=normal(50, deviation=0.01)), half_width=half_width)
    assert list(result.needed) == ["A"]
    assert 1 < (50 + result.needed["A"]) / (1.96 / 0.05) ** 2 < 1.1
    assert result.plan.loc["A", "first_replication"] == 51
    assert json.loads(json.dumps(result.to_dict()))["needed"] == result.needed


def test_one_system_and_a_long_way():
    data = table(A=normal(12))
    assert cv.estimate(data).needed == {}
    assert "is known to within ±2" in cv.estimate(data, half_width=2).sentence
    assert "Forecast" in cv.estimate(data, half_width=0.05).sentence
    assert cv.estimate(table(A=normal(40)), half_width=100, batch=5).needed == {"A": 10}


@pytest.mark.parametrize("runs", [[3.0] * 2, [3.0] * 20, [0.0] * 20, [0.0] * 19 + [7.5]])
def test_little_variation_is_not_precision(runs):
    result = cv.estimate(table(A=runs), half_width=100)
    assert result.needed
    assert result.table["lower"].isna().all()
    assert "not yet known" in result.sentence


def test_yes_or_no_gets_the_exact_binomial_interval():
    result = cv.estimate(table(A=[1] * 3 + [0] * 37, B=[0] * 40), half_width=0.1)
    for system, yeses in (("A", 3), ("B", 0)):
        exact = stats.binomtest(yeses, 40).proportion_ci()
        assert result.table.loc[system, ["lower", "upper"]].tolist() == pytest.approx(list(exact))
    assert list(result.needed) == ["A"]


def test_a_percentage_of_nothing():
    result = cv.estimate(table(A=normal(20, mean=0)), half_width="5%")
    assert "cannot be told from 0" in result.sentence
    assert result.needed == {"A": 60}


@pytest.mark.parametrize("half_width", [0, -1, "five", True, 1e-12])
def test_a_bad_half_width_is_refused(half_width):
    with pytest.raises(cv.InputError, match="half_width"):
        cv.estimate(table(A=normal(20)), half_width=half_width)
