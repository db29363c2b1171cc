import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from cvrs_core._base.text import mean_of, shorten_names
from cvrs_core._present.rounding import decimals_for, rounded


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


@given(st.lists(st.text("ab ", max_size=6), min_size=1, max_size=8, unique=True), st.integers(0, 60))
def test_shortened_names_stay_different_wherever_they_differ(parts, place):
    shared = "Two extra night-shift operators at the northern packing line"
    short = shorten_names([shared[:place] + part + shared[place:] for part in parts], 30)
    assert len(set(short)) == len(parts)


@pytest.mark.parametrize("pattern", ["{} x y", "x {} y", "x y {}"])
def test_shortened_names_show_what_differs(pattern):
    long = pattern.replace("x", "operators at the northern line").replace("y", "with the night shift added")
    for number, name in enumerate(shorten_names([long.format(f"#{n}#") for n in range(12)], 40)):
        assert f"#{number}#" in name and len(name) <= 42
