"""Each kind of doubt about a file offers more than to accept it, and what it offers settles it."""

import numpy as np
import pandas as pd
import pytest
from helpers import ROOT
from test_doubts import AB, DOUBTFUL, QUEUE, table
from test_log_readings import queues, shift, written

import cvrs_core as cv
from cvrs_core._reading.audit import DOUBT_CODES
from cvrs_core._reading.files import File

EXPORTS = ROOT / "tests" / "exports"
X = np.random.default_rng(3).normal(20, 1, (12, 3)).round(3)
COST = {"output": "cost"}
RUNS = table(["policy", "rep"], [AB, range(1, 9)])


def csv(*rows, name="runs.csv"):
    return File(name, "\n".join(",".join(map(str, row)) for row in rows).encode())


def saved(frame):
    return File("runs.csv", frame.to_csv(index=False).encode())


def copies(systems):
    return table(["policy", "_"], [[f"P{at}" for at in range(systems)], [0]]).loc[
        np.repeat(range(systems), 4)
    ]


def sparse():
    frame = table(["policy", "rep"], [AB, range(1, 21)])
    return frame.assign(wait=frame["cost"].where(frame["rep"] < 6))


MELTED = table(["policy", "rep", "what"], [AB, range(1, 7), ["wait", "cost"]]).rename(
    columns={"cost": "amount"}
)
TOTALLED = np.vstack([X[:8], X[:8].mean(axis=0).round(3), [7.7, 8.8, 9.9]])
LONG_RUNS = table(["policy", "_"], [AB, range(1000)])
CALLS = pd.read_csv(ROOT / "sample_data" / "call_centre_log.csv")
INPUTS = {"summarize": {"wait": "mean(wait)"}, "time": "arrival", "leaves": "arrival + wait + talk"}
INPUTS |= {"inputs": {"talk": 12}, "arrival_gap": 1}


def hurried():
    """Customers who are served twice as fast when more than four are present."""
    rng, rows = np.random.default_rng(1), []
    for plan, run in np.ndindex(2, 20):
        leaving = []
        for arrival in rng.exponential(1, 300).cumsum():
            leaving = [time for time in leaving if time >= arrival]
            talk = rng.exponential(3 if len(leaving) > 4 else 6)
            leaving.append(arrival + talk)
            rows.append((f"plan {plan}", run, arrival, rng.random() / 100, talk))
    return pd.DataFrame(rows, columns=["plan", "run", "arrival", "wait", "talk"])


HURRIED = hurried()
CASES = [
    *((code, frame, {"system": "policy", **COST}) for frame, code in DOUBTFUL.values()),
    ("crowding", HURRIED, INPUTS | {"inputs": {"talk": HURRIED.talk.mean()}}),
    ("typed-mean", CALLS, INPUTS | {"inputs": {"talk": 11}}),
    ("varying-rate", CALLS.assign(arrival=CALLS.arrival + 25 * np.sin(CALLS.arrival * np.pi / 240)), INPUTS),
    (
        "unserved",
        pd.DataFrame({"run": np.repeat(range(1, 7), 10), "wait": [*np.arange(59) % 7, np.nan]}),
        {"summarize": "share(wait <= 2)", "system": ""},
    ),
    ("not-runs", LONG_RUNS.assign(cost=np.sin(np.arange(2000) / 3)), {"system": "policy", **COST}),
    ("absent-runs", sorted(EXPORTS.glob("asked/closures*")), {"summarize": "sum(held)"}),
    ("axis-as-system", table(["rep", "day"], [[1, 2, 3], range(1, 9)]), COST),
    ("ends", EXPORTS / "hard" / "netlogo_interrupted.csv", {"output": "escaped"}),
    (
        "files_are_runs",
        [
            csv(["cost"], *X[:, [j]] + at, name=f"{s}_seed{j}.csv")
            for at, s in enumerate(AB)
            for j in range(3)
        ],
        COST,
    ),
    ("look-alike-names", table(["policy", "_"], [["Current", "Current.", "New"], range(4)]), COST),
    (
        "most-left-out",
        table(["policy", "rep"], [["", " ", "  ", *AB], range(1, 9)]),
        {"system": "policy", **COST},
    ),
    ("not-systems", csv(["wait", "cost"], *X[:, :2] * [1, 50]), {}),
    (
        "number_in_name",
        [csv(["cost"], [X[j, at]], name=f"{s}_servers_{j}.csv") for at, s in enumerate(AB) for j in range(4)],
        {},
    ),
    (
        "numbers_unexplained",
        csv(["rep", "A", "B"], *([j + 1, *X[j, :2]] for j in range(6)), [], [], ["u", "v", "w"], *X),
        {},
    ),
    ("one-seed", copies(2).assign(seed=7), {"system": "policy", **COST}),
    ("one-seed", copies(40).assign(seed=7), {"system": "policy", **COST}),
    ("quantities", MELTED, {}),
    (
        "repeats",
        csv(["a", "b", "y1", "y2", "y3"], *([j // 4, j % 4, *X[j] * [1, 3, 5]] for j in range(12))),
        {},
    ),
    (
        "runs-as-systems",
        EXPORTS / "more" / "appended_trials.csv",
        {"output": "Mean_Q_time", "system": "Run_Number"},
    ),
    ("same-run", table(["policy", "_"], [AB, range(3)]).assign(seed=42, run=1), COST),
    ("several-series", queues(together=False), {"summarize": "last(queue)", "time": "time"}),
    ("short-header", EXPORTS / "asked" / "depot_new.csv", {"output": "mean_queue"}),
    ("sparse-output", sparse().assign(cost=3.5), {}),
    ("summaries", EXPORTS / "asked" / "design_grid.csv", {"output": "Turnaround_ExperimentResponse"}),
    ("summary-or-system", table(["policy", "rep"], [[*AB, "Mean"], range(1, 9)]), {}),
    ("summary-or-system", csv(*([name, *own] for name, own in zip("ABC", TOTALLED.T, strict=True))), {}),
    (
        "times-go-back",
        written(shift(0, 72, 1)).drop(columns="run"),
        {"summarize": "mean(level)", "time": "came"},
    ),
    ("unplaced-rows", saved(QUEUE.assign(policy=QUEUE["policy"].where(QUEUE.index != 5, ""))), COST),
    ("unplaced-rows", saved(QUEUE.assign(policy=QUEUE["policy"].where(QUEUE.index != 0, ""))), COST),
    ("unplaced-rows", saved(RUNS.assign(policy=RUNS["policy"].where(RUNS.index != 5, ""))), COST),
    ("unplaced-rows", csv(["rep", *"ABC"], *([j + 1, *X[j]] for j in range(8)), ["", *X[9]]), {}),
    ("untitled_blocks", csv(["up", "down"], *X[:6, :2], [], ["up", "down"], *X[6:, :2]), {"output": "up"}),
]


def doubts(source, keywords):
    return {doubt.code: doubt for doubt in cv.read(source, **keywords).reading.questions}


def settles(code, source, keywords):
    try:
        return code not in doubts(source, keywords)
    except cv.InputError as error:
        # Means and copies are no runs, and the reader then says what to give instead.
        return code in ("summaries", "one-seed", "same-run") and "has one row" in str(error)


def test_every_code_has_a_case():
    assert {code for code, _, _ in CASES} == set(DOUBT_CODES)


@pytest.mark.parametrize(("code", "source", "keywords"), CASES, ids=[case[0] for case in CASES])
def test_to_accept_is_never_the_only_way_on(code, source, keywords):
    offers = [one for one in doubts(source, keywords)[code].candidates if set(one.arguments) != {"accept"}]
    assert any(settles(code, source, keywords | one.arguments) for one in offers)
