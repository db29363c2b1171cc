import numpy as np
import plain
import pytest
from helpers import random_systems, table_of
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, special, stats

import cvrs_core as cv
from cvrs_core._stats import critical_values

# Hsu (1984), as in the SAS sample library: the observations and the 95% limits.
WATER_FILTERS = [
    ([69, 122, 95], (-153.94, 0)),
    ([118, 154, 102], (-124.61, 0)),
    ([171, 132, 182], (-87.61, 0)),
    ([122, 119], (-133.84, 0)),
    ([204, 225, 190], (-7.95, 86.84)),
    ([140, 130, 127], (-116.94, 0)),
    ([170, 165], (-86.84, 7.95)),
]


@pytest.mark.parametrize(("comparisons", "df", "published"), [(2, 10, 2.15), (4, 20, 2.30), (9, 60, 2.48)])
def test_dunnett_matches_his_1955_table(comparisons, df, published):
    assert cv.dunnett_constant(comparisons=comparisons, confidence=0.95, df=df) == pytest.approx(
        published, abs=0.005
    )


def coverage(d, own, rivals, df):
    """NH (13) by adaptive quadrature."""
    z, weights = special.roots_hermitenorm(400)
    share = np.sqrt(own / (own + rivals))[:, None]

    def given_scale(u):
        inner = (
            special.ndtr((share * z + d * u) / np.sqrt(1 - share**2)).prod(axis=0) @ weights / weights.sum()
        )
        return inner * stats.chi.pdf(u * df**0.5, df) * df**0.5

    return integrate.quad(given_scale, 0, 8, points=[0.01, 0.1, 1], epsabs=1e-10)[0]


@pytest.mark.parametrize(("k", "df", "spread"), [(3, 1, 0), (4, 5, 2), (60, 400, 0.5), (200, 30, 2.5)])
def test_critical_values_solve_the_integral(k, df, spread):
    factors = np.exp(np.random.default_rng(1).uniform(0, spread, k))
    exact, bound = (critical_values.critical_values(factors, 0.05, df, bound=flag) for flag in (False, True))
    for i in (factors.argmin(), factors.argmax(), 1):
        rivals = np.delete(factors, i)
        assert coverage(exact[i], factors[i], rivals, df) == pytest.approx(0.95, abs=2e-6)
        smallest = factors[i] / np.sqrt(np.prod(factors[i] + np.sort(rivals)[-2:]))
        assert coverage(bound[i], smallest, np.full(k - 1, 1 - smallest), df) == pytest.approx(0.95, abs=2e-6)
    assert (bound >= exact - 1e-6).all()


@pytest.mark.parametrize(("best", "sign"), [("max", 1), ("min", -1)])
def test_the_water_filters(best, sign):
    result = cv.compare(
        table_of([sign * np.array(values) for values, _ in WATER_FILTERS]), best=best, method="one-way"
    )
    expected = np.sort(sign * np.array([limits for _, limits in WATER_FILTERS]))
    np.testing.assert_allclose(result.table[["lower", "upper"]], expected, atol=0.005)
    assert result.subset == ("s4", "s6")
    assert result.worst_gap["s4"] == pytest.approx(7.95, abs=0.005)


@pytest.mark.parametrize("method", ["yang-nelson", "nap"])
@settings(max_examples=10)
@given(st.integers(0, 10**6), st.integers(2, 5), st.integers(1, 2))
def test_matches_one_big_regression(method, seed, k, q):
    outputs, controls = random_systems(seed, k, 9, q)
    controls = controls[[0] * k] if method == "nap" else controls
    dummies, stacked = np.repeat(np.eye(k), 9, axis=0), controls.reshape(-1, q)
    slopes = stacked if method == "nap" else (dummies[:, :, None] * stacked[:, None]).reshape(9 * k, -1)
    design = np.hstack([dummies, slopes])
    solution, squares = np.linalg.lstsq(design, outputs.ravel(), rcond=None)[:2]
    df, inverse, theta = 9 * k - design.shape[1], np.linalg.inv(design.T @ design)[:k, :k], solution[:k]
    error = np.sqrt(squares / df * np.maximum(np.diag(inverse)[:, None] + np.diag(inverse) - 2 * inverse, 0))
    d = critical_values.critical_values(np.diag(inverse), 0.05, df)
    upper = [
        max(0, min(theta[i] - theta[j] + d[i] * error[i, j] for j in range(k) if j != i)) for i in range(k)
    ]
    lower = [
        min([0] + [theta[i] - theta[j] - d[j] * error[i, j] for j in range(k) if j != i and upper[j]])
        for i in range(k)
    ]
    table = cv.compare(table_of(outputs, controls, crn=True), best="max", method=method).table
    np.testing.assert_allclose(table[["estimate", "lower", "upper"]].T, [theta, lower, upper], atol=1e-8)


def test_nap_refuses_controls_that_differ():
    with pytest.raises(cv.InputError, match="identical across systems"):
        cv.compare(cv.models.Queue().sample(10, seed=1), best="min", method="nap")


def test_ties_without_noise_rule_nothing_out():
    assert cv.compare(table_of([[3.0] * 4, [3.0] * 4, [1.0] * 4]), best="max").subset == ("s0", "s1")


def test_one_rival_is_students_t():
    assert cv.dunnett_constant(1, 0.9, 7) == pytest.approx(plain.stats.t.ppf(0.9, 7))
