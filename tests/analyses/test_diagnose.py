import dataclasses

import numpy as np
import pytest
from helpers import SAMPLES, table_of

import cvrs_core as cv
from cvrs_core._analyses.diagnose import diagnosis_of
from cvrs_core._cli.main import main
from cvrs_core.models import Normal

DATA_SETS = 200


def share_found(make, code=None, data_sets=DATA_SETS, **options):
    """Of seeded data sets, the share with this finding, or with any warning."""
    found = 0
    for seed in range(data_sets):
        result = cv.diagnose(make(seed), **options)
        found += code in [finding.code for finding in result.findings] if code else bool(result.warnings)
    return found / data_sets


def sampler(n=50, k=5, change=lambda data: data, **parameters):
    model = Normal(means=np.linspace(0, 1, k), **parameters)
    return lambda seed: change(model.sample(n, seed=seed))


def declared(crn):
    return lambda data: dataclasses.replace(data, crn=crn)


def known_mean_off(shifts):
    return lambda data: dataclasses.replace(
        data, _sample=dataclasses.replace(data._sample, known_means=np.array([shifts]))
    )


@pytest.mark.parametrize(
    ("make", "options"),
    [
        (sampler(), {}),
        (sampler(n=10, residual_sd=[1, 2, 3, 4, 5]), {}),
        (sampler(n=20, k=2, control_sd=0), {}),
        (sampler(n=20, k=80), {"best": "max"}),
        (sampler(control_correlation=1), {}),
        (sampler(control_correlation=0.9, residual_correlation=0.7), {"method": "anytime"}),
        (sampler(n=500), {"method": "yang-nelson"}),
    ],
)
def test_sound_data_seldom_gets_a_warning(make, options):
    assert share_found(make, **options) <= 0.10


@pytest.mark.parametrize(
    ("code", "make"),
    [
        ("control-mean", sampler(change=known_mean_off([1, 1, 1, 1, 1]))),
        ("control-mean", sampler(change=known_mean_off([0, 0, 1, 0, 0]), control_correlation=1)),
        ("undeclared-crn", sampler(change=declared(False), control_sd=0, residual_correlation=0.7)),
        ("residual-correlation", sampler(residual_correlation=0.7)),
        ("crn-ineffective", sampler(change=declared(True))),
        ("autocorrelation", sampler(autocorrelation=0.6)),
        ("autocorrelation", sampler(autocorrelation=0.6, control_sd=0)),
        ("non-normal", sampler(residuals="exponential")),
        ("non-normal", sampler(residuals="exponential", control_correlation=1)),
        ("unequal-variance", sampler(residual_sd=[1, 1, 1, 1, 2])),
        ("weak-control", sampler(control_sd=1e-3, k=10)),
    ],
)
def test_faults_are_found_nine_times_in_ten(code, make):
    assert share_found(make, code, 100) >= 0.90


def only(code, data, **options):
    (found,) = [finding for finding in cv.diagnose(data, **options).findings if finding.code == code]
    assert found.plot().data[0].x
    return found


def test_curvature_negative_correlation_and_an_outlier():
    rng = np.random.default_rng(1)
    controls, noise = rng.normal(size=(3, 50, 1)), rng.normal(size=(3, 50))
    assert "use decide" in only("non-linear", table_of(controls[..., 0] ** 2 + 0.5 * noise, controls)).advice
    assert (
        "backfire" in only("crn-ineffective", table_of([noise[0], noise[1] - 2 * noise[0]], crn=True)).message
    )
    noise[1, 7] = 9
    assert "“s1”" in only("non-normal", table_of(noise)).message


def test_a_fixed_or_reused_seed():
    noise = np.random.default_rng(1).normal(size=(2, 10))
    assert "“s1” has the same" in only("no-variation", table_of([noise[0], [3.3] * 10])).message
    assert "repeat" in only("no-variation", table_of(np.tile(noise, 2))).message


def codes(diagnosis):
    return {found.code: found.severity for found in diagnosis.findings}


@pytest.mark.parametrize(
    "rows", [[[0] * 10] * 2, [[1] * 10, [0, 1, 1, 0, 1] * 2], [[9.99] * 10, [12.5] * 10]]
)
def test_a_count_or_a_price_is_not_blamed_on_the_seed(rows):
    advice = only("no-variation", table_of(rows)).advice
    assert "seed" not in advice and "the least and the most" in advice
    assert not cv.diagnose(table_of(rows), method="decide").warnings


def test_skew_points_to_decide_and_warns_it_only_if_normal_noise_is_assumed():
    data = Normal(residuals="exponential").sample(200, seed=1)
    advice = only("non-normal", data).advice
    assert "use decide" in advice and "batch" not in advice
    assert only("non-normal", data, method="decide").severity == "info"
    assert codes(diagnosis_of(cv.decide(data, best="max", assume="normal")))["non-normal"] == "warning"
    wrong = known_mean_off([1] * 5)(data)
    assert only("control-mean", wrong, method="decide").severity == "warning"
    assert not diagnosis_of(cv.decide(wrong, best="max", bounds=(-99, 99))).findings


def test_decide_minds_dependence_between_rows_but_not_between_systems():
    shared = declared(False)(Normal(residual_correlation=0.8).sample(50, seed=1))
    assert "undeclared-crn" in codes(cv.diagnose(shared))
    assert not cv.diagnose(shared, method="decide").warnings
    for n in (50, 100):
        found = only("autocorrelation", Normal(autocorrelation=0.8).sample(n, seed=1), method="decide")
        assert found.severity == "warning" and ("batch=10" in found.advice) == (n == 100)


@pytest.mark.parametrize("share", [1, 0.1])
def test_skew_is_not_taken_for_dependence(share):
    def make(seed, common=0):
        rng = np.random.default_rng(seed)
        noise = common * rng.normal(size=100) + rng.normal(size=(5, 100))
        return table_of(np.exp(1.5 * noise) * (noise > np.quantile(noise, 1 - share)))

    assert share_found(make, "undeclared-crn") <= 0.03
    assert share_found(make, method="decide") <= 0.02
    assert share_found(lambda seed: make(seed, 3), "undeclared-crn", 50) >= 0.9


def test_findings_follow_the_method():
    data = Normal(residual_sd=[1, 1, 1, 1, 3], residual_correlation=0.8).sample(50, seed=1)
    assert only("unequal-variance", data, method="yang-nelson").severity == "warning"
    assert "decide" in only("residual-correlation", data, method="tns-i").advice
    assert not {"unequal-variance", "residual-correlation"} & {
        found.code for found in cv.diagnose(data, method="anytime").findings
    }


@pytest.mark.parametrize("n", [2, 3, 6])
def test_tiny_and_constant_data_cause_no_error(n):
    data = table_of(
        [[1.0] * n, np.arange(n) + 0.5], np.zeros((2, n, 1)) + np.arange(n)[:, None], crn=True, known=1
    )
    assert "no-variation" in [finding.code for finding in cv.diagnose(data).warnings]


def test_the_command_line_prints_warnings_with_the_verdict(capsys):
    flags = ["--control", "demand=20", "--crn", "--best", "min", "--delta", "1"]
    assert main(["select", str(SAMPLES / "inventory_first_stage.csv"), *flags]) == 0
    assert "Warning (control-mean)" in capsys.readouterr().out
