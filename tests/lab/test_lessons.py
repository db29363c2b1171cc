import numpy as np
import plotly.graph_objects as go
import pytest
from scipy import integrate, stats
from visits import checked, open_page, said

import cvrs_core as cv
from cvrs_core._dashboard.lessons import LESSONS
from cvrs_core._lab import demonstrations as demo
from cvrs_core._lab.awkward import SHAPES, Awkward


@pytest.mark.parametrize("lesson", LESSONS, ids=lambda lesson: lesson.topic)
def test_each_lesson_answers_its_control(lesson):
    (low, said_low), (high, said_high) = (lesson.show(lesson.values[end], 1) for end in (0, -1))
    assert said_low != said_high
    assert go.Figure(low.to_dict()) != go.Figure(high.to_dict())


def test_the_page_walks_through_every_lesson():
    app = open_page("Learn")
    for lesson in LESSONS:
        checked(app.select_slider[0].set_value(lesson.values[0]))
        assert lesson.show(lesson.values[0], 1)[1] in said(app)
        assert not app.expander[0].proto.expanded and app.expander[0].markdown[0].value == lesson.answer
        checked(app.button[-1].click())


def test_the_share_of_right_picks_matches_the_integral():
    *others, best = np.array(demo.CLOSE_SYSTEMS.means) / (2 / np.sqrt(10))
    exact = integrate.quad(
        lambda z: stats.norm.pdf(z) * stats.norm.cdf(best + z - np.array(others)).prod(), -9, 9
    )[0]
    assert demo.apparent_winners(10, 1)[-1] == pytest.approx(exact, abs=0.05)


def test_the_control_explains_what_the_slider_says():
    explained = [demo.controlled_runs(0.8, seed)[1].residual_variance.item() for seed in range(200)]
    assert np.mean(explained) == pytest.approx(0.2, rel=0.12)


def test_the_differences_have_their_exact_variances():
    found = demo.paired_differences(0.8, 1)
    variances = [values.var() for values in (found.independent, found.common, found.controlled)]
    assert variances == pytest.approx([4, 0.8, 0.4], rel=0.3)


def test_the_promise_holds_although_the_best_often_loses():
    outcomes = demo.promise_trials(0.05, 1)
    assert (outcomes == 2).mean() < 0.6 and (outcomes > 0).mean() >= demo.PROMISE_CONFIDENCE


def test_peeking_breaks_only_the_ordinary_bound():
    _, ordinary, anytime = demo.false_winners(1)
    assert ordinary[0] == pytest.approx(demo.RISK, abs=0.021)
    assert ordinary[-1] > 0.25 and anytime[-1] < demo.RISK + 0.021


def test_counted_looks_keep_the_risk_and_prove_more_from_few_runs():
    false, true = (demo.winners_by_look(lead, 1) for lead in (0, demo.TRUE_LEAD))
    n = demo.LOOKS_AT[0]
    power = stats.nct.sf(stats.t.isf(demo.RISK, n - 1), n - 1, demo.TRUE_LEAD * (n / 2) ** 0.5)
    assert [false["t-test"][0], true["t-test"][0]] == pytest.approx([demo.RISK, power], abs=0.025)
    assert (np.diff(false["t-test"]) > 0).all() and false["t-test"][-1] > 2.5 * demo.RISK
    assert max(false["counted"][-1], false["unlimited"][-1]) < demo.RISK
    assert true["counted"][0] > 2 * true["unlimited"][0]


@pytest.mark.parametrize("shape", SHAPES)
def test_only_decide_keeps_its_promise_on_awkward_outputs(shape):
    model = Awkward(shape)
    means = cv.estimate(model.sample(40_000, seed=1)).table["mean"].to_numpy()
    assert means[1:] - means[0] == pytest.approx(model.delta, rel=0.08)
    misses = {name: 1 - lab.pgs for name, lab in demo.shape_trials(shape, 1).items()}
    assert misses.pop("decide") < demo.RISK + 0.014
    assert all((share > demo.RISK + 0.014) == (shape != "normal") for share in misses.values())
