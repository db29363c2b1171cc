import numpy as np
import plain
import pytest
from helpers import random_systems, table_of
from hypothesis import given
from hypothesis import strategies as st

import cvrs_core as cv


@given(st.integers(0, 10**6), st.integers(0, 4), st.lists(st.integers(7, 40), min_size=2, max_size=5))
def test_matches_least_squares_with_unequal_replications(seed, q, counts):
    outputs, controls = random_systems(seed, len(counts), 40, q)
    outputs, controls = (
        [rows[:n] for rows, n in zip(array, counts, strict=True)] for array in (outputs, controls)
    )
    table = cv.estimate(table_of(outputs, controls)).table
    for row, y, c in zip(table.itertuples(), outputs, controls, strict=True):
        fit = plain.fit(y, c)
        assert (row.n, row.controls) == (len(y), q)
        assert (row.mean, row.estimate, row.std_error) == pytest.approx((y.mean(), fit.estimate, fit.se))
        assert row.r_squared == pytest.approx(1 - fit.variance * fit.df / (len(y) * y.var()), abs=1e-9)


def test_a_system_may_lack_a_control():
    outputs, controls = random_systems(1, 2, 12, 2)
    controls[0, :, 1] = np.nan
    table = cv.estimate(table_of(outputs, controls)).table
    assert table["controls"].tolist() == [1, 2]
    assert table["estimate"].iloc[0] == pytest.approx(plain.fit(outputs[0], controls[0, :, :1]).estimate)


def test_huge_outputs_and_tiny_controls_keep_their_digits():
    outputs, controls = random_systems(2, 3, 20, 2)
    usual = cv.estimate(table_of(outputs, controls)).table
    extreme = cv.estimate(table_of(outputs + 1e9, (controls + 5) * 1e-9, known=5e-9)).table
    np.testing.assert_allclose(extreme["estimate"] - 1e9, usual["estimate"], atol=1e-6)
    np.testing.assert_allclose(extreme["std_error"], usual["std_error"], rtol=1e-6)


def test_a_control_that_explains_all_but_a_billionth():
    outputs, controls = random_systems(3, 2, 20, 1)
    usual = cv.estimate(table_of(outputs, controls)).table
    extreme = cv.estimate(table_of(outputs + 1e9 * controls[..., 0], controls)).table
    np.testing.assert_allclose(
        extreme[["estimate", "std_error"]], usual[["estimate", "std_error"]], atol=1e-5
    )


@pytest.mark.parametrize("extra", [lambda c: 1e6 * c, lambda c: 0 * c + 0.3, lambda c: 0.3 + 1e-16 * c])
def test_collinear_and_constant_controls_are_dropped(extra):
    outputs, controls = random_systems(4, 3, 15, 1)
    one = cv.estimate(table_of(outputs, controls)).table
    two = cv.estimate(table_of(outputs, np.concatenate([controls, extra(controls)], axis=-1))).table
    np.testing.assert_allclose(two, one, rtol=1e-9)
