"""The kernel, with few controls and with many, against NumPy's least squares."""

import numpy as np
import pytest

from cvrs_core._data.sample import Sample
from cvrs_core._diagnostics.controls import _curvature
from cvrs_core._diagnostics.finding import ResidualSeries
from cvrs_core._stats.regression import fit_systems

COUNTS = [70, 55, 90]


def least_squares(controls, output):
    """The coefficients, intercept first, and the residuals."""
    design = np.column_stack([np.ones(len(output)), *controls])
    coefficients = np.linalg.lstsq(design, output)[0]
    return coefficients, output - design @ coefficients


def squares_left(controls, output):
    return (least_squares(controls, output)[1] ** 2).sum()


@pytest.mark.parametrize("q", [3, 40])
def test_estimates_slopes_and_each_controls_worth(q):
    rng = np.random.default_rng(1)
    controls = rng.normal(size=(q, sum(COUNTS))) + rng.normal(size=sum(COUNTS))
    controls[1] = 2 * controls[0]
    values = np.vstack([controls, controls.sum(axis=0) + rng.normal(size=sum(COUNTS))])
    fit = fit_systems(Sample(values, np.array([COUNTS]), np.zeros((q, len(COUNTS)))))
    slopes, rises = np.array(fit.slopes)[:, 0], fit.rise_without_each()[:, 0]
    assert (fit.rank == q - 1).all() and not slopes[1].any() and not rises[1].any()
    for system, rows in enumerate(np.split(values, np.cumsum(COUNTS)[:-1], axis=1)):
        distinct, output = np.delete(rows[:-1], 1, axis=0), rows[-1]
        coefficients, left = least_squares(distinct, output)[0], squares_left(distinct, output)
        without = [squares_left(np.delete(distinct, c, axis=0), output) for c in range(q - 1)]
        assert [fit.estimate[0, system], *np.delete(slopes[:, system], 1)] == pytest.approx(coefficients)
        assert fit.residual_squares[0, system] == pytest.approx(left)
        assert left + np.delete(rises[:, system], 1) == pytest.approx(without)


def test_curvature_is_what_adding_each_square_explains():
    rng, series, shares, df = np.random.default_rng(1), [], [], []
    for q, n in ((2, 30), (10, 50)):
        controls = rng.normal(size=(q, n))
        controls[1] = controls[1] > 0  # Its square adds nothing to it.
        output = controls[0] ** 2 + rng.normal(size=n)
        residuals = least_squares(controls, output)[1]
        series.append(ResidualSeries("", 0, controls, output, residuals, n - q - 1))
        shares += [1 - squares_left([*controls, c**2], output) / (residuals @ residuals) for c in controls]
        df += [n - q - 1 - (c != 1) for c in range(q)]
    found_shares, found_df = _curvature(series)
    assert found_shares == pytest.approx(shares, abs=1e-9)
    assert found_df.tolist() == df
