import numpy as np
import pandas as pd
import plotly.graph_objects as go
import pytest
from helpers import SAMPLES
from scipy import stats
from streamlit.testing.v1 import AppTest

import cvrs_core as cv
from cvrs_core._dashboard.rounding import shown_column


def runs(means, sds=1, n=30, output="wait", **fixed):
    rng, k = np.random.default_rng(1), len(means)
    parts = [
        pd.DataFrame({"system": f"S{i}", "rep": range(1, m + 1), output: rng.normal(mean, sd, m)}).assign(
            **{name: values[i] for name, values in fixed.items()}
        )
        for i, (mean, sd, m) in enumerate(
            zip(means, np.broadcast_to(sds, k), np.broadcast_to(n, k), strict=True)
        )
    ]
    return cv.read(pd.concat(parts), system="system", replication="rep", output=output)


@pytest.mark.parametrize(("best", "order"), [("min", ["S2", "S0", "S1"]), ("max", ["S1", "S0", "S2"])])
@pytest.mark.parametrize("analysis", [cv.decide, cv.select])
def test_rows_are_sorted_best_first_with_their_status(analysis, best, order):
    chart = analysis(runs([5, 9, 1]), best=best, delta=3)._chart()
    assert chart.systems == order and chart.statuses == ["Chosen", "Ruled out", "Ruled out"]
    assert chart.colours[0] != chart.colours[1] == chart.colours[2]


def test_a_selections_intervals_are_each_systems_own_from_all_rows():
    data = runs([5, 9], n=400)
    panel = cv.select(data, best="min", delta=3, n0=10)._chart(runs=True).panels[0]
    for row, (_, values) in enumerate(data.to_frame().groupby("system")["wait"]):
        low, high = stats.t.interval(0.95, 399, values.mean(), stats.sem(values))
        # Wider than Student's, since it holds whenever the runs were stopped; ten rows would give six times.
        assert panel.lower[row] < low < high < panel.upper[row] < panel.lower[row] + 2 * (high - low)
        np.testing.assert_allclose(panel.spread[:, row], values.quantile([0.05, 0.25, 0.75, 0.95]))


@pytest.mark.parametrize("settings", [{}, {"controls": []}, {"method": "rinott"}, {"batch": 2}])
def test_a_selections_intervals_use_the_controls_of_its_estimates(settings):
    data = cv.models.Normal(means=[0, 1], control_sd=20, residual_sd=1).sample(n=60, seed=1)
    panel = cv.select(data, best="max", delta=1, **settings)._chart().panels[0]
    assert ((panel.lower < panel.estimate) & (panel.estimate < panel.upper)).all()
    assert ((panel.upper - panel.lower < 2) == (settings in ({}, {"batch": 2}))).all()


def test_an_endless_interval_is_drawn_open_across_the_panel():
    figure = cv.decide(runs([1, 5, 9], n=[30, 2, 30]), best="min").plot()
    left, right = figure.layout.xaxis.range
    assert (figure.data[1].base[1], figure.data[1].x[1]) == (left, right - left)
    assert "No bound yet" in [trace.name for trace in figure.data]


@pytest.mark.parametrize("last", [3, 5000])
def test_one_wild_system_does_not_flatten_the_rest(last):
    left, right = cv.decide(runs([1, 2, 3, 4, last], [1, 1, 1, 1, 10]), best="min")._chart().panels[0].range
    assert left < 1 and 4 < right < left + 8


def test_a_limit_on_another_output_has_a_panel_on_the_same_rows():
    data, limits = runs([9, 2, 1], cost=[100, 300, 200]), {"wait": cv.AtMost(4)}
    result = cv.decide(data, output="cost", best="min", delta=5, limits=limits, baseline="S1")
    chart = result._chart(runs=True)
    cost, wait = chart.panels
    assert chart.labels == ["S0", "S2", "S1 (baseline)"]
    assert chart.statuses == ["Beyond a limit", "Chosen", "Baseline"]
    assert (cost.title, cost.texts, cost.intervals) == ("cost", ["100", "200", "300"], [""] * 3)
    np.testing.assert_allclose(wait.estimate, [9, 1, 2], atol=0.6)
    assert (wait.spread[0] < wait.estimate).all() and (wait.estimate < wait.spread[-1]).all()
    assert [rule.value for rule in wait.rules] == [4, wait.estimate[2]]
    assert "cost" in go.Figure(result.plot("runs").to_dict()).layout.title.text


def test_of_many_systems_the_leader_and_baseline_are_shown_and_the_rest_counted():
    chart = cv.decide(runs(range(0, 600, 3)), best="max", baseline="S0")._chart()
    assert (chart.systems[0], chart.systems[-1]) == ("S199", "S0")
    assert chart.notes[-1] == "Not shown: 190 systems, all ruled out"


def test_no_sentence_or_figure_says_mean_twice():
    data = runs([1, 5], output="Mean wait")
    results = [analysis(data, best="min", delta=2) for analysis in (cv.decide, cv.select)]
    results += [cv.compare(data, best="min"), cv.estimate_best(data, best="min", width=5)]
    for result in results:
        said = [result.sentence, *(draw().to_json() for draw in result._drawings().values())]
        assert "mean mean" not in " ".join(said).lower()
    assert cv.estimate(data).sentence.startswith("Mean wait of")


def test_a_table_rounds_bounds_outward_and_shows_an_endless_one():
    frame = pd.DataFrame({"estimate": [3.14159, 2], "lower": [2.8399, 1.5], "upper": [3.4401, np.inf]})
    assert shown_column(frame, "estimate")[1]["type_config"]["format"] == "%,.2f"
    assert shown_column(frame, "lower")[0] == [2.83, 1.5]
    assert shown_column(frame, "upper")[0] == ["3.45", "∞"]


def test_every_table_has_its_own_download():
    def page():
        import pandas as pd

        from cvrs_core._dashboard import show

        for _ in range(2):
            show.table(pd.DataFrame({"a": [1.5]}))
        show.table(pd.DataFrame({"system": [], "lower": []}))
        show.prose_table([["x"]], ["a"])

    app = AppTest.from_function(page, default_timeout=30).run()
    assert not app.exception and len(app.get("download_button")) == 4


def test_with_no_delta_the_chart_chooses_only_when_the_sentence_does():
    runs = cv.read(SAMPLES / "staffing.csv", output="wait").to_frame()
    for rows, chooses in ((10, False), (80, True)):
        result = cv.decide(cv.read(runs[runs["replication"] <= rows], output="wait"), best="min")
        legend = {trace.name for trace in result.plot().data}
        assert result.sentence.startswith("Choose") == chooses
        assert ("Chosen" in legend, "Leading" in legend) == (chooses, not chooses)
