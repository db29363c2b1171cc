import re

import numpy as np
import plotly.graph_objects as go
import pytest
from scipy import integrate, stats
from visits import checked, open_page, said

import cvrs_core as cv
from cvrs_core._dashboard.lessons import LESSONS
from cvrs_core._lab import demonstrations as demo
from cvrs_core._lab.demonstrations import NonNormalModel
from cvrs_core._stats.critical_values import rinott_constant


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


def positions(topic):
    """For each place of the slider: its value, the sentence, and the sentence's figures, with shares as fractions."""
    (lesson,) = (one for one in LESSONS if one.topic == topic)
    for value in lesson.values:
        sentence = lesson.show(value, 1)[1]
        found = re.findall(r"(-?\d[\d,]*(?:\.\d+)?)(%?)", sentence)
        yield value, sentence, [float(n.replace(",", "")) / (100 if share else 1) for n, share in found]


def about(share, trials):
    """Within three standard errors, and the rounding."""
    return pytest.approx(share, abs=3 * (share * (1 - share) / trials) ** 0.5 + 0.005)


def chance_of_winning(leads):
    """From the leads over the rivals, in standard errors of one mean."""
    return integrate.quad(lambda z: stats.norm.pdf(z) * stats.norm.cdf(z + np.array(leads)).prod(), -9, 9)[0]


def test_the_share_of_right_picks_matches_the_integral():
    *others, best = np.array(demo.CLOSE_SYSTEMS.means)
    for n, _, (wrong, trials) in positions("Luck"):
        assert wrong == about(1 - chance_of_winning((best - np.array(others)) * n**0.5 / 2), trials)


def test_the_control_narrows_an_interval_that_still_holds():
    for explained, _, figures in positions("Controls"):
        level, _, _, estimate, half_width, trials, *coverages, width = figures
        assert coverages == [about(level, trials)] * 2
        # Fitting the slope costs a degree of freedom, and raises the variance by (n − 2) / (n − 3).
        price = stats.t.isf(0.025, 8) / stats.t.isf(0.025, 9) * (8 / 7) ** 0.5
        assert width == pytest.approx(price * (1 - explained) ** 0.5, rel=0.04, abs=0.006)
        control, output = demo.controlled_runs(explained, 1)[0]
        line = stats.linregress(control, output)
        exact = [line.intercept, stats.t.isf(0.025, 8) * line.intercept_stderr]
        assert [estimate, half_width] == pytest.approx(exact, abs=0.0051)


def test_the_differences_have_their_exact_spreads():
    for shared, sentence, (_, *figures) in positions("Common numbers"):
        assert figures[:3] == pytest.approx(np.sqrt([4, 4 * (1 - shared), 2 * (1 - shared)]), abs=0.035)
        assert figures[3:] == pytest.approx([shared] if shared else [], abs=0.025)
        assert ("correlated" in sentence) == (shared > 0)


def test_the_promise_matches_a_plain_simulation_of_its_words():
    rng, h = np.random.default_rng(0), rinott_constant(5, demo.PROMISE_CONFIDENCE, 9)
    runs = np.maximum(np.ceil(h**2 * rng.chisquare(9, (20_000, 5))), 10)  # The variance is 9 δ².
    noise = rng.normal(size=runs.shape) * 3 / runs**0.5
    for lead, _, (held, trials, very_best) in positions("The promise"):
        behind = np.array([0, lead, *[max(lead, 1.01)] * 3])
        picked = behind[(noise - behind).argmax(axis=1)]
        assert (held, very_best) == (about((picked <= 1).mean(), trials), about((picked == 0).mean(), trials))
        assert (picked <= 1).mean() >= demo.PROMISE_CONFIDENCE
    assert very_best >= 0.98


def test_risk_spent_on_screening_drops_more_and_the_cost_is_flat_in_the_middle():
    shares, _, figures = zip(*positions("Two steps"), strict=True)
    survivors, _, runs = np.transpose(figures)
    assert (np.diff(survivors) <= 0).all() and survivors[0] > 1.5 * survivors[-1]
    assert (np.diff((runs - 30 * 10) / survivors) > 0).all()
    middle = runs[[0.25 <= share <= 0.75 for share in shares]]
    assert middle.max() < 1.15 * runs.min() < min(runs[0], runs[-1])


def test_peeking_breaks_only_the_ordinary_bound():
    differences, n = np.random.default_rng(0).normal(size=(4000, demo.LAST_LOOK)), np.arange(10, 501)
    mean, square = (np.cumsum(differences**power, axis=1)[:, 9:] / n for power in (1, 2))
    fooled = mean / np.sqrt((square - mean**2) / (n - 1)) > stats.t.isf(demo.RISK, n - 1)
    for last, _, (trials, ordinary, anytime) in positions("Peeking"):
        assert ordinary == about(fooled[:, n <= last].any(axis=1).mean(), trials)
        assert anytime < demo.RISK
    assert ordinary > 0.25


def test_counted_looks_keep_the_risk_and_prove_more_from_few_runs():
    looks, t_test, _, false, counted, unlimited = np.transpose([found for *_, found in positions("Looks")])
    assert looks.tolist() == [1, 2, 3, 4, 5, 6]
    n, true = demo.LOOKS_AT[0], demo.winners_by_look(demo.TRUE_LEAD, 1)
    power = stats.nct.sf(stats.t.isf(demo.RISK, n - 1), n - 1, demo.TRUE_LEAD * (n / 2) ** 0.5)
    assert [t_test[0], true["t-test"][0]] == pytest.approx([demo.RISK, power], abs=0.025)
    assert (np.diff(t_test) > 0).all() and t_test[-1] > 2.5 * demo.RISK
    assert max(*false, *demo.winners_by_look(0, 1)["unlimited"]) < demo.RISK
    assert (counted >= unlimited).all() and counted[0] > 2 * unlimited[0]


def test_only_decide_keeps_its_promise_on_awkward_outputs():
    for shape, _, (trials, rinott, kn, decide, risk, chance) in positions("Skew"):
        model = NonNormalModel(shape)
        means = cv.estimate(model.sample(40_000, seed=1)).table["mean"].to_numpy()
        assert means[1:] - means[0] == pytest.approx(model.delta, rel=0.08)
        assert chance == pytest.approx(200 * stats.binom.std(trials, risk) / trials, abs=0.05)
        assert decide < risk + chance / 100
        assert all((share > risk + chance / 100) == (shape != "normal") for share in (rinott, kn))
