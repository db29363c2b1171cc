"""Logs of events, conditions in `where`, customers never served, and runs that drift at the start."""

import numpy as np
import pandas as pd
import pytest

import cvrs_core as cv
from cvrs_core._base.errors import AmbiguityError, InputError
from cvrs_core._cli.main import main

EVENTS = {"entity": "entity_id", "event": "event", "time": "time"}
WAIT = {"wait": "mean(treatment_begins - arrival)"}
KINDS = {
    "arrival": "arrival_departure",
    "treatment_wait_begins": "queue",
    "treatment_begins": "resource_use",
    "treatment_ends": "resource_use_end",
    "depart": "arrival_departure",
}


def queue(rng, load, runs, size, skipped=0):
    """The arrivals, waits and services of M/M/1 runs from empty, without their first customers."""
    gaps, service = rng.exponential(1, (runs, size + skipped)), rng.exponential(load, (runs, size + skipped))
    walk = np.cumsum(np.c_[np.zeros(runs), service[:, :-1] - gaps[:, 1:]], axis=1)
    wait = walk - np.minimum.accumulate(walk, axis=1)
    return np.cumsum(gaps[:, skipped:], axis=1), wait[:, skipped:], service[:, skipped:]


def patients(first_run=1, runs=4, size=60):
    rng, parts = np.random.default_rng(first_run), []
    for scenario, load in (("slow", 0.9), ("quick", 0.5)):
        for run, (came, wait, service) in enumerate(
            zip(*queue(rng, load, runs, size), strict=True), first_run
        ):
            own = {"scenario": scenario, "run": run, "entity_id": np.arange(size) + 1}
            own |= {"pathway": rng.choice(["minor", "major"], size), "arrival": came}
            own |= {"treatment_wait_begins": came, "treatment_begins": came + wait}
            parts.append(
                pd.DataFrame(own | dict.fromkeys(["treatment_ends", "depart"], came + wait + service))
            )
    return pd.concat(parts, ignore_index=True).round(6)


def events(wide, order="time"):
    log = wide.melt(["scenario", "run", "entity_id", "pathway"], var_name="event", value_name="time").dropna()
    log["event_type"] = log["event"].map(KINDS)
    log["resource_id"] = np.where(
        log["event_type"].str.startswith("resource"), 1 + log["entity_id"] % 2, np.nan
    )
    return log.sort_values(["scenario", "run", order], kind="stable") if order else log


def assert_means(data, wide, values):
    expected = values.groupby([wide["scenario"], wide["run"]]).mean().groupby(level=0).mean()
    for system in data.systems:
        assert data._runs.column(data.output).values[rows_of(data, system)].mean() == pytest.approx(
            expected[system]
        )


def rows_of(data, system):
    return np.repeat(data._runs.systems, data._runs.counts) == system


def waits(wide):
    return wide["treatment_begins"] - wide["arrival"]


def codes(data):
    return [doubt.code for doubt in data.reading.questions]


@pytest.mark.parametrize("order", ["time", "entity_id", "event", None])
def test_events_become_columns_in_any_order_of_rows(order, tmp_path):
    wide = patients()
    events(wide, order).to_csv(tmp_path / "events.csv", index=False)
    data = cv.read(tmp_path / "events.csv", summarize=WAIT, **EVENTS)
    assert not codes(data)
    assert_means(data, wide, waits(wide))


@pytest.mark.parametrize("order", ["time", "entity_id"])
def test_runs_are_found_without_their_column(order):
    wide = patients()
    assert_means(
        cv.read(events(wide, order).drop(columns="run"), summarize=WAIT, **EVENTS), wide, waits(wide)
    )


def test_attributes_and_the_warm_up_apply_to_whole_entities():
    wide = patients()
    where = [{"pathway": "minor"}, "resource_id < 2"]
    data = cv.read(events(wide), summarize=WAIT, where=where, warm_up=10, **EVENTS)
    kept = wide.query("pathway == 'minor' and entity_id % 2 == 0 and arrival >= 10")
    assert_means(data, kept, waits(kept))
    with pytest.raises(InputError, match="differs between the events"):
        cv.read(events(wide), summarize=WAIT, where={"event_type": "queue"}, **EVENTS)


def test_an_event_that_repeats_is_asked_about():
    wide = patients()
    log = events(wide)
    again = log.query("event == 'treatment_begins'").assign(time=lambda own: own["time"] + 1)
    log = pd.concat([log, again]).sort_values(["scenario", "run", "time"])
    with pytest.raises(AmbiguityError) as asked:
        cv.read(log, summarize=WAIT, **EVENTS)
    for later, candidate in enumerate(asked.value.candidates):
        assert_means(cv.read(log, summarize=WAIT, **EVENTS, **candidate.arguments), wide, waits(wide) + later)


@pytest.mark.parametrize("order", ["time", "entity_id"])
@pytest.mark.parametrize("given", [{}, {"output": "time"}, {"summarize": "mean(time)"}])
def test_an_event_log_is_offered_by_its_structure(order, given):
    wide = patients()
    log = events(wide, order).rename(columns={"entity_id": "a", "event": "b", "event_type": "c"})
    try:
        offered = cv.read(log, **given).reading.questions[0].candidates[0]
    except AmbiguityError as error:
        offered = error.candidates[0]
    assert_means(cv.read(log, **given | offered.arguments), wide, waits(wide))


def test_an_event_may_be_lacking_in_some_logs_but_not_in_all(tmp_path):
    log = events(patients())
    log.query("scenario == 'slow'").to_csv(tmp_path / "a.csv", index=False)
    log.query("scenario == 'quick' and event != 'depart'").to_csv(tmp_path / "b.csv", index=False)
    files = [tmp_path / "a.csv", tmp_path / "b.csv"]
    data = cv.read(files, summarize={"gone": "count(depart)"}, **EVENTS)
    assert data._runs.column("gone").values.tolist() == [60] * 4 + [0] * 4
    with pytest.raises(InputError, match="not a column"):
        cv.read(files, summarize="count(deprat)", **EVENTS)


def test_the_keywords_hold_for_a_saved_study_and_added_rows(tmp_path):
    first, later = patients(), patients(5)
    for wide in (first, later):
        wide.loc[wide["entity_id"] > 55, "treatment_begins"] = np.nan
    summarize = {"soon": "share(treatment_begins - arrival <= 2)"}
    data = cv.read(events(first), summarize=summarize, where="arrival >= 5", unserved="miss", **EVENTS)
    cv.Study(data).save(tmp_path / "own.cvrs")
    data = cv.add_rows(cv.load(tmp_path / "own.cvrs").data, events(later))
    kept = pd.concat([first, later], ignore_index=True).query("arrival >= 5")
    assert_means(data, kept, waits(kept) <= 2)


def test_the_flags(tmp_path, capsys):
    events(patients()).to_csv(tmp_path / "events.csv", index=False)
    flags = ["--entity", "entity_id", "--event", "event", "--time", "time", "--where", "arrival >= 5"]
    flags += [
        "--summarize",
        "share(treatment_begins - arrival <= 2)",
        "--unserved",
        "miss",
        "--repeats",
        "last",
    ]
    assert main(["decide", str(tmp_path / "events.csv"), "--best", "max", "--look", "1", *flags]) == 0
    assert "arrival >= 5" in capsys.readouterr().out


@pytest.mark.parametrize(
    "where",
    [
        ["arrival >= 10", "arrival < 40"],
        ["depart - arrival > 1"],
        ["run <= 3"],
        ["depart > treatment_begins"],
    ],
)
def test_where_takes_conditions(where):
    wide = patients()
    kept = wide.query(" and ".join(where))
    data = cv.read(wide, summarize=WAIT, where=where)
    assert len(data._runs.column("wait").values) == 2 * kept["run"].nunique()
    assert_means(data, kept, waits(kept))


def test_where_takes_a_date_and_says_when_nothing_is_left():
    wide = patients()
    wide["came"] = pd.Timestamp("2024-03-01 08:00") + pd.to_timedelta(wide["arrival"], "min")
    kept = wide.query("arrival >= 20")
    assert_means(cv.read(wide, summarize=WAIT, where="came >= 2024-03-01 08:20"), kept, waits(kept))
    with pytest.raises(InputError, match="keeps no row"):
        cv.read(wide, summarize=WAIT, where="depart - arrival < 0")


@pytest.mark.parametrize(("condition", "unserved"), [("wait <= 2", 0), ("wait > 2", 1), ("due >= wait", 0)])
def test_customers_never_served_are_asked_about(condition, unserved):
    wide = patients().assign(wait=waits, due=2)
    met = wide.eval(condition).astype(float)
    wide.loc[gone := wide["entity_id"] > 50, "wait"] = np.nan
    data = cv.read(wide, summarize=f"share({condition})")
    assert codes(data) == ["unserved"]
    assert_means(data, wide, met.mask(gone))
    for candidate, value in zip(data.reading.questions[0].candidates[:2], [unserved, np.nan], strict=True):
        answered = cv.read(wide, summarize=f"share({condition})", **candidate.arguments)
        assert not codes(answered)
        assert_means(answered, wide, met.mask(gone, value))


def is_warned(rng, load, size, skipped=0, **keywords):
    came, wait, _ = queue(rng, load, 20, size, skipped)
    log = pd.DataFrame({"run": np.repeat(np.arange(20), size), "arrival": came.ravel(), "wait": wait.ravel()})
    data = cv.read(log, summarize={"w": "mean(wait)"}, **keywords)
    return "drifts-at-start" in [notice.code for notice in data._log.warnings("w")]


def test_steady_runs_are_seldom_said_to_drift():
    rng = np.random.default_rng(0)
    assert sum(is_warned(rng, load, 300, 3000) for load in (0.5, 0.9) for _ in range(50)) <= 3


def test_a_loaded_queue_from_empty_is_said_to_drift_unless_the_start_is_wanted():
    rng = np.random.default_rng(0)
    assert sum(is_warned(rng, 0.95, 300) for _ in range(30)) >= 24
    assert is_warned(rng, 1.1, 300, warm_up=5)
    assert not is_warned(rng, 1.1, 300, warm_up=0)


def test_controls_are_the_same_from_events_as_from_a_row_for_each_patient():
    wide = patients(runs=10, size=600)
    inputs = {"treatment_ends - treatment_begins": {"slow": 0.9, "quick": 0.5}}
    given = {"summarize": WAIT, "leaves": "depart", "inputs": inputs, "arrival_gap": 1}
    ordered = wide.sort_values(["scenario", "run"], kind="stable")
    one, other = cv.read(events(wide), **EVENTS, **given), cv.read(ordered, time="arrival", **given)
    assert one.controls
    pd.testing.assert_frame_equal(cv.estimate(one).table, cv.estimate(other).table)
