"""Each proved method in its hardest configuration, and the same check with its critical constant halved."""

import math

import pytest

import cvrs_core as cv
from cvrs_core._analyses.methods import METHODS
from cvrs_core._decide import bounds
from cvrs_core._procedures import anytime, best_mean, comparisons, kn, nelson_matejcik, screening, stages
from cvrs_core.models import Normal

TRIALS, DELTA = 2000, 0.5
LOWEST_ACCEPTED = 0.95 - 3 * math.sqrt(0.95 * 0.05 / TRIALS)
UNEQUAL = [1, 2, 1, 0.5, 1.5]
# Screening is hardest when the best leads by next to nothing; selection, when it leads by just δ.
TIED, SLIPPAGE = [0, 0, 0, 0, 1e-6], [0, 0, 0, 0, DELTA]
COMMON = {"control_correlation": 0.7, "residual_correlation": 0.5}

CASES = {
    "individual": (Normal(means=TIED, residual_sd=UNEQUAL), "pcs", (screening, "t_upper")),
    "sample-mean": (Normal(means=TIED, residual_sd=UNEQUAL), "pcs", (screening, "t_upper")),
    "all-pair": (Normal(means=TIED, residual_sd=UNEQUAL, **COMMON), "pcs", (screening, "t_upper")),
    "best-bet": (Normal(means=TIED, residual_sd=UNEQUAL, **COMMON), "pcs", (screening, "t_upper")),
    **dict.fromkeys(
        ["tns-i", "tns-p", "nelson-staum", "rinott", "nsgs"],
        (Normal(means=SLIPPAGE, residual_sd=UNEQUAL), "pcs", (stages, "rinott_h")),
    ),
    "anytime": (
        Normal(means=SLIPPAGE, residual_sd=UNEQUAL, **COMMON),
        "pcs",
        (anytime, "anytime_critical_value"),
    ),
    "decide": (
        Normal(means=SLIPPAGE, residual_sd=UNEQUAL, **COMMON),
        "pcs",
        (bounds, "anytime_critical_value"),
    ),
    "kn": (Normal(means=SLIPPAGE, residual_sd=UNEQUAL, **COMMON), "pcs", (kn, "kn_constant")),
    "nelson-matejcik": (Normal(means=SLIPPAGE, **COMMON), "pcs", (nelson_matejcik, "t_upper")),
    "one-way": (Normal(means=TIED, control_sd=0), "coverage", (comparisons, "critical_values")),
    "yang-nelson": (Normal(means=TIED, control_correlation=1), "coverage", (comparisons, "critical_values")),
    "nap": (Normal(means=TIED, control_correlation=1), "coverage", (comparisons, "critical_values")),
    "best-mean": (Normal(means=TIED, residual_sd=UNEQUAL), "coverage", (best_mean, "t_upper")),
    "best-sample-mean": (Normal(means=TIED, residual_sd=UNEQUAL), "coverage", (best_mean, "t_upper")),
}


def measured(method, model=None, trials=TRIALS):
    usual, measure, _ = CASES[method]
    lab = cv.evaluate(model or usual, method=method, delta=DELTA, width=1, trials=trials, seed=1)
    return getattr(lab, measure), lab


def test_every_method_with_a_promise_is_covered():
    assert set(CASES) == {name for name, method in METHODS.items() if method.promise}


@pytest.mark.parametrize("method", CASES)
def test_the_nominal_level_holds(method):
    rate, lab = measured(method)
    assert rate >= LOWEST_ACCEPTED
    assert lab.coverage is None or lab.coverage >= LOWEST_ACCEPTED


@pytest.mark.parametrize("method", CASES)
def test_the_check_fails_with_half_the_constant(method, monkeypatch):
    module, name = CASES[method][2]
    constant = getattr(module, name)
    monkeypatch.setattr(module, name, lambda *arguments, **keywords: constant(*arguments, **keywords) / 2)
    assert measured(method)[0] < LOWEST_ACCEPTED


def test_yang_nelson_is_exact_with_independent_controls():
    # With one system far ahead, the intervals miss exactly as often as α allows.
    rate, _ = measured("yang-nelson", Normal(means=[0, 0, 50]), trials=1000)
    assert rate == pytest.approx(0.95, abs=3 * math.sqrt(0.95 * 0.05 / 1000))
