import math

import numpy as np
import plain
import pytest
from helpers import random_systems, table_of
from hypothesis import given, settings
from hypothesis import strategies as st

import cvrs_core as cv
from cvrs_core._stats.bounds import anytime_critical_value, evidence
from cvrs_core.models import Inventory, Normal, Queue

SEQUENTIAL = ["anytime", "kn"]
seeds = st.integers(0, 10**6)


@pytest.mark.parametrize(
    ("t", "factor", "df"), [(0, 0.1, 9), (-2, 0.1, 9), (3.3, 0.11, 8), (3.5, 0.01, 98), (6, 0.25, 2)]
)
def test_the_evidence_is_the_integral_that_it_stands_for(t, factor, df):
    assert evidence(np.array(t), np.array(factor), np.array(df)) == pytest.approx(
        plain.evidence(t, factor, df), rel=1e-5
    )


@pytest.mark.parametrize(
    ("factor", "df", "error", "expected"),
    [
        (0.1, 9, 0.05, 3.346628),
        (0.11, 8, 0.0125, 4.672879),
        (0.01, 98, 0.0125, 3.572677),
        (0.25, 2, 0.0125, math.inf),
    ],
)
def test_the_boundary_matches_reference_values(factor, df, error, expected):
    assert anytime_critical_value(np.array([factor]), np.array([df]), error)[0] == pytest.approx(
        expected, abs=1e-6
    )


@given(st.floats(1e-7, 50), st.integers(1, 10**6), st.floats(1e-8, 0.49))
def test_the_boundary_inverts_the_evidence(factor, df, error):
    factor, df = np.array([factor]), np.array([df])
    t = anytime_critical_value(factor, df, error)
    if np.isfinite(t[0]):
        assert evidence(t, factor, df)[0] == pytest.approx(1 / error, rel=1e-6)
    else:
        with np.errstate(over="ignore"):
            assert evidence(np.array([1e7]), factor, df)[0] <= 1 / error


def outcome(result):
    return None if result.selected is None else int(result.selected[1:]), result.table["used"].tolist()


@settings(max_examples=15)
@given(seeds, st.integers(2, 4), st.integers(0, 2))
def test_anytime_matches_the_plain_loop(seed, k, q):
    outputs, controls = random_systems(seed, k, 60, q, spread=0.6)
    result = cv.select(table_of(1e6 + outputs, controls), best="max", delta=0.5, method="anytime")
    assert outcome(result) == plain.anytime(outputs, controls, 10, 0.5, 0.05)


@given(seeds, st.integers(2, 15))
def test_kn_matches_the_plain_loop_with_negative_means_and_very_unequal_variances(seed, k):
    outputs = random_systems(seed, k, 400, 0)[0] * np.geomspace(0.01, 3, k)[:, None] - 50
    result = cv.select(table_of(outputs), best="max", delta=0.5, method="kn")
    assert outcome(result) == plain.kn(outputs, 10, 0.5, 0.05)


@given(seeds, st.integers(2, 6))
def test_nelson_matejcik_matches_its_formula(seed, k):
    outputs = random_systems(seed, k, 900, 0)[0]
    largest = (outputs[:, None, :10] - outputs[:, :10]).var(axis=-1, ddof=1).max()
    n = max(10, math.ceil(plain.stats.t.ppf(1 - 0.05 / (k - 1), 9) ** 2 * largest / 0.8**2))
    result = cv.select(table_of(outputs), best="max", delta=0.8, method="nelson-matejcik", n0=10)
    assert outcome(result) == (outputs[:, :n].mean(axis=1).argmax(), [n] * k)


@pytest.mark.parametrize("method", SEQUENTIAL)
@settings(max_examples=8)
@given(seed=seeds, k=st.sampled_from([3, 20]))
def test_any_batches_give_the_verdict_of_all_rows_at_once(method, seed, k):
    model, rng = Normal(means=np.linspace(0, 1, k), residual_correlation=0.4), np.random.default_rng(seed)
    arguments = {"best": "max", "delta": 0.4, "method": method}
    whole = model.sample(3000, seed=seed)
    at_once, counts = cv.select(whole, **arguments), dict.fromkeys(model.systems, 4)
    while (so_far := cv.select(whole.head(counts), **arguments)).needed:
        assert so_far.selected is None
        counts |= {system: counts[system] + int(rng.integers(1, 120)) for system in so_far.needed}
    driven = cv.select(model, **arguments, seed=seed)
    for result in (so_far, driven):
        assert (result.selected, result.replications) == (at_once.selected, at_once.replications)
        assert result.table["used"].equals(at_once.table["used"])


@pytest.mark.parametrize("method", SEQUENTIAL)
def test_trials_side_by_side_match_trials_one_at_a_time(method, monkeypatch):
    def lab():
        return cv.evaluate(
            Normal(means=np.linspace(0, 1, 16)), method=method, delta=0.5, trials=25, seed=1, budget=900
        )

    together = lab()
    monkeypatch.setattr(Normal, "_rows_at_once", 1)
    assert 0 < together.decided < 1
    assert lab().table.equals(together.table)


def test_an_undecided_table_says_what_is_known():
    model = Inventory()
    result = cv.select(model.sample(10, seed=1), best="min", delta=0.3, method="anytime")
    assert (result.selected, set(result.needed)) == (None, set(result.subset))
    assert model.true_means[result.leader] - min(model.true_means.values()) <= result.worst_gap
    assert result.forecast > result.replications
    assert "Forecast, not a promise" in result.sentence
    assert "Leader's worst case" in [trace.name for trace in result.plot("race").data]


def test_the_forecast_is_of_the_right_size():
    model, ratios = Normal(means=[0, 0.2, 0.3]), []
    for seed in range(15):
        halfway = cv.select(model.sample(100, seed=seed), best="max", delta=0.1, method="anytime")
        if halfway.forecast:
            ratios.append(
                halfway.forecast / cv.select(model, delta=0.1, method="anytime", seed=seed).replications
            )
    assert 0.5 < np.median(ratios) < 2


@pytest.mark.parametrize("method", SEQUENTIAL)
def test_the_budget_ends_a_hopeless_race(method):
    result = cv.select(Normal(means=[0, 0, 0]), delta=1e-6, method=method, budget=500, seed=1)
    assert (result.selected, result.over_budget) == (None, True)
    assert 490 < result.replications == sum(result.data.counts.values()) <= 500
    assert result.sentence.startswith("Not decided within the budget of 500")


@pytest.mark.parametrize("method", [*SEQUENTIAL, "nelson-matejcik", "tns-p", "tns-i"])
@pytest.mark.parametrize("noise", [{"residual_sd": 0}, {"residual_correlation": 1}])
def test_ties_and_zero_variance_end_at_once(method, noise):
    result = cv.select(Normal(means=[0.1, 0.7, 0.7], control_sd=0, **noise), delta=1, method=method, seed=1)
    assert result.selected in ("2", "3")
    assert result.replications < 100


TNS_TABLE_1 = Normal(means=[0] * 9 + [1.7**0.5], control_sd=4, residual_sd=1)
TNS_TABLE_2 = Normal(means=[0] * 9 + [1.6**0.5], control_sd=6.4**0.5, residual_sd=9.6**0.5)


@pytest.mark.parametrize(
    ("model", "delta", "most", "trials"),
    [
        (Inventory(), 1, 105, 1000),
        (Queue(), 0.1, 58, 300),
        (TNS_TABLE_1, 1.7**0.5, 160, 300),
        (TNS_TABLE_2, 1.6**0.5, 760, 300),
    ],
)
def test_anytime_stays_within_its_replication_targets(model, delta, most, trials):
    lab = cv.evaluate(model, method="anytime", delta=delta, trials=trials, seed=1)
    assert lab.replications <= most
    assert lab.pgs >= 0.95


def test_anytime_keeps_its_promise_among_many_systems():
    lab = cv.evaluate(Normal(means=[0] * 29 + [1]), method="anytime", delta=0.999, trials=400, seed=1)
    assert min(lab.pgs, lab.best_kept, lab.coverage) >= 0.95 - 3 * math.sqrt(0.05 * 0.95 / 400)


@pytest.mark.parametrize(
    ("function", "arguments"),
    [
        *(
            (cv.select, {"delta": 0.5, "method": method})
            for method in (*SEQUENTIAL, "tns-p", "nelson-matejcik")
        ),
        (cv.screen, {}),
        (cv.compare, {}),
        (cv.estimate_best, {"width": 1}),
    ],
)
def test_batch_equals_averaging_beforehand(function, arguments):
    outputs, controls = random_systems(1, 3, 1500, 1, spread=0.2)
    averaged = table_of(outputs.reshape(3, -1, 5).mean(axis=2), controls.reshape(3, -1, 5, 1).mean(axis=2))
    batched = function(table_of(outputs, controls), best="max", n0=10, batch=5, **arguments)
    expected = function(averaged, best="max", n0=10, **arguments)
    column = "estimate_used" if "used" in batched.table else "estimate"
    np.testing.assert_allclose(batched.table[column], expected.table[column])
    assert batched.replications == 5 * expected.replications


def test_advice_lists_the_valid_methods_and_recommends_one_of_them():
    data = Inventory().sample(10, seed=1)
    for one_round, method in ((False, "anytime"), (True, "nelson-matejcik")):
        advice = cv.advise(data, best="min", delta=1, one_round=one_round)
        assert advice.method == method
    table = advice.table.set_index("method")
    assert list(table.index[table["valid"]]) == ["anytime", "kn", "nelson-matejcik", "decide"]
    assert table.loc["tns-p", "further"] == sum(cv.select(data, best="min", delta=1).needed.values())
