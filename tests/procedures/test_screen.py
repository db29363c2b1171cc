import numpy as np
import plain
import pytest
from helpers import random_systems, table_of
from hypothesis import given
from hypothesis import strategies as st

import cvrs_core as cv

METHODS = ["individual", "all-pair", "best-bet", "sample-mean"]
systems = st.builds(
    random_systems, st.integers(0, 10**6), st.integers(2, 7), st.integers(9, 20), st.integers(0, 2)
)


def places(result):
    return [int(name[1:]) for name in result.subset]


@given(systems, st.sampled_from([0.8, 0.95]))
def test_individual_and_sample_mean_match_the_plain_loop(data, confidence):
    outputs, controls = data
    for method, used in (("individual", controls), ("sample-mean", controls[..., :0])):
        result = cv.screen(table_of(*data), best="max", method=method, confidence=confidence)
        assert places(result) == plain.individual(outputs, used, 1 - confidence)


@pytest.mark.parametrize("method", ["all-pair", "best-bet"])
@pytest.mark.parametrize("model", ["separate", "differenced"])
@given(data=systems, sharing=st.sampled_from(["none", "identical", "proportional"]))
def test_paired_rules_match_the_plain_loop(method, model, data, sharing):
    outputs, controls = data
    if sharing != "none":
        controls = controls[:1] * (1 + (sharing == "proportional") * np.arange(len(controls)))[:, None, None]
    result = cv.screen(table_of(outputs, controls, crn=True), best="max", method=method, paired_model=model)
    assert places(result) == plain.paired(outputs, controls, 0.05, method == "best-bet", model)
    for system, row in result.table.dropna().iterrows():
        fit = plain.pair(outputs, controls, int(system[1:]), int(row["rival"][1:]), model)
        t = plain.stats.t.ppf(1 - 0.05 / (len(outputs) - 1), fit.df)
        assert (row["difference"], row["allowance"]) == pytest.approx((fit.estimate, t * fit.se))


@pytest.mark.parametrize("method", METHODS)
@given(data=systems)
def test_minimizing_mirrors_maximizing_in_any_units(method, data):
    outputs, controls = data
    largest = cv.screen(table_of(outputs, controls), best="max", method=method)
    smallest = cv.screen(table_of(1e9 - outputs, controls * 1e-9), best="min", method=method)
    assert smallest.subset == largest.subset
    np.testing.assert_allclose(1e9 - smallest.table["threshold"], largest.table["threshold"], atol=1e-5)


@pytest.mark.parametrize("method", METHODS)
def test_a_system_is_kept_exactly_when_it_passes_its_threshold(method):
    result = cv.screen(table_of(*random_systems(5, 40, 12, 1, spread=2)), best="max", method=method)
    assert (result.table["kept"] == ~(result.table["estimate"] < result.table["threshold"])).all()
    assert 0 < len(result.eliminated_by) == 40 - len(result.subset)


@pytest.mark.parametrize("method", METHODS)
def test_identical_systems_both_stay(method):
    outputs, controls = random_systems(6, 1, 10, 1)
    assert (
        len(cv.screen(table_of([outputs[0]] * 3, [controls[0]] * 3), best="max", method=method).subset) == 3
    )


def test_all_pair_keeps_one_when_the_comparisons_form_a_circle():
    # Wrong known means and a cycle of shared controls let each system beat the next.
    rng = np.random.default_rng(0)
    shocks = rng.normal(size=(3, 12, 1))
    shocks -= shocks.mean(axis=1, keepdims=True)
    outputs = np.roll(shocks[..., 0], 1, axis=0) + 1e-3 * rng.normal(size=(3, 12))
    controls = shocks + 50
    assert all(plain.pair(outputs, controls, i, (i + 1) % 3).estimate > 0 for i in range(3))
    assert (
        len(cv.screen(table_of(outputs, controls), best="max", method="all-pair", confidence=0.6).subset) == 1
    )


def test_the_guarantee_depends_on_the_random_numbers():
    data = table_of(*random_systems(7, 3, 10, 1), crn=True)
    status = {method: cv.screen(data, best="max", method=method).guarantee.status for method in METHODS}
    assert status == {
        "individual": "unproved",
        "all-pair": "proved",
        "best-bet": "proved",
        "sample-mean": "unproved",
    }
