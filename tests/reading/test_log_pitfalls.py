"""Files that pass for something else: one run for many, copies for replications, events for time."""

import io

import numpy as np
import pandas as pd
import pytest

import cvrs_core as cv
from cvrs_core._documents.report_card import PROBLEM, report_card


def text(frame):
    return io.StringIO(frame.to_csv(index=False))


def asked(source, **given):
    """What is said, and the readings that are offered."""
    try:
        doubts = cv.read(source, **given).reading.questions
    except cv.InputError as error:
        return str(error), list(error.candidates)
    return " ".join(one.message for one in doubts), [c for one in doubts for c in one.candidates]


def waits(runs=4, rows=30):
    rng = np.random.default_rng(0)
    parts = [
        pd.DataFrame(
            {
                "scenario": name,
                "run": run,
                "time": rng.exponential(1, rows).cumsum(),
                "wait": rng.exponential(mean, rows),
            }
        )
        for name, mean in (("one desk", 9), ("two desks", 1))
        for run in range(1, runs + 1)
    ]
    return pd.concat(parts, ignore_index=True)


def assert_means(data, log):
    assert data.systems == ("one desk", "two desks")
    assert list(data.to_frame()["wait"]) == pytest.approx(
        list(log.groupby(["scenario", "run"])["wait"].mean())
    )


@pytest.mark.parametrize("form", ["arrival", "qa", "unfinished"])
def test_the_lanes_of_one_run_are_no_systems(form):
    rng = np.random.default_rng(0)
    trips = pd.DataFrame(
        {
            form: rng.integers(1, 4, 600).cumsum(),
            "lane": rng.choice(["E1", "E2", "E3"], 600),
            "timeLoss": rng.exponential(5, 600),
            "vaporized": [""] * 590 + ["end"] * 10,
        }
    )
    if form == "unfinished":
        trips["depart"] = trips[form] - rng.integers(0, 3, 600) + 2
        trips.loc[590:, form] = -1
    said, offers = asked(text(trips), output="timeLoss")
    assert "not a whole run" in said and "vaporized" not in str(offers)
    assert cv.read(text(trips), **offers[0].arguments).counts == {"all runs": 20}


def test_rows_with_one_seed_and_run_number_are_doubted():
    runs = pd.DataFrame(
        {"protocol": [*"ABCCAB"], "seed": 42, "run": 1, "pdr": [9.5, 49.3, 0, 9.4, 9.5, 49.3]}
    )
    assert [one.code for one in cv.read(text(runs)).reading.questions] == ["same-run"]
    for sound in (runs.assign(run=[1, 1, 1, 2, 2, 2]), runs.drop(columns="run")):
        assert not cv.read(text(sound)).reading.doubts


@pytest.mark.parametrize("name", ["queue", "qa"])
def test_a_level_at_events_is_offered_its_average_over_time(name):
    log = waits().drop(columns="wait")
    log[name] = np.abs(np.random.default_rng(1).choice([-1, 1], (8, 30)).cumsum(axis=1)).ravel()
    data = cv.read(log, **asked(log, output=name)[1][0].arguments)
    expected = [
        np.average(own[name][:-1], weights=np.diff(own["time"]))
        for _, own in log.groupby(["scenario", "run"])
    ]
    assert list(data.to_frame()[name]) == pytest.approx(expected)


def test_a_short_curve_is_said_to_have_no_replications():
    epochs = np.tile(np.arange(1, 21), 2)
    loss = 5 / epochs + np.random.default_rng(0).normal(0, 0.02, 40)
    curves = pd.DataFrame({"epoch": epochs, "model": np.repeat(["deep", "wide"], 20), "loss": loss})
    for given in ({}, {"summarize": "last", "system": "model"}):
        said, offers = asked(curves, output="loss", **given)
        assert "no replications" in said and not [one for one in offers if "batches" in one.arguments]


@pytest.mark.parametrize("column", ["scenario", "qs"])
@pytest.mark.parametrize("slip", ["one\xa0desk", "One Desk"])
def test_a_slip_in_one_row_makes_no_system(slip, column):
    log = waits()
    spoilt = log.rename(columns={"scenario": column})
    spoilt.loc[40, column] = slip
    for given in (lambda: spoilt, lambda: text(spoilt)):
        assert_means(cv.read(given(), summarize="mean", output="wait", system=column), log)
        assert_means(cv.read(given(), **asked(given(), output="wait")[1][0].arguments), log)


def test_systems_that_differ_in_case_alone_keep_their_own_runs():
    log = waits(runs=10).replace({"one desk": "a", "two desks": "A"}).query("scenario == 'a' or run < 3")
    assert cv.read(log, summarize="mean", output="wait").counts == {"a": 10, "A": 2}


@pytest.mark.parametrize("without", [[], ["run"]])
@pytest.mark.parametrize("stray", ["commas", ",", "-,"])
def test_empty_rows_and_units_are_passed_over(stray, without):
    log = waits()
    header, *lines = log.drop(columns=without).to_csv(index=False).splitlines()
    commas = "," * header.count(",")
    lines = [*lines, commas, commas] if stray == "commas" else [f"{stray * (len(commas) - 1)}min,min", *lines]
    content = "\n".join([header, *lines])
    assert_means(cv.read(io.StringIO(content), summarize="mean", output="wait"), log)
    if stray == "commas":
        assert_means(cv.read(pd.read_csv(io.StringIO(content)), summarize="mean", output="wait"), log)
    first = asked(io.StringIO(content), output="wait")[1][0]
    assert_means(cv.read(io.StringIO(content), **first.arguments), log)


@pytest.mark.parametrize("form", ["{} (Seed {})", "{}_run{}", "{} [rep {}]"])
def test_a_seed_in_the_label_numbers_the_runs(form):
    labels = [form.format(name, seed) for name in ("Base", "New") for seed in (1, 2, 3)]
    data = cv.read(text(pd.DataFrame({"Model": labels, "drop": [1.49, 1.56, 1.48, 1.41, 1.5, 1.46]})))
    assert (data.counts, data.reading.doubts) == ({"Base": 3, "New": 3}, ())
    more = text(pd.DataFrame({"Model": [form.format("New", 4), form.format("New", 5)], "drop": [1.4, 1.43]}))
    assert cv.add_rows(data, more).counts == {"Base": 3, "New": 5}


@pytest.mark.parametrize("summarize", [None, "mean(wait)"])
@pytest.mark.parametrize("setting", [{"desks": 1}, {"policy": "x"}])
def test_the_keys_of_a_dict_are_the_systems(summarize, setting, tmp_path):
    paths = {}
    for times, (name, own) in enumerate(waits(rows=30 if summarize else 1).groupby("scenario"), 1):
        paths[name] = tmp_path / f"{times}.csv"
        own = own[["run", "wait"]].assign(**{column: times * value for column, value in setting.items()})
        own.to_csv(paths[name], index=False)
    assert cv.read(paths, summarize=summarize).counts == {"one desk": 4, "two desks": 4}


def test_a_candidate_prints_a_mapping_as_json():
    log = waits().assign(left=lambda log: log["time"] + log["wait"] / 50).drop(columns="wait")
    assert 'summarize={"left - time": "mean(left - time)"}' in str(asked(log)[1][0])


@pytest.mark.parametrize("code", ["blank-rows", "never-settles"])
def test_a_logs_warnings_put_the_answer_in_doubt(code):
    log = waits(runs=10, rows=300)
    if code == "blank-rows":
        log.loc[299, "wait"] = np.nan
    else:
        log["wait"] += log["time"]
    data = cv.read(log, summarize="mean(wait)", warm_up=10)
    diagnosis, result = cv.diagnose(data), cv.decide(data, best="min")
    (finding,) = [one for one in diagnosis.warnings if one.code == code]
    card = report_card(result, diagnosis)
    assert card.doubted and [check.status for check in card.checks if finding in check.findings] == [PROBLEM]
    assert str(result).count(finding.message) == 1
