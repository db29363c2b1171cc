import numpy as np
import plain
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import cvrs_core as cv
from cvrs_core._stats.critical_values import total_sample_size


@pytest.mark.parametrize(
    ("k", "confidence", "df", "published"),
    [
        (2, 0.9, 4, 2.291),
        (10, 0.9, 19, 3.437),
        (2, 0.95, 9, 2.614),
        (8, 0.95, 9, 4.106),
        (10, 0.95, 19, 3.875),
        (2, 0.95, 49, 2.373),
    ],
)
def test_rinott_matches_banks_table_a12(k, confidence, df, published):
    assert cv.rinott_constant(k=k, confidence=confidence, df=df) == pytest.approx(published, abs=0.002)


@pytest.mark.parametrize("k", [2, 30, 100_000])
@pytest.mark.parametrize("df", [2, 3, 9, 60, 5000])
@pytest.mark.parametrize("confidence", [0.6, 0.99])
def test_rinott_matches_another_quadrature(k, df, confidence):
    assert cv.rinott_constant(k, confidence, df) == pytest.approx(plain.rinott(k, confidence, df), abs=1e-4)


def test_rinott_reaches_its_normal_limit():
    assert cv.rinott_constant(10, 0.95, 1e10) == pytest.approx(
        2**0.5 * stats.norm.ppf(0.95 ** (1 / 9)), abs=1e-6
    )


@pytest.mark.parametrize(
    "arguments", [(1, 0.95, 9), (5, 1.0, 9), (5, 0.1, 9), (5, 0.95, 1), (2.5, 0.95, 9), (5, "x", 9)]
)
def test_rinott_refuses_bad_arguments(arguments):
    with pytest.raises(cv.InputError):
        cv.rinott_constant(*arguments)


@given(st.floats(0.01, 3000), st.integers(8, 40), st.integers(0, 5), st.floats(1e-6, 0.05), st.booleans())
def test_sample_size_matches_a_search_one_by_one(basic, n0, q, tail, exact):
    size = total_sample_size(
        np.array([basic]), np.array([n0]), np.array([q]), tail, "exact" if exact else "approximate"
    )
    assert size[0] == plain.sample_size(basic, n0, q, 1 - tail, exact)
