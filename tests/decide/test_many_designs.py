"""Counted looks keep what earlier ones showed, bound own means among many systems, and spend a budget well."""

import json
from dataclasses import replace
from itertools import pairwise
from urllib.parse import parse_qsl

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import cvrs_core as cv
from cvrs_core.__main__ import main
from cvrs_core._analyses.working import working
from cvrs_core._decide.decide import decide_job
from cvrs_core._decide.question import EarlierLook
from cvrs_core._decide.rule import COUNTED, certify
from cvrs_core._decide.series import Look
from cvrs_core._documents import takeaway
from cvrs_core._jobs.driver import drive, sampling_rounds
from cvrs_core._studies.links import query_of, study_from_query


def frame(**outputs):
    """Each output is a list of every system's runs."""
    frames = [
        pd.DataFrame(
            {"system": f"s{i}", "rep": np.arange(len(own[0])) + 1} | dict(zip(outputs, own, strict=True))
        )
        for i, own in enumerate(zip(*outputs.values(), strict=True))
    ]
    return pd.concat(frames)


def table(**outputs):
    """The first output is the objective."""
    return cv.read(frame(**outputs), system="system", output=next(iter(outputs)))


def second_look(y, wait, **asked):
    """The answer after a first look at 10 runs of each system."""
    rows = frame(y=y, wait=wait)
    data = cv.read(rows[rows["rep"] <= 10], system="system", output="y")
    return cv.decide(cv.add_rows(data, rows[rows["rep"] > 10]), best="max", look=2, **asked)


def shifting(first, later, seed=0):
    """Runs whose means change after the tenth."""
    return np.random.default_rng(seed).normal(np.repeat(np.transpose([first, later]), [10, 90], axis=1))


def certificate(data, sizes=(), **asked):
    """The certificate after earlier looks at so many runs of each system."""
    job = decide_job(data, best="max", look=len(sizes) + 1, **asked)
    earlier = tuple(EarlierLook(Look(j), np.full(len(data.systems), n)) for j, n in enumerate(sizes, 1))
    return certify(replace(job.options, earlier=earlier), job.prepared(job.source._sample))


def student(runs, error):
    n = runs.shape[-1]
    return runs.mean(axis=-1) + stats.t.isf(error, n - 1) * runs.std(axis=-1, ddof=1) / np.sqrt(n)


def test_the_worked_example():
    r = np.random.RandomState(5)
    found = certificate(table(y=r.exponential(1, (40, 10)) + np.arange(40)[:, None] / 4 + r.normal(0, 2, 10)))
    pair = found.output.leads(np.array([0]), np.array([38]), np.array([39]), found.error)
    assert (pair.skew[0], pair.upper[0]) == pytest.approx((1.091226, 1.500414), abs=1e-6)
    assert found.own_means.above.upper[0, 38] == pytest.approx(14.043217, abs=1e-6)
    assert -found.own_means.below.upper[0, 39] == pytest.approx(7.651445, abs=1e-6)


@pytest.mark.parametrize("k", [5, 29, 30])
def test_each_bound_is_the_least_over_looks_and_routes(k):
    x = np.random.default_rng(k).normal(np.arange(k)[:, None] / 4, 1, (k, 16))
    found = certificate(table(y=x), (10, 13), assume="normal")
    leader, looks = found.leaders[0, 0], [(10, 0.7 * 0.05), (13, 0.15 * 0.05), (16, 0.05 * 0.05)]

    def least(runs, share):
        return np.min([student(runs[..., :n], share * risk) for n, risk in looks], axis=0)

    rivals = np.delete(x, leader, 0)
    expected = least(rivals - x[leader], (0.7 if k >= 30 else 1) / (k - 1))
    if k >= 30:
        expected = np.minimum(expected, least(rivals, 0.225) + least(-x[leader], 0.075 / (k - 1)))
    assert found.leads.upper[0, 0] == pytest.approx(expected)


@settings(max_examples=8, deadline=None, derandomize=True)
@given(st.integers(0, 999), st.sampled_from([6, 35]), st.sampled_from(["best", "shortlist", "limit"]))
def test_what_was_shown_stays_and_those_out_get_no_runs(seed, k, kind):
    model = cv.models.Normal(means=np.linspace(0, 4, k).tolist(), residual_sd=2)
    asked = {
        "best": {},
        "shortlist": {"top": 2},
        "limit": {"limits": {"output": cv.AtMost(3, tolerance=0.5)}},
    }
    job = decide_job(model, look=1, delta=0.5, **asked[kind])
    looks = [outcome for _, outcome in sampling_rounds(job, model, seed, range(1))]
    for then, now in pairwise(looks):
        assert not (now.kept & ~then.kept).any()
        assert not (then.certificate.shown.met & ~now.certificate.shown.met).any()
        assert np.array_equal(now.rows[~then.kept], then.rows[~then.kept])


def test_a_model_and_its_replayed_looks_agree():
    model = cv.models.Normal(means=np.linspace(0, 6, 35).tolist(), residual_sd=3)
    job = decide_job(model, look=1, delta=0.5)
    *_, (sample, outcome) = sampling_rounds(job, model, 1, range(1))
    *earlier, last = outcome.state.earlier
    assert len(earlier) > 1
    again = certify(replace(job.options, look=last.look, earlier=tuple(earlier)), sample.head(last.counts))
    assert np.array_equal(again.out, outcome.certificate.out)
    assert np.array_equal(again.leads.upper, outcome.certificate.leads.upper)


def test_a_figure_that_turns_out_to_vary_loses_its_earlier_bounds():
    x = [[2.0] * 6 + [2, -50, 2, 2], [1.0] * 10]
    assert certificate(table(y=[row[:6] for row in x])).out[0, 1]
    assert not certificate(table(y=x), (6,)).out.any()


def test_a_well_known_leader_rules_out_by_own_means_and_the_working_says_so():
    rng = np.random.default_rng(0)
    runs = [rng.normal(10, 20, 4000), *rng.normal(0, 1, (29, 10))]
    asked = {"best": "max", "look": 1, "assume": "normal"}
    result = cv.decide(table(y=runs), **asked)
    assert result.subset == ("s0",)
    assert len(cv.decide(table(y=runs[:29]), **asked).subset) == 29
    assert (
        "Their own means give the lower bound" in working(result, "s1")["The lower of the two routes"][0].note
    )


def test_a_plan_may_give_the_leader_most():
    rng = np.random.default_rng(0)
    result = cv.decide(
        table(y=[rng.normal(6, 8, 10), *rng.normal(0, 1, (59, 10))]), best="max", look=1, delta=1
    )
    needed = result.table["needed"]
    assert needed["s0"] > 4 * needed.drop("s0").max()


@pytest.mark.parametrize("top", [1, 3])
def test_a_budget_is_one_plan_that_beats_equal_runs(top):
    model = cv.models.Normal(means=np.linspace(0, 20, 50).tolist(), control_sd=0, residual_sd=4)
    _, planned = drive(decide_job(model, look=1, budget=1500, top=top), model, 1, range(15))
    _, equal = drive(decide_job(model, final=True, budget=1500, top=top), model, 1, range(15))
    assert (planned.looks_before == 1).all()
    assert (planned.rows.sum(axis=1) == 1500).all()
    assert np.median(planned.worst_gap) < np.median(equal.worst_gap)


def test_a_budget_fails_a_design_that_is_far_beyond_its_limit():
    rng, waits = np.random.default_rng(0), [177, 61, 59, 30]
    wait = [mean * rng.gamma(2, 0.5, 600) for mean in waits]
    cost = [np.full(600, 100.0 * (i + 1)) for i in range(4)]
    asked = {"best": "min", "limits": {"wait": cv.AtMost(60)}, "budget": 400}

    def look(number, counts):
        rows = ([own[:n] for own, n in zip(runs, counts, strict=True)] for runs in (cost, wait))
        return cv.decide(table(cost=next(rows), wait=next(rows)), look=number, **asked).table

    first = look(1, [10] * 4)
    assert first["limits"]["s0"] == "open"
    assert look(2, 10 + first["needed"])["limits"].iloc[[0, 3]].tolist() == ["fails", "meets"]


def test_a_shortlists_gap_does_not_grow_while_its_systems_are_in():
    for seed in range(8):
        x = np.random.default_rng(seed).exponential(1, (6, 12))
        first = certificate(table(y=x[:, :10]), top=2)
        second = certificate(table(y=x), (10,), top=2)
        assert second.worst_gap[0] <= first.worst_gap[0]


def test_a_leader_within_tolerance_answers_against_the_next_for_one_that_it_put_out():
    noise = np.random.default_rng(0).normal(size=(3, 200))
    noise[:, :10] -= noise[:, :10].mean(axis=1, keepdims=True)
    # s0 is just over the limit and puts s1 out. The noisy s2 meets the limit later, and then looks best.
    y = np.array([[10], [9], [10.5]]) + [[0.1], [0.1], [10]] * (noise - noise.mean(axis=1, keepdims=True))
    wait = np.array([[5.05], [4], [4]]) + [[0.1], [0.1], [3]] * noise
    counts = (200, 10, 200)
    data = table(
        **{name: [*map(lambda own, n: own[:n], x, counts)] for name, x in (("y", y), ("wait", wait))}
    )
    job = decide_job(data, best="max", look=2, limits={"wait": cv.AtMost(5, tolerance=0.5)})
    first = table(y=y[:, :10], wait=wait[:, :10])
    rows = {name: (first.with_output(name)._sample, None) for name in ("y", "wait")}
    question = replace(job.options, earlier=(EarlierLook(Look(1), np.full(3, 10), rows),))
    found = certify(question, job.prepared(data._sample))
    assert (found.leaders[0, 0], found.out[0].tolist(), found.meets[0, 0]) == (2, [False, True, False], True)
    through = found.output.leads(np.array([0]), np.array([0]), np.array([2]), found.error / 2).upper[0]
    assert found.worst_gap[0] == pytest.approx(through)
    usual = found.between(np.array([0]), np.array([0]), np.array([2])).upper
    assert found.worst_gap[0] == found.leads.upper[0, 0, 0] > usual[0]
    assert (found.further_rows(usual + 1e-9, COUNTED)[0] > 0).tolist() == [True, False, True]


@pytest.mark.parametrize("asked", [{}, {"top": 2}, {"baseline": "1"}])
def test_the_chart_ends_short_of_zero_for_exactly_those_ruled_out(asked):
    model = cv.models.Normal(means=np.linspace(0, 8, 32).tolist(), residual_sd=2)
    result = cv.decide(model, look=1, delta=0.5, seed=3, **asked)
    rivals = result.table.index.difference(result.leaders)
    assert result.look > 1
    assert (result._distances["upper"] < 0)[rivals].equals((result.table["status"] == "ruled out")[rivals])


@pytest.mark.parametrize(
    ("y", "wait", "asked", "disagree"),
    [
        ([0, 3, 0], [0, 0, 9], {}, True),
        ([0, 3, 3], [0, 0, 9], {"top": 2}, False),
        ([3, 0, 0], [0, 0, 9], {}, False),
        ([5, 0, 0], [5, 0, 9], {"limits": {"wait": cv.AtMost(3)}}, True),
        ([5, 0, 0], [3.6, 0, 9], {"limits": {"wait": cv.AtMost(3)}}, True),
        ([5, 0, 0], [0, 0, 0], {"limits": {"wait": cv.AtMost(3)}}, True),
        ([5, 0, 9], [0, 0, 9], {"limits": {"wait": cv.AtMost(3)}}, False),
    ],
)
def test_runs_that_contradict_an_earlier_look_take_the_guarantee_away(y, wait, asked, disagree):
    first = [5, 0, 0] if "top" not in asked else [0, 5, 5]
    result = second_look(shifting(first, y), shifting([0, 0, 9], wait, 1), **asked)
    assert ("looks-disagree" in [one.code for one in result.guarantee.caveats]) == disagree
    assert (result.guarantee.status == "unproved") == disagree


def test_a_difference_from_the_baseline_lies_in_its_interval():
    y = shifting([5, 0, 0], [1, 0, 4])
    versus = second_look(y, y, baseline="s1").versus_baseline
    assert versus["difference"].between(versus["lower"], versus["upper"]).all()


def test_a_systems_own_bounds_do_not_rule_it_out_of_a_shortlist():
    y = shifting([30, 20, *[0] * 28], [30, 10, *[0] * 28])
    found = certificate(table(y=y), (10,), top=2, assume="normal")
    again = found.for_leaders(found.output, found.error, np.array([[0, 2]]), found.own_means)
    assert found.own_means.lead(0, 1, 1) < 0
    assert np.flatnonzero(~again.out[0]).tolist() == [0, 1]


def test_within_limits_a_noisy_newcomer_does_not_widen_the_gap():
    noise = np.random.default_rng(0).normal(size=(3, 100))
    for part in (noise[:, :10], noise[:, 10:]):
        part -= part.mean(axis=1, keepdims=True)
    y = np.array([[10], [10.01], [9.9]]) + [[0.1], [0.5], [2]] * noise
    wait = np.array([[0], [2], [0]]) + [[0.1], [3], [0.1]] * np.random.default_rng(1).normal(size=(3, 100))
    y[2] -= 3 * (y[1] - 10.01)
    asked = {"limits": {"wait": cv.AtMost(3)}}
    assert cv.decide(table(y=y[:, :10], wait=wait[:, :10]), best="max", look=1, **asked).leader == "s0"
    result = second_look(y, wait, **asked)
    assert (result.table["estimate"].idxmax(), result.table["limits"]["s1"]) == ("s1", "meets")
    newcomer = cv.decide(table(y=y, wait=wait), best="max", look=2, **asked)
    assert (result.leader, newcomer.leader) == ("s0", "s1")
    assert result.worst_gap < newcomer.worst_gap


@pytest.mark.parametrize("n", [10, 1000])
def test_only_many_runs_show_a_system_to_be_too_close_to_a_limit(n):
    noise = np.random.default_rng(0).normal(size=(2, n))
    wait = np.array([[120], [100]]) + noise - noise.mean(axis=1, keepdims=True)
    data = table(y=np.repeat([[2.0], [1.0]], n, axis=1), wait=wait)
    result = cv.decide(data, best="max", look=1, delta=0.1, limits={"wait": cv.AtMost(120)})
    slide = " ".join(line.text for line in takeaway.lines(result._verdict))
    assert "would settle it" in result.sentence
    assert ("unlikely to tell" in result.sentence) == ("too close" in slide) == (n == 1000)
    assert bool(result.needed) == ("Next:" in slide) == (n == 10)


def test_own_means_across_conditions_are_those_of_the_averages():
    y = np.random.default_rng(0).normal(np.arange(32)[:, None] / 4, 1, (2, 32, 10))
    rows = pd.concat(frame(y=one).assign(demand=demand) for demand, one in enumerate(y, 1))
    grid = cv.read(rows, system=["system", "demand"], replication="rep", output="y")
    result = cv.decide(grid, best="max", look=1, across="demand", weights={1: 3, 2: 1})
    plain = cv.decide(table(y=0.75 * y[0] + 0.25 * y[1]), best="max", look=1)
    assert "The lower of the two routes" in working(result, result.data.systems[0])
    assert result.table["ahead_by"].tolist() == pytest.approx(plain.table["ahead_by"].tolist(), nan_ok=True)


def test_the_command_line_takes_exact_and_more(tmp_path, capsys):
    y = [np.full(10, 5.0), *np.random.default_rng(0).normal(4.8, 1, (2, 10))]
    frame(y=y).to_csv(path := tmp_path / "runs.csv", index=False)
    main(
        [
            "decide",
            str(path),
            *["--output", "y", "--best", "max", "--look", "1", "--exact", "s0", "--more", "50", "--json"],
        ]
    )
    needed = json.loads(capsys.readouterr().out)["needed"]
    assert "s0" not in needed
    assert sum(needed.values()) == 50


def test_a_link_keeps_exact_and_more():
    settings = {"method": "decide", "look": 1, "more": 50, "exact": ["1"]}
    model = cv.models.Normal(means=[0, 1, 2], control_sd=0, residual_sd=[0, 1, 1])
    study = cv.Study(model, settings=settings, seed=1)
    opened = study_from_query(dict(parse_qsl(query_of(study))))
    assert (opened.settings["more"], list(opened.settings["exact"])) == (50, ["1"])
    assert opened.result.sentence == study.result.sentence
