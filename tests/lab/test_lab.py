import time
from functools import partial

import numpy as np
import pandas as pd
import pytest
from helpers import ROOT

import cvrs_core as cv
from cvrs_core._lab.reproduce import TABLES
from cvrs_core.models import Inventory, MachineRepair, Normal, Queue

# Figures from a separate, plain implementation, good to about 5%, and 10% for the queue.
PLAIN = {
    "tns-1": ("replications per system", [94, 12, 178, 19, 231, 24, 307, 31, 432, 43], 100),
    "tns-2": ("replications per system", [231, 233, 175, 121, 65], 300),
    "tns-3": ("replications per system", [24, 23, 25, 20, 25, 13], 500),
    "tns-5": ("replications per system", [596, 496, 182], 60),
    "ns-2": ("system 1", [0.90, 0.62], 1000),
    "ns-3": ("total replications", [1037, 605], 200),
    "ns-4": ("total replications", [2307, 1417], 100),
    "nh-1": ("correct and useful", [0.43, 0.75, 0.41, 0.75, 0.74], 300),
    "nh-2": ("correct and useful", [0.16, 0.46, None, None, 0.00, 0.42, None, None], 40),
}


@pytest.mark.parametrize("name", PLAIN)
def test_the_tables_agree_with_a_plain_implementation(name):
    measure, figures, trials = PLAIN[name]
    ours = cv.reproduce(name, trials=trials).table.query(f"measure == {measure!r}")
    for row, figure in zip(ours.itertuples(), figures, strict=True):
        if figure is not None:
            assert (
                abs(row.ours - figure) <= (0.1 if name == "tns-5" else 0.05) * figure + 3 * row.std_error
            ), row


@pytest.mark.parametrize(
    ("method", "total", "pcs_under_autocorrelation"), [("rinott", 5271, 0.92), ("etss", 1228, 0.74)]
)
def test_chens_experiments_agree_with_a_plain_implementation(method, total, pcs_under_autocorrelation):
    def lab(**noise):
        model = Normal(means=range(1, 11), control_sd=0, best="min", **noise)
        return cv.evaluate(model, method=method, delta=0.9, n0=20, confidence=0.9, trials=500, seed=1)

    assert lab(residual_sd=6).replications == pytest.approx(total, rel=0.05)
    dependent = lab(residual_sd=(100 / 3) ** 0.5, autocorrelation=0.5)
    assert abs(dependent.pcs - pcs_under_autocorrelation) <= 0.03 + 3 * dependent.std_errors["pcs"]


def test_every_printed_figure_has_an_experiment():
    printed = pd.read_csv(ROOT / "cvrs_core" / "_lab" / "printed.csv")
    rows = {(name, experiment.row) for name, table in TABLES.items() for experiment in table.experiments()}
    assert rows == set(zip(printed["table"], printed["row"], strict=True))


def test_differences_from_the_papers_are_flagged():
    assert cv.reproduce("tns-4").table["differ"].all()
    assert not cv.reproduce("ns-1").table["differ"].any()
    subsets = cv.reproduce("chen-3", trials=20).table
    assert subsets.query("measure == 'system 2' and row.str.contains('ssps')")["ours"].eq(0).all()


@pytest.mark.parametrize(
    "model",
    [Inventory(), Queue(crn=False), MachineRepair(failures=30, warm_up=5), Normal(autocorrelation=0.3)],
)
def test_the_first_trial_is_the_run_that_a_user_gets(model):
    settings = {"delta": 3 * model._delta, "method": "tns-i", "seed": 7}
    lab, run = cv.evaluate(model, trials=1, **settings), cv.select(model, **settings)
    assert lab.table["replications"].tolist() == run.table["n"].tolist()
    assert lab.table["selected"].idxmax() == run.selected


def test_the_result_does_not_depend_on_the_chunks(monkeypatch):
    def lab():
        return cv.evaluate(Normal(), delta=0.5, trials=60, seed=2).to_dict()["table"]

    together = lab()
    monkeypatch.setattr(Normal, "_rows_at_once", 1)
    assert lab() == together


def test_standard_errors_and_progress():
    calls = []
    lab = cv.evaluate(
        Normal(means=[0, 0, 0.1]), delta=1, trials=400, seed=3, progress=lambda *call: calls.append(call)
    )
    assert 0 < lab.pcs < lab.pgs == 1
    assert lab.std_errors["pcs"] == pytest.approx((lab.pcs * (1 - lab.pcs) / 399) ** 0.5)
    assert lab.replications == pytest.approx(lab.table["replications"].sum())
    assert lab.subset_size == pytest.approx(sum(size * share for size, share in lab.subset_sizes.items()))
    assert len(calls) > 1
    assert calls[-1] == (400, 400)


@pytest.mark.parametrize(
    ("factor", "values"),
    [
        ("k", [8, 2]),
        ("r_squared", [0.1, 0.9]),
        ("correlation", [0, 0.95]),
        ("delta", [0.3, 1]),
        ("n0", [200, 10]),
    ],
)
def test_each_factor_moves_the_cost_the_right_way(factor, values):
    table = cv.sweep(
        Normal(), methods=["tns-p"], factor=factor, values=values, delta=0.5, trials=50, seed=1
    ).table
    assert table[factor].tolist() == values
    assert np.diff(table["replications"]) < 0


def test_a_table_cannot_be_evaluated():
    with pytest.raises(cv.InputError, match="Give a model"):
        cv.evaluate(Normal().sample(10), delta=1)


@pytest.mark.parametrize(
    "run", [lambda **n: cv.evaluate(cv.models.Queue(), delta=1, **n), partial(cv.reproduce, "ns-2")]
)
def test_a_billion_trials_are_refused_at_once(run):
    with pytest.raises(cv.InputError, match="at most 1,000,000"):
        run(trials=10**9)


def _stuck(parameters, rng):
    time.sleep(60)


@pytest.mark.parametrize("analysis", [cv.select, cv.evaluate, partial(cv.sweep, methods=["kn"])])
def test_a_timeout_reaches_the_simulator(analysis):
    with pytest.raises(cv.SimulatorError, match="timeout"):
        analysis(cv.Simulator(_stuck, systems={"a": 0, "b": 1}), best="max", delta=1, timeout=0.2)
