import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from cvrs_core._base.text import decimals_for, mean_of, rounded


@pytest.mark.parametrize(
    "name", ["Mean wait", "avg_wait", "WaitAvg", "meanWait", "Wait (average)", "AVG. COST"]
)
def test_a_name_that_says_mean_is_not_told_twice(name):
    assert mean_of(name) == name


@pytest.mark.parametrize("name", ["wait", "meaning", "demeanour", "MEANDER", "Avgas used"])
def test_other_names_are_called_a_mean(name):
    assert mean_of(name) == f"mean {name}"


@pytest.mark.parametrize(
    ("values", "errors", "texts"),
    [
        ([3.41592, 12.0], [0.31, 0.5], ["3.42", "12.00"]),
        ([12345.678], [250], ["12,346"]),
        ([1.23456, 2, 3], [0.02, 0.03, 900], ["1.235", "2.000", "3.000"]),
        ([1200, 99.5], [0, math.inf], ["1,200.0", "99.5"]),
        ([-0.001, math.inf], [1], ["0.0", "∞"]),
        ([1.23456e-12], [2e-14], ["1.235e-12"]),
    ],
)
def test_a_column_has_the_decimals_that_its_errors_support(values, errors, texts):
    assert [rounded(value, decimals_for(values, errors)) for value in values] == texts


@given(st.floats(-1e18, 1e18), st.integers(0, 14))
def test_a_bound_is_never_rounded_inward(value, decimals):
    low, high = (float(rounded(value, decimals, toward).replace(",", "")) for toward in (-1, 1))
    noise = abs(value) * 1e-14
    assert low - noise <= value <= high + noise
    assert high - low <= 1.01 * 10.0**-decimals + noise
