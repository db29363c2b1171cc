"""Columns of a file that would save runs as controls."""

import json

import numpy as np
import pandas as pd
import pytest
from helpers import SAMPLES
from visits import checked, labelled, open_page, said

import cvrs_core as cv
from cvrs_core._decide.rule import DECIDE
from cvrs_core._diagnostics.controls import doubt_about_mean


def table(n=1000, shared=False, seed=0, **more):
    """Demand explains 64% of the noise in cost."""
    rng = np.random.default_rng(seed)
    demand = np.tile(rng.normal(size=n), 3) if shared else rng.normal(size=3 * n)
    system = np.repeat([0, 1, 2], n)
    cost = 0.01 * system + 0.8 * demand + 0.6 * rng.normal(size=3 * n)
    columns = {
        "system": np.array(list("ABC"))[system],
        "replication": np.tile(np.arange(n) + 1, 3),
        "cost": cost,
        "demand": 25 + demand,
        "unrelated": 100 * system + rng.normal(size=3 * n),
    }
    return cv.read(pd.DataFrame(columns).assign(**more), output="cost", system="system")


def test_a_known_r_squared_is_found_and_nothing_else():
    data = table(
        price=lambda f: f["system"].map({"A": 1, "B": 2, "C": 4}),
        cents=lambda f: (100 * f["cost"]).round(1),
        growth=lambda f: np.exp(f["cost"]),
        job_id=lambda f: f["demand"].rank(),
        gappy=lambda f: f["demand"].where(f["replication"] > 1),
    )
    found = cv.suggest_controls(data, best="min")
    assert (list(found.table["column"]), found.incomplete) == (["demand"], ("gappy",))
    assert found.table["explains"][0] == pytest.approx(0.64, abs=0.04)
    assert found.table["share_saved"][0] == pytest.approx(0.64, abs=0.07)
    assert "for the same precision" in json.dumps(found.to_dict())
    assert found.plot().data[0].y == ("demand",)


def test_the_saving_is_of_decides_forecast_wherever_the_column_is_centred():
    question = {"best": "min", "delta": 0.01}
    found = cv.suggest_controls(data := table(), **question)
    plain = cv.decide(data, **question)
    assert found.further_runs == plain.forecast - plain.replications
    assert found.table["runs_saved"][0] / plain.forecast == pytest.approx(0.64, abs=0.07)
    moved = cv.suggest_controls(table(demand=lambda f: f["demand"] + 500), **question)
    pd.testing.assert_frame_equal(moved.table, found.table)


def test_no_saving_is_promised_that_pairing_took():
    found = cv.suggest_controls(table(shared=True), best="min", delta=0.01)
    assert found.table["explains"][0] == pytest.approx(0.64, abs=0.05)
    assert not found.offered


def test_chance_is_seldom_offered():
    found = [cv.suggest_controls(table(8, seed=seed), best="min").table["column"] for seed in range(10)]
    assert sum("unrelated" in set(columns) for columns in found) <= 1


def test_a_mean_that_is_the_average_or_far_from_it_is_questioned():
    data = table(30)
    demand = data.to_frame(all_outputs=True).groupby("system")["demand"].mean()

    def doubt(mean):
        return doubt_about_mean(cv.reread(data, controls={"demand": mean}), DECIDE, "demand")

    assert doubt(25) == ""
    assert "is the average" in doubt(round(demand.mean(), 3))
    assert "is the average" in doubt(demand.to_dict())
    assert "too far" in doubt(28)


def test_no_saving_rests_on_a_mean_in_doubt():
    data, question = table(300), {"best": "min", "delta": 0.02}
    average = data.to_frame(all_outputs=True)["demand"].mean()
    assert cv.suggest_controls(cv.reread(data, controls={"demand": 25}), **question).doubted == ()
    for mean in (26, average):
        found = cv.suggest_controls(cv.reread(data, controls={"demand": mean}), **question)
        assert found.doubted == ("demand",) and "in doubt" in found.sentence
        assert found.further_runs == cv.suggest_controls(data, **question).further_runs


def test_the_page_offers_the_staffing_control_and_takes_it_back():
    def opened():
        label = labelled(app.expander, "Save runs").label
        app.session_state[f"folded-{label}-0"] = True
        return app

    data = cv.read(SAMPLES / "staffing.csv", output="wait")
    app = open_page("Answer", cv.Study(data, settings={"best": "min", "delta": 0.1}))
    assert "“pooled wait” could help" in labelled(app.expander, "Save runs").label
    checked(opened())
    assert labelled(app.number_input, "True mean").value is None
    assert "would save about" in said(app)
    labelled(app.number_input, "True mean").set_value(100)
    assert "too far" in said(checked(opened()))
    assert labelled(app.button, "Use it as").disabled
    assert "would save about" not in said(app)
    labelled(app.selectbox, "is given as").select("From a column")
    labelled(checked(opened()).selectbox, "Column with the true mean").select("pooled wait mean")
    checked(opened())
    assert app.session_state["study"].source.controls == ()
    labelled(app.button, "Use it as").click()
    assert checked(opened()).session_state["study"].result.guarantee.uses_controls
    labelled(checked(opened()).button, "Stop using").click()
    assert checked(opened()).session_state["study"].source.fingerprint == data.fingerprint


def test_the_report_shows_a_simulators_sources(tmp_path):
    def model(shift, rng):
        return shift + rng.stream("work").normal() + 0.1 * rng.normal()

    simulator = cv.Simulator(model, systems={"A": 0, "B": 1}, controls="auto")
    result = cv.decide(simulator, best="min", delta=1, seed=1)
    cv.report(result, tmp_path / "report.html")
    text = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "work explains" in text
    assert "sources_of_randomness.csv" in text
