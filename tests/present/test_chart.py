import numpy as np
import pandas as pd
import plotly.graph_objects as go
import pytest
from helpers import SAMPLES
from scipy import stats
from streamlit.testing.v1 import AppTest

import cvrs_core as cv
from cvrs_core._base.text import fit_names, without_shared_words
from cvrs_core._dashboard.show import grid_column
from cvrs_core._figures.answer import projected_figure
from cvrs_core._present.table import PAGE, Exhibit, display_table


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
    panel = cv.select(data, best="min", delta=3, n0=10)._means_chart(runs=True).panels[0]
    for row, (_, values) in enumerate(data.to_frame().groupby("system")["wait"]):
        low, high = stats.t.interval(0.95, 399, values.mean(), stats.sem(values))
        # Wider than Student's, since it holds whenever the runs were stopped; ten rows would give six times.
        assert panel.lower[row] < low < high < panel.upper[row] < panel.lower[row] + 2 * (high - low)
        np.testing.assert_allclose(panel.spread[:, row], values.quantile([0.05, 0.25, 0.75, 0.95]))


@pytest.mark.parametrize("settings", [{}, {"controls": []}, {"method": "rinott"}, {"batch": 2}])
def test_a_selections_intervals_use_the_controls_of_its_estimates(settings):
    data = cv.models.Normal(means=[0, 1], control_sd=20, residual_sd=1).sample(n=60, seed=1)
    panel = cv.select(data, best="max", delta=1, **settings)._means_chart().panels[0]
    assert ((panel.lower < panel.estimate) & (panel.estimate < panel.upper)).all()
    assert ((panel.upper - panel.lower < 2) == (settings in ({}, {"batch": 2}))).all()


def test_an_endless_interval_is_drawn_open_across_the_panel():
    figure = cv.decide(runs([1, 5, 9], n=[30, 2, 30]), best="min").plot("means")
    left, right = figure.layout.xaxis.range
    assert (figure.data[1].base[1], figure.data[1].x[1]) == (left, right - left)
    assert "No bound yet" in [trace.name for trace in figure.data]


def test_an_endless_best_case_runs_past_zero_to_the_edge():
    figure = cv.decide(runs([1, 5, 9], n=[30, 2, 30]), best="min").plot()
    assert figure.data[1].base[1] == figure.layout.xaxis.range[0] < 0
    assert "No bound yet" in [trace.name for trace in figure.data]


@pytest.mark.parametrize("last", [3, 5000])
def test_one_wild_system_does_not_flatten_the_rest(last):
    result = cv.decide(runs([1, 2, 3, 4, last], [1, 1, 1, 1, 10]), best="min")
    left, right = result._means_chart().panels[0].range
    assert left < 1 and 4 < right < left + 8
    left, right = result._chart().panels[0].range
    assert left < 0 and 3 < right < left + 8


def test_a_limit_on_another_output_has_a_panel_on_the_same_rows():
    data, limits = runs([9, 2, 1], cost=[100, 300, 200]), {"wait": cv.AtMost(4)}
    result = cv.decide(data, output="cost", best="min", delta=5, limits=limits, baseline="S1")
    chart = result._means_chart(runs=True)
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
    estimate, lower, upper = map(grid_column, display_table(Exhibit("", frame), PAGE).columns)
    assert estimate[1]["type_config"]["format"] == "%,.2f"
    assert lower[0] == [2.83, 1.5]
    assert upper[0] == ["3.45", "∞"]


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


def question(seed, kind):
    """Unequal runs and noise, so that some systems are ruled out by another than the leader."""
    rng = np.random.default_rng(seed)
    k, best = rng.integers(4, 9), str(rng.choice(["min", "max"]))
    sds = rng.choice([0.05, 0.3, 3], k)
    if kind == "unvarying":
        sds[rng.integers(k)] = 0
    rows = [
        {"system": f"S{i}", "rep": run, "y": rng.normal(mean, sd), "load": rng.normal(load, 0.5)}
        for i, (mean, sd, load) in enumerate(zip(rng.normal(10, 1, k), sds, rng.normal(0, 1, k), strict=True))
        for run in range(rng.choice([8, 20, 40]))
    ]
    more = {"limits": {"limits": {"load": cv.AtMost(0.5)}}, "top": {"top": 2}, "baseline": {"baseline": "S1"}}
    data = cv.read(pd.DataFrame(rows), system="system", replication="rep", output="y", crn=False)
    return cv.decide(data, best=best, delta=0.8, look=(None, 1)[seed % 2], **more.get(kind, {}))


@pytest.mark.parametrize("kind", ["best", "limits", "top", "baseline", "unvarying"])
def test_a_system_could_be_best_exactly_if_its_line_reaches_zero(kind):
    seen, by_another = set(), 0
    for seed in range(24):
        result = question(seed, kind)
        chart = result._chart()
        panel, rows = chart.panels[0], result.table.loc[chart.systems]
        fails = chart.panels[1].lower > 0.5 if kind == "limits" else np.zeros(len(rows), dtype=bool)
        if kind == "limits" and not result.safe:
            assert panel.against is None and (fails == (rows["status"] == "ruled out")).all()
            continue
        best_case = panel.upper if result.best == "max" else -panel.lower
        rivals, alive = ~rows.index.isin(result.leaders), (best_case >= 0) & ~fails
        assert (alive == (rows["status"] == "could be best"))[rivals].all()
        assert abs(panel.rules[0].band_to) == 0.8 and (panel.rules[0].band_to > 0) == (result.best == "max")
        assert (best_case[rivals & alive] < 0.8).all() == bool(result.chosen)
        assert best_case[rivals & alive].max(initial=0) == pytest.approx(result.worst_gap)
        seen |= set(rows["status"])
        by_another += sum(map(bool, panel.against))
    assert {"could be best", "ruled out"} <= seen and (by_another or kind == "limits")


def test_with_a_baseline_a_panel_has_the_gains_and_the_means_are_labels():
    result = cv.decide(runs([5, 9, 1]), best="min", baseline="S1")
    chart, figure = result._chart(), result.plot()
    gains = result.versus_baseline.loc[chart.systems]
    np.testing.assert_allclose([chart.panels[1].lower, chart.panels[1].upper], gains[["lower", "upper"]].T)
    np.testing.assert_allclose([*map(float, chart.figures)], sorted(result.table["estimate"]), atol=0.05)
    assert figure.layout.yaxis.ticktext[0] == f"S2  <b>{chart.figures[0]}</b>"


@pytest.mark.parametrize("sign", [1, -1])
def test_a_selection_draws_its_own_limits_and_its_screening(sign):
    model = cv.models.Normal(means=sign * np.array([1, 1.1, -9]))
    result = cv.select(model, best="max" if sign > 0 else "min", delta=0.5, seed=1)
    chart = result._chart()
    panel, table = chart.panels[0], result.table.loc[chart.systems]
    assert table["kept"].tolist() == [True, True, False]
    np.testing.assert_allclose([panel.lower[:2], panel.upper[:2]], table[["lower", "upper"]][:2].T)
    out = result.screening.loc[chart.systems[2]]
    best_case = (panel.upper if sign > 0 else panel.lower)[2]
    assert best_case == pytest.approx(out["estimate"] - out["threshold"]) and sign * best_case < 0


def test_a_selection_with_no_bound_yet_draws_the_estimates_alone():
    result = cv.select(runs([1, 2, 9], n=12), best="min", delta=0.1, method="rinott", n0=10)
    panel = result._chart().panels[0]
    assert panel.against is None and not any(panel.intervals)
    np.testing.assert_allclose(panel.estimate, result.table["estimate_used"])


def test_a_wait_is_never_drawn_or_printed_below_zero():
    frame = pd.read_csv(SAMPLES / "staffing.csv").query("replication <= 10")
    data = cv.read(frame[["plan", "replication", "wait"]], output="wait")
    result = cv.decide(data, best="min", limits={"wait": cv.AtMost(5)})
    assert result.table["lower"].min() < 0 and result.limits["lower"].min() < 0
    assert result._table_shown["lower"].min() == result._exhibits()[0].table["lower"].min() == 0
    assert all(panel.lower.min() == panel.range[0] == 0 for panel in result._means_chart().panels)


def test_only_what_is_known_to_be_a_share_reads_as_a_percentage():
    data = runs([0.5, 0.7], 0.05)
    assert "70%" not in cv.decide(data, best="max", limits={"wait": cv.AtLeast(0.7)}).sentence
    limits = {"wait": cv.AtLeast(0.4, bounds=(0, 1))}
    assert "at least 40%" in cv.decide(data, best="max", limits=limits).sentence
    log = cv.read(SAMPLES / "clinic_log.csv", summarize={"on time": "share(wait <= 15)"})
    result = cv.decide(log, best="max", baseline="Today")
    means = result.plot("means").layout.xaxis
    assert means.ticksuffix == "%" and means.range[1] == 100 and result._table_shown["upper"].max() <= 1
    assert result._chart().figures[0] == f"{result.table['estimate'].max():.0%}"
    assert "percentage points" in result.sentence
    assert result._chart().panels[0].title.startswith("Share with wait ≤ 15")


def test_long_names_lose_what_they_share_and_stay_distinct():
    names = [f"The northern warehouse with {n} pickers on the late shift" for n in (3, 14)]
    assert without_shared_words(names) == ["…with 3 pickers…", "…with 14 pickers…"]
    huge = [f"{'x' * 2500}{a}{'y' * 2500}{b}{'z' * 99}" for a in "12p" for b in "34"]
    for some in (huge, huge[:4]):
        labels = fit_names(without_shared_words(some), 40)
        assert len(set(labels)) == len(some) and max(map(len, labels)) <= 44


def test_for_projecting_the_limits_that_fail_are_shown_in_430_pixels():
    k, names = 12, ("a", "b", "c", "d")
    data = runs(range(k), **{name: np.arange(k) + 0.5 for name in names})
    limits = dict(zip(names, map(cv.AtMost, (99, 98, 5, 8)), strict=True))
    layout = go.Figure(projected_figure(cv.decide(data, best="max", limits=limits)._chart()).to_dict()).layout
    assert layout.height == 430 and (layout.xaxis2.title.text, layout.xaxis3.title.text) == ("c", "d")
    assert "2 more panels" in layout.title.text


def test_a_distance_is_labelled_as_a_reader_would_subtract_it_or_not_at_all():
    data = cv.read(SAMPLES / "staffing.csv", output="wait", controls={"pooled wait": "pooled wait mean"})
    chart = cv.decide(data, best="min", baseline="Current", look=1)._chart()
    figures = np.array(chart.figures, float)
    for panel, origin in zip(chart.panels, (0, chart.systems.index("Current")), strict=True):
        labelled = [row for row, text in enumerate(panel.texts) if text]
        assert len(labelled) > 1
        assert [float(panel.texts[row]) for row in labelled] == pytest.approx(
            figures[labelled] - figures[origin]
        )
