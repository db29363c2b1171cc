"""Counted looks: their bounds against plain loops and published values, their plans, and what they may say."""

import numpy as np
import pandas as pd
import plain
import pytest
from helpers import checked_steps, random_systems, table_of, takeaway
from hypothesis import given
from hypothesis import strategies as st
from questions import HARDEST, Plans
from scipy import stats
from shapes import Shaped

import cvrs_core as cv
from cvrs_core._analyses.working import working
from cvrs_core._decide.series import Look
from cvrs_core._stats.bounds import yes_no_reach

SEEDS = st.integers(0, 10**6)
EXAMPLE = [
    [10.2, 11.9, 9.4, 13.1, 10.8, 10.1],
    [12.9, 13.4, 12.1, 14.2, 13.8, 12.5],
    [8.0, 8.9, 7.7, 12.5, 8.3, 9.1],
]
ON_TIME = {"on time": cv.AtLeast(0.9)}


def normal(means, n, seed=1):
    return list(np.random.default_rng(seed).normal(np.array(means)[:, None], size=(len(means), n)))


def agents(counts=10, seed=1):
    """8 and 9 agents are far off, 10 is borderline, 11 is safe, and 12 is nearly always perfect."""
    frames = []
    for number, mean, spread in [
        (8, 0.5, 0.1),
        (9, 0.7, 0.1),
        (10, 0.902, 0.04),
        (11, 0.96, 0.03),
        (12, 1.1, 0.05),
    ]:
        name = f"{number} agents"
        n = counts if isinstance(counts, int) else counts[name]
        served = np.minimum(np.random.default_rng([seed, number]).normal(mean, spread, n), 1)
        frames.append(
            pd.DataFrame({"system": name, "rep": np.arange(n) + 1, "cost": 100 * number, "on time": served})
        )
    return cv.read(pd.concat(frames), system="system", output="cost")


def test_the_worked_example():
    first = cv.decide(table_of(EXAMPLE), best="max", look=1)
    assert first.table["ahead_by"].dropna().tolist() == pytest.approx([-0.222101, -0.095263], abs=1e-6)
    assert (first.subset, first.look, first.final) == (("s1",), 1, False)
    assert checked_steps(working(first, "s0"))["G"] == pytest.approx(3.052459, abs=1e-6)
    at_will = cv.decide(table_of(EXAMPLE), best="max")
    assert (len(at_will.subset), at_will.look) == (3, None)
    assert "look=1" in str(at_will)
    assert "look=1" not in str(first)


@given(last=st.integers(1, 500))
def test_the_looks_use_up_exactly_the_risk(last):
    assert sum(Look(j).share for j in range(1, last)) + Look(last, final=True).share == pytest.approx(1)


@given(seed=SEEDS, k=st.integers(2, 6), look=st.integers(1, 4), sign=st.sampled_from([1, -1]))
def test_the_bounds_match_a_plain_loop_on_unequal_counts_and_noise(seed, k, look, sign):
    rng = np.random.default_rng(seed)
    counts, scales = rng.integers(4, 30, k), rng.lognormal(0, 1, k)
    outputs = [
        s * np.exp(y[:n] / 2)
        for y, n, s in zip(random_systems(seed, k, 30, 0)[0], counts, scales, strict=True)
    ]
    result = cv.decide(table_of(outputs), best={1: "max", -1: "min"}[sign], look=look)
    error, leader = (0.7 if look == 1 else 0.3 / look / (look - 1)) * 0.05 / (k - 1), int(result.leader[1:])
    for system in set(range(k)) - {leader}:
        bound = plain.counted_bound([sign * y for y in outputs], system, leader, error)
        assert result.table["ahead_by"].iloc[system] == pytest.approx(bound, rel=1e-6)
        assert checked_steps(working(result, f"s{system}"))["U"] == pytest.approx(bound, rel=1e-6)


@given(seed=SEEDS, k=st.integers(2, 6), n=st.integers(2, 30), decimals=st.sampled_from([1, 6]))
def test_a_final_look_at_normal_noise_is_the_paired_t_test(seed, k, n, decimals):
    outputs = np.round(30 * random_systems(seed, k, n, 0, spread=2)[0], decimals)
    result = cv.decide(table_of(outputs), best="max", final=True, assume="normal")
    leader = outputs[int(result.leader[1:])]
    for system, ahead in result.table["ahead_by"].dropna().items():
        by_hand = stats.ttest_rel(outputs[int(system[1:])], leader, alternative="less")
        if len(set(leader)) == len(set(outputs[int(system[1:])])) == n:
            assert ahead == pytest.approx(by_hand.confidence_interval(1 - 0.05 / (k - 1)).high, abs=1e-6)
    assert (result.guarantee.status, result.needed) == ("proved", {})


def test_controls_enter_as_in_a_plain_regression_once_there_are_runs_for_them():
    outputs, controls = random_systems(3, 2, 12, 1)
    question = {"best": "max", "look": 1, "assume": "normal"}
    result = cv.decide(table_of(outputs, controls), **question)
    leader = int(result.leader[1:])
    design = np.column_stack([np.ones(12), *controls])
    fit, squares, *_ = np.linalg.lstsq(design, outputs[1 - leader] - outputs[leader])
    error = np.sqrt(squares[0] / 9 * np.linalg.inv(design.T @ design)[0, 0])
    assert result.table["ahead_by"].max() == pytest.approx(fit[0] + stats.t.isf(0.035, 9) * error)
    few = cv.decide(table_of(outputs[:, :3], controls[:, :3]), **question)
    assert few.worst_gap == pytest.approx(cv.decide(table_of(outputs[:, :3]), **question).worst_gap)
    assert "do without the controls" in few.notes[0]


@pytest.mark.parametrize("best", ["min", "max"])
def test_a_yes_no_mean_has_the_limits_of_clopper_and_pearson(best):
    result = cv.decide(table_of([[1] * 5 + [0] * 45, [0, 1] * 25]), best=best, final=True)
    exact = stats.binomtest(5, 50).proportion_ci(0.95)
    assert result.table.loc["s0", ["lower", "upper"]].tolist() == pytest.approx([exact.low, exact.high])
    assert (result.bound, result.worst_gap) == ("yes/no", 0)
    assert "U" in checked_steps(working(result, "s0"))


@pytest.mark.parametrize(("n", "error"), [(3, 0.05), (10, 0.01), (30, 0.001)])
def test_the_paired_yes_no_bound_covers_at_every_pair_of_rates(n, error):
    counts = np.array([(up, down, n - up - down) for up in range(n + 1) for down in range(n + 1 - up)])
    ups, downs, _ = counts.T.astype(float)
    bound = (ups - downs) / n + yes_no_reach(ups, downs, n, np.True_, error)
    misses = [
        stats.multinomial.pmf(counts, n, rates / 20) @ (bound < (rates[0] - rates[1]) / 20 - 1e-12)
        for rates in np.array([(up, down, 20 - up - down) for up in range(20) for down in range(20 - up)])
    ]
    assert error / 10 < max(misses) <= error


def test_a_lead_of_three_deviations_is_named_from_ten_runs():
    lab = cv.evaluate(Plans((0, 3, 3, 3, 3)), method="decide", look=1, trials=2000, seed=1)
    assert lab.subset_sizes[1] >= 0.8
    assert lab.replications == 50


@pytest.mark.parametrize("shape", ["normal", "exponential", "mostly zero", "0/1"])
def test_following_the_plans_keeps_the_promise(shape):
    model = Shaped(shape, "rivals", 3, "min", delta=0.06 if shape == "0/1" else 0.25)
    lab = cv.evaluate(model, method="decide", look=1, delta=model.delta, trials=500, seed=1)
    assert (lab.decided, 1 - lab.pgs < 0.07) == (1, True)


@pytest.mark.parametrize("case", HARDEST)
def test_every_question_keeps_the_promise(case):
    plans, settings = HARDEST[case]
    assert (
        1 - cv.evaluate(Plans(**plans), method="decide", look=1, trials=300, seed=1, **settings).pgs < 0.075
    )


def test_a_model_is_run_as_a_user_would_follow_the_plans():
    model, look = cv.models.Inventory(), 1
    driven, counts = cv.decide(model, delta=0.3, look=1, seed=4), dict.fromkeys(model.systems, 10)
    while needed := (
        by_hand := cv.decide(model.sample(counts, seed=4), best="min", delta=0.3, look=look)
    ).needed:
        assert max(needed.values()) <= 3 * max(counts.values())
        counts, look = {system: n + needed.get(system, 0) for system, n in counts.items()}, look + 1
    assert look > 1
    assert (driven.data.counts, driven.look, driven.worst_gap) == (counts, look, by_hand.worst_gap)
    assert (driven.guarantee.status, driven.selected) == ("measured", by_hand.selected)
    again = cv.decide(driven.data, **driven.settings)
    assert (again.look, again.worst_gap) == (look, driven.worst_gap)


def test_a_final_look_at_a_model_is_one_round():
    assert cv.decide(cv.models.Inventory(), delta=0.01, final=True, seed=1).replications == 50
    spent = cv.decide(cv.models.Inventory(), budget=200, final=True, seed=1)
    assert (spent.replications, spent.needed) == (200, {})


@pytest.mark.parametrize("wrong", [{"look": 0}, {"look": 1.5}, {"look": "first"}, {"final": "yes"}])
def test_a_look_that_is_none_is_refused(wrong):
    with pytest.raises(cv.InputError, match=next(iter(wrong))):
        cv.decide(table_of(EXAMPLE), best="max", **wrong)


def test_what_only_normal_noise_would_decide_is_said_conditionally():
    data = table_of([[9.2, 10.1, 10.9], [11.9, 11.2, 13.1]])
    result = cv.decide(data, best="max", look=1)
    assert (len(result.subset), "“s1”" in result.if_normal, result.if_normal in str(result)) == (
        2,
        True,
        True,
    )
    assert not result.sentence.startswith("Choose")
    assert cv.decide(data, best="max", look=1, assume="normal").subset == ("s1",)
    assert not cv.decide(table_of(normal([0, 0], 3)), best="max", look=1).if_normal
    skewed = table_of([np.append(np.linspace(0, 1, 29), 60), np.linspace(6, 7, 30)])
    assert cv.decide(skewed, best="max", look=1, assume="normal").subset == ("s1",)
    guarded = cv.decide(skewed, best="max", look=1)
    assert (len(guarded.subset), guarded.if_normal) == (2, "")


@pytest.mark.parametrize("steady", [[-20, -21], [20, 21]])
def test_systems_that_hardly_vary_do_not_blind_the_rest(steady):
    data = table_of([*normal([5, 4.8, -3, -4], 10), *([value] * 10 for value in steady)])
    result = cv.decide(data, best="max", look=1, delta=0.3)
    assert (result.subset, result.selected, result.worst_gap) == (("s0", "s1", "s4", "s5"), None, np.inf)
    assert "“s4” and “s5” hardly varied" in result.sentence
    assert "an event that comes in 1 run in 4" in result.sentence
    assert set(result.needed) == ({"s0", "s1"} if steady[0] < 0 else {"s0", "s1", "s5"})
    assert ("that vary" in result.sentence) == ("that varies" in takeaway(result)) == (steady[0] < 0)


def test_an_output_within_0_and_1_is_taken_for_a_share():
    varying = np.random.default_rng(1).uniform(0.1, 0.2, 20)
    result = cv.decide(table_of([varying, [1.0] * 20]), best="max", look=1)
    assert result.table["ahead_by"]["s0"] == pytest.approx(
        plain.betting_bound(varying - 1, 1, 0.05), abs=1e-5
    )
    assert (result.subset, "taken for a share" in result.notes[0]) == (("s1",), True)
    assert "share" in result.guarantee.assumes
    assert cv.decide(table_of([varying, [1.5] * 20]), best="max", look=1).worst_gap == np.inf


def test_with_limits_the_safe_choice_leads():
    result = cv.decide(agents(30), best="min", limits=ON_TIME, look=1)
    assert (result.safe, result.selected, result.to_dict()["safe"]) == ("11 agents", None, "11 agents")
    assert result.sentence.startswith("“11 agents” is shown to meet the limit")
    assert takeaway(result).startswith("“11 agents” is the safe choice so far: the lowest cost shown to meet")
    for text in (result.sentence, takeaway(result)):
        assert "“10 agents” has a lower cost and may meet the limit too." in text
        assert f"{sum(result.needed.values()):,} more r" in text
    assert cv.decide(agents(30), best="min", look=1).safe is None


@pytest.mark.parametrize("look", [None, 1])
def test_a_design_that_is_far_off_is_not_said_to_be_in_the_running(look):
    result = cv.decide(agents(5), best="min", limits=ON_TIME, look=look, confidence=0.999)
    assert ("8 agents" in result.subset, result.safe) == (True, None)
    for text in (result.sentence, takeaway(result)):
        assert ("11 agents" in text, "8 agents" in text) == (True, False)


def test_a_budget_secures_a_safe_choice_first():
    secured = 0
    for seed in range(10):
        question = {"best": "min", "limits": ON_TIME, "budget": 400}
        needed = cv.decide(agents(10, seed), **question, look=1).needed
        assert sum(needed.values()) <= 350
        counts = {f"{number} agents": 10 + needed.get(f"{number} agents", 0) for number in range(8, 13)}
        secured += cv.decide(agents(counts, seed), **question, look=2).safe in ("10 agents", "11 agents")
    assert secured >= 9


def test_failing_a_limit_has_a_quarter_of_the_risk():
    outputs = normal(np.arange(9), 10)
    limits = {"y": cv.AtMost(4, assume="normal")}
    table = cv.decide(table_of(outputs), best="max", limits=limits, final=True).limits
    mean, error = np.mean(outputs, axis=1), stats.sem(outputs, axis=1)
    assert table["lower"].tolist() == pytest.approx(mean - stats.t.isf(0.05 / 4, 9) * error)
    assert table["upper"].tolist() == pytest.approx(mean + stats.t.isf(0.75 * 0.05 / 8, 9) * error)
