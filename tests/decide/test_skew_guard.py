"""The guard at counted looks: its pool, curved controls, exact systems and the clause on rare events."""

import numpy as np
import plain
import pytest
from helpers import checked_steps, table_of
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from shapes import Shaped

import cvrs_core as cv
from cvrs_core._analyses.working import working
from cvrs_core._data.sample import Sample
from cvrs_core._decide.output import Output
from cvrs_core._decide.series import Look
from cvrs_core._stats.skew import pool_skewness

SEEDS = st.integers(0, 10**6)


def output_of(runs, **more):
    counts = np.array([[len(own) for own in runs]])
    return Output(Sample(np.concatenate(runs)[None], counts, np.zeros((0, len(runs)))), look=Look(1), **more)


def lead(output, own, rival, error=0.01):
    return output.leads(np.array([0]), np.array([own]), np.array([rival]), error)


def test_the_example_of_forty_systems():
    r = np.random.RandomState(5)
    output = output_of(r.exponential(1, (40, 10)) + np.arange(40)[:, None] / 4 + r.normal(0, 2, 10))
    pair = lead(output, 38, 39, 0.7 * 0.05 / 39)
    assert (pair.skew[0], pair.upper[0]) == pytest.approx((1.091226, 1.500414), abs=1e-6)
    assert output.means(0.3 * 0.75 * 0.05).upper[0, 38] == pytest.approx(14.043217, abs=1e-6)
    assert -output.negated().means(0.3 * 0.25 * 0.05 / 39).upper[0, 39] == pytest.approx(7.651445, abs=1e-6)


@given(seed=SEEDS, k=st.integers(2, 40), orders=st.sampled_from([0, 1, 20]))
def test_the_pool_matches_plain_sums_however_unlike_the_systems_are(seed, k, orders):
    rng = np.random.default_rng(seed)
    counts, deviation = rng.integers(2, 30, (3, k)), rng.lognormal(0, orders, (3, k))
    skew, n = rng.normal(size=(3, k)), rng.integers(1, 40, (3, k))
    found = pool_skewness(counts, deviation, skew).like(*np.indices((3, k)), n)
    like = np.minimum(1, 2 * deviation[:, None] / deviation[..., None]) ** 2
    weights = like * np.minimum(counts[:, None], n[..., None])
    np.testing.assert_allclose(found.weight, weights.sum(axis=2))
    np.testing.assert_allclose(found.skew * found.weight, (weights * skew[:, None]).sum(axis=2), atol=1e-9)
    np.testing.assert_allclose(found.systems, like.sum(axis=2))


def test_shared_luck_is_found_by_replication_number():
    rng = np.random.default_rng(1)
    runs = rng.exponential(size=(5, 12)) + rng.normal(0, 10, 12)
    numbers = np.concatenate([np.arange(12)] * 4 + [np.arange(2, 12)])
    numbered = output_of([*runs[:4], runs[4, 2:]], numbers=numbers).pool_without_luck
    np.testing.assert_allclose(numbered.deviation, output_of(runs[:, 2:]).pool_without_luck.deviation)


def plain_curvature(output, controls):
    line = np.column_stack([np.ones(len(output)), controls])
    effect = line @ np.linalg.lstsq(line, output)[0]
    square = effect**2 - np.polyval(np.polyfit(effect, effect**2, 1), effect)
    return np.corrcoef(output - effect, square)[0, 1]


@given(seed=SEEDS, q=st.integers(1, 2), sign=st.sampled_from([1, -1]))
def test_the_curve_in_the_working_matches_plain_regressions(seed, q, sign):
    rng = np.random.default_rng(seed)
    controls = rng.normal(size=(2, 15, q))
    outputs = np.exp(controls.sum(axis=2) / 2) + rng.normal(0, 0.2, (2, 15))
    result = cv.decide(table_of(outputs, controls), best={1: "max", -1: "min"}[sign], look=1)
    rival = int(result.leader[1:])
    own = 1 - rival
    fits = [plain.fit(outputs[i], controls[i]) for i in (own, rival)]
    a, b, d = (np.sqrt(f.variance * f.df) for f in (*fits, plain.pair(outputs, controls, own, rival)))
    up, down = (plain_curvature(sign * outputs[i], controls[i]) for i in (own, rival))
    both = np.hypot(a, b)
    bend = (a * max(up, 0) ** 4 + b * min(down, 0) ** 4) / both * min(1, d / both)
    assert checked_steps(working(result, f"s{own}"))["bend"] == pytest.approx(bend, abs=1e-6)


def test_a_curved_control_keeps_the_promise():
    model = Shaped("lognormal", "best", 2, "max", control=True, delta=0.15, control_noise=0)
    assert 1 - cv.evaluate(model, method="decide", look=1, delta=0.15, trials=500, seed=1).pgs < 0.05


def test_a_bystander_with_many_runs_does_not_narrow_a_bound():
    rng = np.random.default_rng(1)
    runs = [*rng.lognormal(size=(2, 10)), rng.normal(0, 3, 10)]
    few, many = (output_of([*runs[:2], np.tile(runs[2], times)]).means(0.05) for times in (1, 20))
    assert many.upper[0, 0] >= few.upper[0, 0]


@pytest.mark.parametrize("look", [None, 1])
def test_an_exact_system_is_compared_with_every_run_of_its_rival(look):
    runs = np.random.default_rng(1).normal(3, 1, 30)
    data, question = table_of([[1.5] * 3, runs]), {"best": "max", "look": look}
    waiting = cv.decide(data, **question)
    assert (waiting.worst_gap, "declare it exact" in str(waiting)) == (np.inf, True)
    result = cv.decide(data, **question, exact=["s0"])
    assert result.subset == ("s1",)
    assert result.table.loc["s0", ["lower", "upper"]].tolist() == [1.5, 1.5]
    assert "“s0” gives the same result in every run, as declared" in result.guarantee.assumes
    assert "30 runs can miss" in result.guarantee.blind_spot
    by_hand = stats.ttest_1samp(1.5 - runs, 0, alternative="less").confidence_interval().high
    final = cv.decide(data, best="max", final=True, assume="normal", exact=["s0"])
    assert final.table["ahead_by"]["s0"] == pytest.approx(by_hand)


@pytest.mark.parametrize("look", [None, 1])
@pytest.mark.parametrize("goal", [{"delta": 0.1}, {"budget": 200}])
def test_plans_ask_for_no_runs_of_an_exact_system(look, goal):
    data = table_of([[3.0] * 2, *np.random.default_rng(1).normal(3, 1, (2, 10))])
    needed = cv.decide(data, best="max", look=look, exact=["s0"], **goal).needed
    assert needed and "s0" not in needed


@pytest.mark.parametrize("look", [None, 1])
def test_exact_systems_are_compared_with_each_other_at_once(look):
    noisy = np.random.default_rng(1).normal(-20, 1, 10)
    for rows in ([[2.0] * 2, [2.5] * 2], [[2.0] * 2, [2.5] * 2, noisy]):
        result = cv.decide(table_of(rows), best="max", look=look, exact=["s0", "s1"])
        assert (result.subset, result.table["ahead_by"]["s0"]) == (("s1",), -0.5)


def test_an_exact_system_stays_out_of_the_pool():
    rng = np.random.default_rng(1)
    runs = rng.exponential(size=(4, 10)) + rng.normal(0, 5, 10)
    beside = output_of([*runs, [7.0] * 2], exact=np.arange(5) == 4)
    assert lead(beside, 0, 1).upper == pytest.approx(lead(output_of(runs), 0, 1).upper)


def test_a_system_that_varies_cannot_be_exact():
    with pytest.raises(cv.InputError, match="“s0” is declared exact"):
        cv.decide(table_of([[1, 1, 1.1], [2, 3, 4]]), best="max", exact=["s0"])


@pytest.mark.parametrize(("n", "confidence", "one_in"), [(10, 0.95, 4), (80, 0.95, 27), (80, 0.99, 18)])
def test_the_rare_event_is_one_that_the_runs_miss_at_the_users_risk(n, confidence, one_in):
    assert (1 - 1 / (one_in - 0.5)) ** n < 1 - confidence < (1 - 1 / (one_in + 0.5)) ** n
    data = table_of(np.random.default_rng(1).normal(size=(2, n)))
    clause = cv.decide(data, best="max", look=1, confidence=confidence).guarantee.blind_spot
    assert f"1 run in {one_in}," in clause and "more runs" in clause
