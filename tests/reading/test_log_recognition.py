"""A log is known by its structure, and the readings that are offered give what plain pandas gives."""

import json
from functools import partial

import numpy as np
import pandas as pd
import pytest
from helpers import ROOT

import cvrs_core as cv

LOGS = ROOT / "tests" / "exports" / "logs"
CASES = json.loads((LOGS / "expected.json").read_text(encoding="utf-8"))


def offered(source, **given):
    try:
        return [one for doubt in cv.read(source, **given).reading.questions for one in doubt.candidates]
    except cv.InputError as error:
        return list(error.candidates)


def run_means(data):
    frame = data.to_frame()
    return sorted(frame.groupby(frame.columns[0])[data.output].mean())


def customers(speed, rng, fewest=60):
    gaps, work = rng.exponential([[1], [0.8 / speed]], (2, rng.integers(fewest, fewest + 20)))
    waits = [0.0]
    for gap, own in zip(gaps[1:], work, strict=False):
        waits.append(max(0.0, waits[-1] + own - gap))
    came = gaps.cumsum()
    kinds = rng.choice(["gold", "plain"], len(came))
    return pd.DataFrame({"qa": range(len(came)), "qb": kinds, "qc": came, "qd": came + waits, "y": waits})


def steps(speed, rng):
    return pd.DataFrame({"qa": range(40), "y": rng.normal(speed / 10, 1, 40).cumsum()})


def trips(speed, rng):
    """Independent results, under names that recur in every run."""
    left = np.sort(rng.uniform(0, 900, rng.integers(60, 80)))
    names = [f"car{number}" for number in range(len(left))]
    return pd.DataFrame({"qa": names, "qb": left, "y": rng.gamma(2, 5 / speed, len(left))})


def log_of(model):
    rng = np.random.default_rng(1)
    runs = [model(speed, rng).assign(qs=speed, qr=run) for speed in (1, 2, 4) for run in range(5)]
    return pd.concat(runs, ignore_index=True)


@pytest.mark.parametrize("case", CASES[:4], ids=lambda case: case["files"][0])
def test_one_of_the_first_three_readings_is_right(case):
    files = [LOGS / name for name in case["files"]]
    readings = [cv.read(files, **case["read"] | one.arguments) for one in offered(files, **case["read"])[:3]]
    right = [data for data in readings if np.allclose(run_means(data), case["means"])]
    assert right and list(right[0].counts.values()) == case["n"]
    assert not right[0].reading.doubts


def test_a_kind_of_item_is_not_taken_for_the_system_in_silence():
    data = cv.read([LOGS / name for name in CASES[4]["files"]], output="wait_time")
    (doubt,) = data.reading.questions
    assert "“shift” was taken for the system" in doubt.message
    assert cv.reread(data, **doubt.candidates[0].arguments).systems == ("desk_shared", "desk_split")


@pytest.mark.parametrize("model", [customers, steps, trips])
@pytest.mark.parametrize("form", ["a column of runs", "no column of runs", "a file for each run"])
def test_names_are_not_needed(model, form, tmp_path):
    source = log = log_of(model)
    if form == "no column of runs":
        source = log.drop(columns="qr")
    if form == "a file for each run":
        source = []
        for (speed, run), rows in log.groupby(["qs", "qr"]):
            source.append(tmp_path / f"speed{speed}_{run}.csv")
            rows.drop(columns=["qs", "qr"]).to_csv(source[-1], index=False)
    first, *_, last = offered(source, output="y")
    expected = log.groupby(["qs", "qr"])["y"].mean().groupby("qs").mean()
    assert run_means(cv.read(source, **first.arguments)) == pytest.approx(sorted(expected))
    assert last.label == "Each row really is a run"


def test_repeated_run_numbers_lead_to_readings_and_not_to_a_dead_end():
    log = log_of(customers).drop(columns=["qa", "y"]).rename(columns={"qr": "rep"})
    first, *_, last = offered(log)
    waits = (log["qd"] - log["qc"]).groupby([log["qs"], log["rep"]]).mean().groupby("qs").mean()
    assert run_means(cv.read(log, **first.arguments)) == pytest.approx(sorted(waits))
    assert sum(cv.read(log, **last.arguments, output="qd").counts.values()) == len(log)


def test_one_long_run_is_offered_in_batches():
    log = log_of(partial(customers, fewest=100)).query("qr == 0").drop(columns="qr")
    data = cv.read(log, **offered(log, output="y")[0].arguments)
    assert len(data.systems) == 3 and data.reading.arguments["batches"] == 20


def test_the_doubt_outlasts_reading_again_and_another_output():
    data = cv.read(log_of(customers).drop(columns=["qa", "qr"]), output="y")
    for again in (cv.reread(data, unit="minutes"), data.with_output("qd")):
        assert "Each row looks like" in again.reading.questions[0].message


@pytest.mark.parametrize("order", ["by system", "by run", "by result"])
@pytest.mark.parametrize(("systems", "runs"), [(2, 400), (12, 100), (30, 10)])
def test_independent_runs_are_no_log(order, systems, runs):
    rng = np.random.default_rng(2)
    run, system = np.tile(range(runs), systems), np.repeat(range(systems), runs)
    common = rng.normal(0, 2, runs)[run]
    table = pd.DataFrame({"qs": [f"plan {s}" for s in system], "y": rng.normal(3 * system) + common})
    table = table.iloc[
        np.lexsort({"by system": [system], "by run": [run], "by result": [table.y, system]}[order])
    ]
    table["made"] = 1.7e9 + rng.exponential(9, len(table)).cumsum()
    assert not [one for one in offered(table, output="y") if "summarize" in one.arguments]
    assert "Each row looks like" not in str(cv.read(table, output="y").reading.questions)


def test_shuffled_rows_are_known_by_the_times_of_each_item():
    log = log_of(customers).sample(frac=1, random_state=0)
    reading = offered(log, output="y")[0].arguments | {"system": "qs", "replication": "qr"}
    expected = log.groupby(["qs", "qr"])["y"].mean().groupby("qs").mean()
    assert run_means(cv.read(log, **reading)) == pytest.approx(sorted(expected))
