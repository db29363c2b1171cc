"""Controls that are made from a log and the means that were put into the model."""

import heapq
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import cvrs_core as cv
from cvrs_core.__main__ import main
from cvrs_core._data.log_controls import ControlSums, Customers, control_gain
from cvrs_core._studies.snippets import snippet_of

ROOT = Path(__file__).parents[2]
SAMPLE = ROOT / "sample_data" / "call_centre_log.csv"
WAIT = {"summarize": {"wait": "mean(wait)"}, "time": "arrival"}
MEANS = WAIT | {"leaves": "arrival + wait + talk", "inputs": {"talk": 12}, "arrival_gap": 1}
CONTROLS = ["load", "crowding"]


@pytest.fixture(scope="module")
def calls():
    return pd.read_csv(SAMPLE)


def controls(log, **changes):
    return cv.read(log, **MEANS | changes).to_frame()[CONTROLS].to_numpy()


def codes(log, **changes):
    return [doubt.code for doubt in cv.read(log, **MEANS | changes).reading.questions]


def by_loop(arrivals, services, departures, mean, gap, cut):
    load = crowding = 0
    for i in range(len(arrivals) - 1):
        if arrivals[i] < cut:
            x = 0 if np.isnan(services[i]) else services[i] / mean - 1
            x -= (arrivals[i + 1] - arrivals[i]) / gap - 1
            load += x
            crowding += (1 + np.count_nonzero(departures[:i] >= arrivals[i])) * x
    return load, crowding


def sums(arrivals, services, departures, mean, gap, cut):
    run = Customers(arrivals, departures - arrivals, [services])
    return ControlSums({"service": mean}, {"a": (0, cut)}).add(run, np.array([mean, gap]), "a", "1")


def test_a_worked_example():
    columns = np.array([[1, 2, 4, 5, 9], [3, 1, np.nan, 2, 1], [4.5, 5.5, 6, 7.5, 10]])
    assert sums(*columns, 2, 2.5, 6) == pytest.approx((0.8, 0.5))


@settings(max_examples=50, derandomize=True, deadline=None)
@given(st.lists(st.tuples(*[st.integers(0, 4)] * 3), min_size=2, max_size=20))
def test_the_sums_equal_a_plain_loop_even_with_ties(rows):
    gaps, services, waits = np.array(rows, dtype=float).T
    arrivals = gaps.cumsum()
    case = (arrivals, services, arrivals + waits + services, 2, 1.5, arrivals[-1])
    assert sums(*case) == pytest.approx(by_loop(*case))


def test_a_log_is_summed_up_to_the_common_cut(calls):
    log = calls.assign(gone=calls.arrival + calls.wait + calls.talk)
    runs = log.groupby(["plan", "run"])
    stays = (log.gone - log.arrival).groupby(log.plan).max()
    cut = min(runs.arrival.max().min(), (runs.gone.max().groupby("plan").min() - stays).min())
    expected = [by_loop(*own[["arrival", "talk", "gone"]].to_numpy().T, 12, 1, cut) for _, own in runs]
    # Rounded times tie, and a tie may fall either way.
    np.testing.assert_allclose(controls(calls), expected, atol=5)
    np.testing.assert_allclose(controls(calls)[:, 0], np.array(expected)[:, 0], atol=1e-6)


def test_two_means_decide_the_sample(capsys):
    assert cv.decide(cv.read(SAMPLE, **WAIT), best="min", look=1).selected is None
    data = cv.read(SAMPLE, **MEANS)
    assert cv.decide(data, best="min", look=1).selected == "15 agents"
    assert not data.reading.questions and data.outputs == ("wait",) and 3 < control_gain(data) < 6
    flags = "--summarize wait=mean(wait) --time arrival --leaves arrival+wait+talk --inputs talk=12 --arrival-gap 1"
    main(["decide", str(SAMPLE), *flags.split(), "--best", "min", "--look", "1", "--json"])
    assert json.loads(capsys.readouterr().out)["selected"] == "15 agents"


def test_where_leaves_the_controls_alone_and_the_parts_add_up(calls):
    whole = controls(calls)
    kinds = calls.assign(kind=np.where(calls.index % 3, "a", "b"))
    np.testing.assert_allclose(controls(kinds, where={"kind": "a"}), whole)
    np.testing.assert_allclose(
        controls(calls, inputs=None) + controls(calls, arrival_gap=None), whole, atol=1e-6
    )
    assert cv.read(calls, **MEANS | {"leaves": None}).controls == ("load",)


def test_means_by_system_by_column_and_of_several_inputs(calls):
    whole, factor = controls(calls), np.where(calls.plan == "14 agents", 1, 2)
    log = calls.assign(work=calls.talk * factor, usual=12 * factor, a=calls.talk / 4, b=calls.talk * 0.75)
    for inputs in ({"work": {"14 agents": 12, "15 agents": 24}}, {"work": "usual"}, {"a": 3, "b": 9}):
        np.testing.assert_allclose(controls(log, inputs=inputs, system="plan"), whole, atol=1e-6)


def test_timestamps_take_durations(calls):
    log = calls.assign(**{c: pd.to_timedelta(calls[c], "min") for c in ("arrival", "wait", "talk")})
    log["arrival"] += pd.Timestamp("2024-01-01 08:00")
    data = cv.read(log, **MEANS | {"inputs": {"talk": "12min"}, "arrival_gap": "60s"})
    assert not data.reading.questions and control_gain(data) > 3
    with pytest.raises(cv.InputError, match="as a duration"):
        cv.read(log, **MEANS)


def test_added_runs_keep_the_window_after_saving(calls, tmp_path):
    first, later = tmp_path / "first.csv", tmp_path / "later.csv"
    calls[calls.run <= 10].to_csv(first, index=False)
    calls[calls.run <= 10].assign(run=calls.run + 10).query("run == 11").to_csv(later, index=False)
    cv.Study(cv.read(first, **MEANS)).save(tmp_path / "s.cvrs")
    longer = cv.add_rows(cv.load(tmp_path / "s.cvrs").data, later)
    table = cv.reread(longer, crn=True).to_frame().set_index("run")
    np.testing.assert_allclose(table.loc[11, CONTROLS].astype(float), table.loc[1, CONTROLS].astype(float))
    assert longer.reading.arguments["controls"] == {}


def test_a_stored_study_of_version_4_takes_further_logs(calls):
    study = cv.load(ROOT / "tests" / "formats" / "study_4_log_controls.cvrs")
    longer = cv.add_rows(study.data, calls[calls.run > 12])
    assert longer.controls == tuple(CONTROLS)
    assert cv.decide(longer, best="min", look=1).selected == "15 agents"


def test_a_grid_keeps_the_controls_and_a_factor_called_load(calls):
    log = pd.concat(
        [calls[calls.run <= 10].assign(load=1), calls[calls.run > 10].assign(load=2, run=calls.run - 10)]
    )
    data = cv.read(log, **MEANS, system=["plan", "load"])
    assert data.controls == ("load (control)", "crowding")
    assert len(cv.decide(data, best="min", across="load").table) == 2


def test_a_contradicted_mean_is_a_question_whose_readings_settle_it(calls):
    for wrong in ({"inputs": {"talk": 11}}, {"arrival_gap": 60}):
        (doubt,) = cv.read(calls, **MEANS | wrong).reading.questions
        assert doubt.code == "typed-mean" and len(doubt.candidates) == 2
        assert not any(codes(calls, **wrong | dict(one.arguments)) for one in doubt.candidates)


def test_a_varying_rate_is_a_question(calls):
    log = calls.assign(arrival=calls.arrival + 25 * np.sin(calls.arrival * np.pi / 240))
    (doubt,) = cv.read(log, **MEANS).reading.questions
    assert (doubt.code, doubt.candidates[0].arguments) == ("varying-rate", {"arrival_gap": None})


def test_service_that_speeds_up_in_a_crowd_is_a_question():
    rng, rows = np.random.default_rng(1), []
    for plan, run in np.ndindex(2, 20):
        present = []
        for arrival in rng.exponential(1, 300).cumsum():
            while present and present[0] < arrival:
                heapq.heappop(present)
            talk = rng.exponential(3 if len(present) > 4 else 6)
            heapq.heappush(present, arrival + talk)
            rows.append((f"plan {plan}", run, arrival, rng.random() / 100, talk))
    log = pd.DataFrame(rows, columns=["plan", "run", "arrival", "wait", "talk"])
    assert codes(log, inputs={"talk": log.talk.mean()}) == ["crowding"]


def test_runs_too_short_for_their_stays_get_no_controls(calls):
    data = cv.read(calls[calls.arrival < 60], **MEANS)
    assert not data.controls and "too short" in str(data.reading)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"inputs": {"talk": 0}}, "above 0"),
        ({"inputs": "talk"}, "each input with its mean"),
        ({"inputs": {"chat": 12}}, "not a column"),
        ({"inputs": {"talk": {"14 agents": 12}}}, "not given for"),
        ({"inputs": {"talk": "wait"}}, "one value"),
        ({"arrival_gap": "1min"}, "log's unit"),
        ({"leaves": "wait + talk"}, "not later than"),
    ],
)
def test_bad_means_are_refused(calls, changes, message):
    with pytest.raises(cv.InputError, match=message):
        cv.read(calls, **MEANS | changes)


def test_the_printed_code_and_command_repeat_the_answer(monkeypatch, capsys):
    monkeypatch.chdir(SAMPLE.parent)
    by_plan = {"14 agents": 12, "15 agents": "12"}
    changes = {"inputs": {"talk": by_plan}, "arrival_gap": dict.fromkeys(by_plan, 1)}
    data = cv.read(SAMPLE.name, **MEANS | changes, where=[{"plan": [*by_plan]}, "arrival >= 30", "talk > 1"])
    study = cv.Study(data, settings={"method": "decide", "best": "min", "look": 1})
    snippet = snippet_of(study.result)
    main(list(snippet.words))
    assert study.result.sentence in " ".join(capsys.readouterr().out.split())
    names = {}
    exec(snippet.python, names)
    assert names["data"].fingerprint == data.fingerprint


def test_the_result_says_what_the_controls_gained(calls):
    noise = np.random.default_rng(1).normal(size=len(calls))
    summaries = {"wait": "mean(wait)", "score": "mean(score)"}
    data = cv.read(calls.assign(score=noise), **MEANS | {"summarize": summaries})
    assert "each run counts as about 4" in str(cv.decide(data, best="min"))
    assert "do not help" in str(cv.decide(data, best="min", output="score"))
    assert "each run counts" not in str(cv.decide(data, best="min", controls=[]))
    assert "each run counts" not in str(cv.screen(data, best="min", method="sample-mean"))


def test_a_log_of_events_gives_the_same_load(calls):
    wide = calls.assign(caller=calls.index, begins=calls.arrival + calls.wait)
    wide["ends"] = wide.begins + wide.talk
    events = wide.melt(["plan", "run", "caller"], ["arrival", "begins", "ends"], "event", "time")
    keywords = {"entity": "caller", "event": "event", "time": "time", "leaves": "ends"}
    found = controls(events, **keywords, summarize="mean(begins - arrival)", inputs={"ends - begins": 12})
    np.testing.assert_allclose(found[:, 0], controls(calls)[:, 0], atol=1e-6)


def test_the_sums_start_one_stay_before_the_warm_up_ends(calls):
    windows = cv.read(calls, **MEANS, warm_up=200)._log.controls.windows
    stays = (calls.wait + calls.talk).groupby(calls.plan).max()
    assert [start for start, _ in windows.values()] == pytest.approx((200 - stays).tolist())


def test_added_runs_that_end_before_the_cut_are_a_question(calls):
    means, later = MEANS | {"arrival_gap": None}, calls[calls.run > 10]
    first = cv.read(calls[calls.run <= 10], **means)
    short = later.query("arrival + wait + talk <= 300")
    (doubt,) = cv.add_rows(first, short).reading.questions
    assert doubt.code == "ends"
    for answer in doubt.candidates:
        assert not cv.add_rows(
            cv.read(calls[calls.run <= 10], **means | answer.arguments), short
        ).reading.questions
    for run in range(11, 21):
        assert not cv.add_rows(first, later[later.run == run]).reading.questions


def test_a_limit_uses_the_controls_and_a_cost_names_no_further_systems(calls):
    log = calls.assign(cost=np.where(calls.plan == "14 agents", 14, 15))
    summary = {"summarize": {"ok": "share(wait <= 1)"}}
    plain, controlled = (
        cv.decide(cv.read(log, **own | summary), best="min", output="cost", limits=["ok >= 0.7"], look=1)
        for own in (WAIT, MEANS)
    )
    assert list(plain.table["limits"]) != list(controlled.table["limits"])
    assert controlled.table.loc["15 agents", "limits"] == "meets"


def test_clock_times_over_midnight_and_a_file_for_each_run_give_the_same_load(calls, tmp_path):
    def face(minutes):
        return (pd.Timestamp("2024-01-01 22:00") + pd.to_timedelta(minutes, "min")).dt.round("s").dt.time

    seen = calls.arrival + calls.wait
    log = calls[["plan", "run"]].assign(
        came=face(calls.arrival), seen=face(seen), gone=face(seen + calls.talk)
    )
    for (plan, run), own in log.groupby(["plan", "run"]):
        own[["came", "seen", "gone"]].to_csv(tmp_path / f"{plan[:2]}agents_seed{run}.csv", index=False)
    means = {"leaves": "gone", "inputs": {"gone - seen": "12min"}, "arrival_gap": "1min"}
    runs = cv.read(sorted(tmp_path.iterdir()), summarize={"wait": "mean(seen - came)"}, time="came", **means)
    waits = calls.groupby(["plan", "run"]).wait.mean()
    np.testing.assert_allclose(runs.to_frame()["wait"], 60 * waits, atol=0.2)
    np.testing.assert_allclose(runs.to_frame()["load"], controls(calls)[:, 0], atol=0.2)
