import dataclasses
import json

import numpy as np
import plain
import pytest
from helpers import inventory_file, random_systems, table_of
from hypothesis import given, settings
from hypothesis import strategies as st

import cvrs_core as cv

TWO_STAGE = ["tns-i", "tns-p", "nelson-staum", "rinott", "nsgs"]


def check_against_plain(method, outputs, controls, n0, crn, exact=True):
    expected = plain.two_stage(method, outputs, controls, n0, 1.5, 0.05, crn, exact)
    options = {} if exact or method in ("rinott", "nsgs") else {"sample_size": "approximate"}
    data = table_of(outputs, controls, crn=crn)
    result = cv.select(
        data, best="max", delta=1.5, method=method, n0=dict(zip(data.systems, n0, strict=True)), **options
    )
    assert result.subset == tuple(f"s{i}" for i in expected.subset)
    assert result.sizes["total"].tolist() == expected.totals
    assert (result.selected, result.replications) == (f"s{expected.selected}", sum(expected.totals))
    for i, value in expected.final.items() if len(expected.final) > 1 else []:
        lead = value - max(other for j, other in expected.final.items() if j != i)
        limits = result.table.loc[f"s{i}", ["lower", "upper"]].tolist()
        assert limits == pytest.approx([min(0, lead - 1.5), max(0, lead + 1.5)])


@pytest.mark.parametrize("method", TWO_STAGE)
@settings(max_examples=12)
@given(st.integers(0, 10**6), st.sampled_from([2, 5]), st.integers(0, 2), st.booleans(), st.booleans())
def test_matches_the_plain_loop(method, seed, k, q, crn, exact):
    check_against_plain(method, *random_systems(seed, k, 1200, q, spread=0.7), [10] * k, crn, exact)


@pytest.mark.parametrize("method", ["tns-i", "nelson-staum", "nsgs"])
def test_unequal_first_stages_and_controls_use_remark_7_1(method):
    outputs, controls = random_systems(1, 3, 1200, 2, spread=0.3)
    controls[1, :, 0] = np.nan
    check_against_plain(method, outputs, controls, [10, 14, 12], crn=False)


def test_minimizing_shows_the_users_own_sign():
    outputs, controls = random_systems(2, 4, 900, 1, spread=0.3)
    high = cv.select(table_of(outputs, controls), best="max", delta=1, n0=10)
    low = cv.select(table_of(-outputs, controls), best="min", delta=1, n0=10)
    assert low.selected == high.selected is not None
    np.testing.assert_allclose(
        low.table[["estimate", "lower", "upper"]], -high.table[["estimate", "upper", "lower"]]
    )


def test_one_row_too_few_gives_no_verdict():
    completed = inventory_file("completed")
    assert cv.select(completed, best="min", delta=1, n0=10).selected == "s=20, S=80"
    counts = completed.counts
    short = cv.select(
        completed.head(counts | {"s=20, S=40": counts["s=20, S=40"] - 1}), best="min", delta=1, n0=10
    )
    assert (short.selected, short.needed) == (None, {"s=20, S=40": 1})
    assert short.plan.loc["s=20, S=40"].tolist() == [counts["s=20, S=40"]] * 2 + [1]
    assert short.table["lower"].isna().all()


@pytest.mark.parametrize("method", TWO_STAGE)
def test_a_model_and_its_table_give_the_same_answer(method):
    model = cv.models.Inventory()
    driven = cv.select(model, delta=1, method=method, seed=4)
    read = cv.select(model.sample(900, seed=4), best="min", delta=1, method=method, n0=10)
    assert read.table.drop(columns=["n", "estimate"]).equals(driven.table.drop(columns=["n", "estimate"]))


def test_the_textbook_nsgs_shrinks_the_threshold_and_promises_less():
    outputs, controls = random_systems(3, 12, 10, 0, spread=0.3)
    result = cv.select(table_of(outputs), best="max", delta=0.8, method="nsgs", shrink=True)
    assert result.subset == tuple(f"s{i}" for i in plain.individual(outputs, controls, 0.025, shrink_by=0.8))
    assert len(result.subset) < len(plain.individual(outputs, controls, 0.025))
    assert "within" not in result.guarantee.promise


def test_own_splits_follow_the_methods_rule():
    def attempt(method, split):
        return cv.select(inventory_file(), best="min", delta=1, method=method, alpha_split=split)

    just_multiplicative = (0.02, 0.02, 0.0106)
    constants = attempt("tns-i", just_multiplicative).constants
    assert constants["h"] == pytest.approx(plain.rinott(5, 0.98, 8))
    assert constants["gamma"] == pytest.approx(1 - 0.0106 / 5)
    for method, split in [
        ("tns-p", just_multiplicative),
        ("tns-i", (0.02, 0.02, 0.011)),
        ("tns-i", (0.02, 0.02)),
        ("nsgs", (0, 0.05)),
    ]:
        with pytest.raises(cv.InputError, match="alpha_split"):
            attempt(method, split)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"best": None}, "best is missing"),
        ({"delta": None}, "delta is missing"),
        ({"delta": 0}, "above 0"),
        ({"delta": float("nan")}, "finite"),
        ({"delta": 1e-7}, "larger delta"),
        ({"confidence": 95}, "such as 0.95"),
        ({"method": "magic"}, "tns-i"),
        ({"n0": 3}, "at least 4"),
        ({"n0": 11}, "has only 10"),
        ({"n0": {"s=20, S=40": 10}}, "no entry"),
        ({"shrink": True}, "does not apply"),
    ],
)
def test_bad_settings_name_their_remedy(changes, words):
    with pytest.raises(cv.InputError, match=words):
        cv.select(inventory_file(), **{"best": "min", "delta": 1} | changes)


def test_unequal_counts_need_n0():
    with pytest.raises(cv.InputError, match="Give n0"):
        cv.select(inventory_file("completed"), best="min", delta=1)


def test_a_plan_beyond_the_budget_is_not_run():
    result = cv.select(cv.models.Inventory(), delta=1, seed=1, budget=100)
    assert (result.selected, result.over_budget, result.replications) == (None, True, 50)
    assert "Not decided" in str(result)


def test_confidence_is_claimed_only_where_it_is_proved():
    independent, common = (cv.select(cv.models.Inventory(crn=crn), delta=1, seed=1) for crn in (False, True))
    assert (independent.method, common.method) == ("tns-i", "tns-p")
    assert "with 95% confidence" in independent.sentence
    assert "with 95% confidence" not in common.sentence
    assert "not proved" in common.sentence


def test_results_are_frozen_and_plain():
    result = cv.select(cv.models.Inventory(), delta=1, seed=1)
    stored = json.loads(json.dumps(result.to_dict(), allow_nan=False))
    assert (stored["selected"], stored["subset"]) == (result.selected, list(result.subset))
    with pytest.raises(dataclasses.FrozenInstanceError):
        result.selected = "other"
