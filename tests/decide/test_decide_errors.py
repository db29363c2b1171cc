"""Quick versions of benchmarks/deciding.py: how often `decide` errs, and what it costs."""

import math

import numpy as np
import pytest
from deciding import COVERED, MOST_RUNS, PACES, in_rounds
from shapes import PROBLEMS, Shaped

import cvrs_core as cv
from cvrs_core._decide import bounds, rule, series

TRIALS = 1000
ALLOWED = 0.05 + 2 * math.sqrt(0.05 * 0.95 / TRIALS)
LOGNORMAL = Shaped("lognormal", "rivals", 3, "min", delta=0.25)


def wrong(model, trials=TRIALS, **settings):
    return 1 - cv.evaluate(model, method="decide", delta=model.delta, trials=trials, seed=1, **settings).pgs


@pytest.mark.parametrize("shape", COVERED)
@pytest.mark.parametrize(
    ("pace", "cell"),
    list(zip(PACES, [("best", 2, "max", True), ("rivals", 3, "min", False)], strict=True)),
    ids=list(PACES),
)
def test_at_most_one_choice_in_twenty_is_wrong(shape, pace, cell, monkeypatch):
    monkeypatch.setattr(rule, "STEPS", PACES[pace])
    assert wrong(Shaped(shape, *cell, delta=0.1 if shape == "0/1" else 0.25)) <= ALLOWED


def test_the_check_fails_without_the_skew_guard(monkeypatch):
    monkeypatch.setattr(bounds, "skew_guarded_t", lambda t, skew, n: t)
    assert wrong(LOGNORMAL) > ALLOWED


def test_the_check_fails_without_the_wait_for_other_values(monkeypatch):
    monkeypatch.setattr(series, "RUNS_INSTEAD", 0)
    assert wrong(Shaped("mostly zero", "best", 2, "max", delta=0.25)) > ALLOWED


def test_only_a_range_guards_against_a_rare_penalty():
    model = Shaped("rare penalty", "rivals", 3, "min", delta=0.15)
    assert wrong(model, 100, bounds=(-1, 5)) <= ALLOWED < wrong(model, 100)


@pytest.mark.parametrize("assume", MOST_RUNS)
def test_the_cost_stays_within_its_targets(assume):
    for (model, delta), most in zip(PROBLEMS.values(), MOST_RUNS[assume], strict=True):
        if most < math.inf:
            lab = cv.evaluate(model, method="decide", delta=delta, assume=assume, trials=400, seed=1)
            assert lab.replications <= most + 2 * lab.std_errors["replications"]
            assert lab.pgs >= 0.95


def test_a_table_is_done_within_two_rounds():
    rounds, totals = np.array([in_rounds(cv.models.Inventory(), 1, seed) for seed in range(100)]).T
    assert np.mean(rounds <= 2) >= 0.95 - 2 * math.sqrt(0.05 * 0.95 / 100)
    assert totals.mean() <= 200 + 2 * totals.std() / 10
