"""Logs whose plain reading is wrong: midnight, runs without rows, several series, and codes."""

import json

import numpy as np
import pandas as pd
import pytest

import cvrs_core as cv
from cvrs_core._cli.main import main

KEYS = ["system", "run"]
DAY = 86_400


def face(seconds):
    return [f"{s % DAY // 3600:02}:{s % 3600 // 60:02}:{s % 60:02}" for s in seconds]


def shift(start=22, hours=4, runs=6):
    """With the true times in seconds, ``t`` and ``stay``."""
    rng, parts = np.random.default_rng(1), []
    for system, wait in (("quick", 300), ("slow", 1500)):
        for run in range(1, runs + 1):
            t = start * 3600 + np.sort(rng.choice(hours * 3600, 15 * hours, replace=False))
            stay = rng.integers(wait // 2, 2 * wait, len(t))
            own = {
                "system": system,
                "run": run,
                "came": face(t),
                "seen": face(t + stay),
                "t": t,
                "stay": stay,
            }
            parts.append(pd.DataFrame(own).assign(level=rng.integers(0, 9, len(t))))
    return pd.concat(parts, ignore_index=True)


def written(log):
    return log.drop(columns=["t", "stay"])


def values(data):
    return data._sample.values[-1].tolist()


def by_run(log, column, how="mean"):
    return pytest.approx(log.groupby(KEYS, sort=False)[column].agg(how).tolist())


def answers(data, code):
    (doubt,) = [one for one in data.reading.questions if one.code == code]
    return {one.label: one.arguments for one in doubt.candidates}


@pytest.mark.parametrize(("start", "hours"), [(22, 4), (18, 14), (8, 9), (8, 60)])
@pytest.mark.parametrize("summary", ["time_mean(level)", "last(level)", "mean(seen - came)"])
@pytest.mark.parametrize("more", [{}, {"warm_up": "1h"}, {"batches": 3}])
def test_times_of_day_give_what_full_dates_give(start, hours, summary, more):
    log = shift(start, hours, 1 if "batches" in more else 3)
    came = pd.Timestamp("2024-03-01") + pd.to_timedelta(log["t"], unit="s")
    dated = written(log).assign(came=came, seen=came + pd.to_timedelta(log["stay"], unit="s"))
    read, expected = (cv.read(one, summarize=summary, time="came", **more) for one in (written(log), dated))
    assert values(read) == pytest.approx(values(expected))
    assert "times-go-back" not in [doubt.code for doubt in read.reading.questions]
    assert any("midnight" in note for note in read.reading.notes) == (start + hours > 24)


@pytest.mark.parametrize(("start", "hours"), [(22, 4), (18, 14), (6, 16), (8, 24)])
def test_midnight_starts_no_run(start, hours):
    log = shift(start, hours)
    data = cv.read(written(log).drop(columns="run"), summarize="mean(seen - came)", time="came")
    assert values(data) == by_run(log, "stay")


def test_the_question_about_short_nights_offers_their_stays():
    log = shift().groupby(KEYS).sample(12, random_state=0).sort_index()
    night = log[[*KEYS, "came", "seen"]]
    with pytest.raises(cv.InputError) as asked:
        cv.read(night)
    assert values(cv.read(night, **asked.value.candidates[0].arguments)) == by_run(log, "stay")


def test_blocks_with_runs_and_a_clock_of_their_own_are_systems():
    log = shift()
    night = written(log).rename(columns={"system": "rota"})
    assert values(cv.read(night, summarize="mean(seen - came)")) == by_run(log, "stay")
    with pytest.raises(cv.InputError, match="clearly names the systems"):
        cv.read(night.sort_values("run", kind="stable"), summarize="mean(seen - came)")


def test_days_without_a_run_number_are_asked_about():
    log = written(shift(0, 72, 1)).drop(columns="run")
    read = {"summarize": "mean(level)", "time": "came"}
    goes_on = answers(cv.read(log, **read), "times-go-back")["The run goes on"]
    assert cv.read(log, **read, **goes_on, batches=5).counts == {"quick": 5, "slow": 5}


def test_a_night_in_any_order():
    log, read = written(shift()), {"summarize": "time_mean(level)", "time": "came"}
    expected = pytest.approx(values(cv.read(log, **read)))
    assert values(cv.read(log.sample(frac=1, random_state=0).sort_values(KEYS), **read)) == expected
    ordered = log.sort_values([*KEYS, "came"])
    night = answers(cv.read(ordered, **read), "times-go-back")["Each run is one shift, over midnight"]
    assert values(cv.read(ordered, **read, **night)) == expected


def test_a_warm_up_may_end_at_a_time_of_day():
    log = shift()
    data = cv.read(written(log[log["run"] < 4]), summarize="mean(level)", time="came", warm_up="23:00")
    data = cv.add_rows(data, written(log[log["run"] >= 4]))
    assert values(data) == by_run(log[log["t"] >= 23 * 3600], "level")


@pytest.mark.parametrize("columns", [KEYS, [*KEYS, "patient"], ["system"]])
def test_the_question_about_a_night_offers_its_stays(columns):
    log = shift()
    night = log.assign(patient=log.groupby(KEYS).cumcount() + 1)[[*columns, "came", "seen"]]
    with pytest.raises(cv.InputError) as asked:
        cv.read(night)
    assert values(cv.read(night, **asked.value.candidates[0].arguments)) == by_run(log, "stay")


def test_a_negative_stay_is_asked_about():
    log = shift()
    log.loc[0, ["came", "seen", "stay"]] = "22:00:00", "11:00:00", 13 * 3600
    read = {"summarize": "mean(seen - came)"}
    ways = answers(cv.read(written(log), **read), "times-go-back")
    for label, rows in (("It ends on the next day", log), ("Leave out the negative ones", log[1:])):
        data = cv.read(written(log), **read, **ways[label])
        assert values(data) == by_run(rows, "stay")
        assert not data.reading.questions


def test_hours_as_plain_numbers_are_asked_about_but_a_loss_is_not():
    log = shift()
    hours = log[KEYS].assign(came=log["t"] / 3600 % 24, seen=(log["t"] + log["stay"]) / 3600 % 24)
    way = answers(cv.read(hours, summarize="mean(seen - came)"), "times-go-back")["It ends on the next day"]
    assert [3600 * v for v in values(cv.read(hours, summarize="mean(seen - came)", **way))] == by_run(
        log, "stay"
    )
    assert not cv.read(log, summarize="mean(level - stay)").reading.questions


def outcomes(runs):
    rows = [(s, run, 5.0 + run, "served") for s in "AB" for run in runs for _ in range(3)]
    rows += [(s, run, 2.0, "left") for s in "AB" for run in runs if run < (3 if s == "A" else 6)]
    return pd.DataFrame(rows, columns=[*KEYS, "wait", "outcome"])


def test_no_matching_row_is_a_count_of_zero_and_no_mean():
    summaries = {"lost": "count()", "total": "sum(wait)", "typical": "mean(wait)"}
    data = cv.read(outcomes(range(1, 7)), summarize=summaries, where={"outcome": "left"})
    assert values(data) == [1, 1, 0, 0, 0, 0, 1, 1, 1, 1, 1, 0]
    assert values(cv.reread(data, output="total")) == [2 * v for v in values(data)]
    assert cv.reread(data, output="typical").counts == {"A": 2, "B": 5}
    assert any("“typical” is missing" in note and "4 runs of “A”" in note for note in data.reading.notes)
    assert cv.add_rows(data, outcomes(range(7, 10))).counts == {"A": 9, "B": 9}


def test_a_run_that_one_log_lacks_is_asked_about():
    log = (
        outcomes(range(1, 7)).query("outcome == 'left'").assign(cost=lambda rows: (rows["system"] == "A") + 1)
    )
    ways = answers(cv.read(log, summarize="sum(wait)"), "absent-runs")
    data = cv.read(log, summarize="sum(wait)", **ways["They were run, and count as 0"])
    assert values(data) == [2, 2, 0, 0, 0, 2, 2, 2, 2, 2]
    assert values(cv.reread(data, output="cost")) == [2] * 5 + [1] * 5
    later = pd.DataFrame({"system": [*"AABBB"], "run": [6, 8, 6, 7, 8], "wait": 3.0})
    assert values(cv.add_rows(data, later))[:8] == [2, 2, 0, 0, 0, 3, 0, 3]
    other = cv.read(log, summarize="sum(wait)", **ways["They were not run"])
    assert (other.counts, other.reading.questions) == ({"A": 2, "B": 5}, ())


def queues(runs=range(1, 4), together=False):
    rng, rows = np.random.default_rng(runs[0]), []
    for system in "AB":
        for run in runs:
            for t in np.sort(rng.random(40)):
                both = [("doctor", 4 + run), ("nurse", 0)]
                rows += [
                    (system, run, t, *one) for one in (both if together else [both[int(rng.random() < 0.8)]])
                ]
    return pd.DataFrame(rows, columns=[*KEYS, "time", "resource", "queue"])


@pytest.mark.parametrize("together", [False, True])
@pytest.mark.parametrize("function", ["time_mean", "last"])
def test_each_reading_of_two_queues(together, function):
    log, read = queues(together=together), {"summarize": f"{function}(queue)", "time": "time"}
    ways = answers(cv.read(log, **read), "several-series")
    for label, share in {
        "Their average": 0.5,
        "Their total": 1,
        "Only “doctor”": 1,
        "Only “nurse”": 0,
    }.items():
        data = cv.add_rows(cv.read(log, **read, **ways[label]), queues(range(4, 6), together))
        assert values(data) == pytest.approx([share * (4 + run) for run in range(1, 6)] * 2)
        assert "several-series" not in [doubt.code for doubt in data.reading.questions]


@pytest.mark.parametrize("steps", [[9], range(10)])
def test_the_last_wealth_of_the_agents_that_are_left(steps):
    rows = [(s, run, step, a) for s in "AB" for run in (1, 2, 3) for step in steps for a in range(30 - step)]
    log = pd.DataFrame(rows, columns=[*KEYS, "Step", "AgentID"])
    log["wealth"] = np.random.default_rng(0).integers(0, 6, len(log))
    way = answers(cv.read(log, summarize="last(wealth)"), "several-series")["Their average"]
    assert values(cv.read(log, summarize="last(wealth)", **way)) == by_run(log[log["Step"] == 9], "wealth")


@pytest.mark.parametrize("load", [0.1, 0.5])
def test_the_events_of_one_queue_are_one_series(load):
    rng, rows, level = np.random.default_rng(0), [], 0
    for t in range(1200):
        arrives = level == 0 or rng.random() < load
        level += 1 if arrives else -1
        rows.append(("AB"[t // 600], t // 200 % 3, t % 200, "in" if arrives else "out", level, min(level, 2)))
    log = pd.DataFrame(rows, columns=[*KEYS, "time", "event", "queue", "busy"])
    assert not cv.read(log, summarize="time_mean(queue)", time="time").reading.questions


def test_series_by_flag_and_in_a_saved_study(tmp_path, capsys):
    queues().to_csv(path := tmp_path / "log.csv", index=False)
    data = cv.read(path, summarize="last(queue)", series="resource", combine="sum")
    words = ["decide", str(path), "--best", "min", "--summarize", "last(queue)", "--json"]
    assert main([*words, "--series", "resource", "--combine", "sum"]) == 0
    assert json.loads(capsys.readouterr().out)["table"] == cv.decide(data, best="min").to_dict()["table"]
    cv.Study(data).save(tmp_path / "kept.cvrs")
    kept = cv.load(tmp_path / "kept.cvrs").source
    assert values(cv.add_rows(kept, queues(range(4, 6)))) == [5, 6, 7, 8, 9] * 2


@pytest.mark.parametrize(("wanted", "total"), [("007", 1), ("7", 2), (7, 3), ("1.10", 4), ("2.50", 16)])
@pytest.mark.parametrize("others", [0, 300])
def test_a_code_is_not_its_number(tmp_path, wanted, total, others):
    codes = {"007": 1, "7": 2, "1.10": 4, "1.1": 8, "2.5": 16} | {str(100 + n): 0 for n in range(others)}
    rows = [(s, run, *one) for s in "AB" for run in (1, 2) for one in codes.items()]
    pd.DataFrame(rows, columns=[*KEYS, "code", "x"]).to_csv(path := tmp_path / "log.csv", index=False)
    assert values(cv.read(path, summarize="sum(x)", where={"code": wanted})) == [total] * 4
