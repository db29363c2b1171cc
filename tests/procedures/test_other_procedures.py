"""Estimating the best, the two heuristics, and choosing controls."""

import itertools
import math

import numpy as np
import plain
import pytest
from helpers import random_systems, table_of
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import cvrs_core as cv
from cvrs_core._stats.critical_values import screening_break_even


@settings(max_examples=12)
@given(st.integers(0, 10**6), st.integers(0, 2), st.sampled_from(["max", "min"]))
def test_estimate_best_matches_the_plain_loop(seed, q, best):
    outputs, controls = random_systems(seed, 5, 900, q)
    alpha0 = 0.002 if q else 0  # NS section 6
    below, above = stats.t.ppf([0.995 + alpha0, 0.975 + alpha0], 9 - q)
    c = (below + above) / 2
    sizes = [
        plain.sample_size(c**2 * plain.fit(y[:10], x[:10]).variance, 10, q, 1 - alpha0)
        for y, x in zip(outputs, controls, strict=True)
    ]
    top = max(plain.fit(y[:n], x[:n]).estimate for y, x, n in zip(outputs, controls, sizes, strict=True))
    sign = 1 if best == "max" else -1
    data = table_of(sign * outputs, controls)
    assert cv.estimate_best(data, best=best, width=2, n0=10).interval == pytest.approx(
        sorted(sign * np.array([top - below / c, top + above / c]))
    )
    planned = cv.estimate_best(data.head(10), best=best, width=2)
    assert planned.interval is None
    assert planned.needed == {f"s{i}": n - 10 for i, n in enumerate(sizes) if n > 10}


@given(st.integers(0, 10**6))
def test_the_heuristics_follow_chen_and_say_what_they_are(seed):
    outputs, _ = random_systems(seed, 6, 10, 0)
    means, data = outputs.mean(axis=1), table_of(outputs)
    h, t = plain.rinott(6, 0.95, 9), stats.t.ppf(0.95 ** (1 / 5), 9)
    etss = cv.select(data, best="max", delta=0.4, method="etss")
    assert etss.sizes["total"].tolist() == [
        max(10, math.ceil((h * y.std(ddof=1) / max(means.max() - y.mean(), 0.4)) ** 2)) for y in outputs
    ]
    ssps = cv.screen(data, best="max", delta=0.4, method="ssps")
    behind = outputs[means.argmax()] - outputs
    assert ssps.table["kept"].tolist() == [
        gap.mean() <= max(0, t * gap.std(ddof=1) / 10**0.5 - 0.4) for gap in behind
    ]
    for result in (etss, ssps):
        assert result.guarantee.status == "heuristic"
        assert "heuristic" in str(result)
        assert "95% confidence" not in result.sentence


def test_screening_break_even_is_ns_equation_8():
    n, level = np.arange(8, 60), 0.95 ** (1 / 9)
    expected = 1 - (stats.t.ppf(level, n - 1) / stats.t.ppf(level, n - 6)) ** 2 * (n - 7) / (n - 2)
    np.testing.assert_allclose(screening_break_even(n, 5, 1 - level), expected)


def test_at_the_selection_break_even_both_methods_cost_the_same():
    outputs, controls = random_systems(1, 3, 15, 1)
    needed = cv.choose_controls(table_of(outputs, controls), delta=0.5).table["selection_break_even"].iloc[0]
    variance = outputs[0].var(ddof=1) / 0.5**2
    with_control = plain.rinott(3, 0.952, 13) ** 2 * variance * (1 - needed) + stats.chi2.ppf(
        0.998 ** (1 / 3), 1
    )
    assert with_control == pytest.approx(plain.rinott(3, 0.95, 14) ** 2 * variance)


@settings(max_examples=8)
@given(st.integers(0, 10**6))
def test_the_best_subsets_are_those_of_a_full_search(seed):
    outputs, controls = random_systems(seed, 3, 12, 3)
    result = cv.choose_controls(table_of(outputs, controls, crn=True))

    def best(output, columns, level):
        def cost(subset):
            fit = plain.fit(output, columns[:, list(subset)])
            return stats.t.ppf(level, fit.df) ** 2 * fit.variance / (fit.df - 1)

        places = range(columns.shape[1])
        return min(
            (s for size in range(len(places) + 1) for s in itertools.combinations(places, size)), key=cost
        )

    assert result.table["best_subset"].iloc[1] == tuple(
        f"c{c}" for c in best(outputs[1], controls[1], 0.95**0.5)
    )
    both = best(outputs[0] - outputs[1], np.hstack(controls[:2]), 0.975)
    assert result.pairs.iloc[0]["best_subset"] + result.pairs.iloc[0]["rival_subset"] == tuple(
        f"c{c % 3}" for c in both
    )
    assert result.worth["alone"].iloc[0] == pytest.approx(
        np.corrcoef(outputs[0], controls[0, :, 0])[0, 1] ** 2
    )
    assert "weakens the guarantee" in str(result)


def test_many_controls_are_searched_stepwise():
    rng = np.random.default_rng(1)
    controls = rng.normal(size=(2, 60, 12))
    chosen = cv.choose_controls(table_of(5 * controls[..., 11] + rng.normal(size=(2, 60)), controls)).table[
        "best_subset"
    ]
    assert all("c11" in subset and len(subset) < 12 for subset in chosen)
