"""Logs and tables that are almost usual: sorted otherwise, very short, without a clock, or with one slip."""

import itertools
import json
import re

import numpy as np
import pandas as pd
import pytest
from helpers import ROOT, SAMPLES

import cvrs_core as cv
from cvrs_core.__main__ import main
from cvrs_core._reading.files import File

CALLS = pd.read_csv(SAMPLES / "call_centre_log.csv").query("run <= 6 and arrival < 240")


def saved(frame):
    return File("log.csv", frame.to_csv(index=False).encode())


def waits(log):
    return log.groupby(["plan", "run"])["wait"].mean()


def values(data):
    return data.to_frame()[data.output].tolist()


def offers(source, **given):
    with pytest.raises(cv.InputError) as caught:
        cv.read(source, **given)
    return [one.arguments for one in caught.value.candidates]


@pytest.mark.parametrize("order", [["event"], ["plan", "run", "event"]])
def test_events_sorted_by_their_name_are_offered(order):
    seen = CALLS.arrival + CALLS.wait
    wide = CALLS.assign(caller=CALLS.groupby(["plan", "run"]).cumcount(), seen=seen, done=seen + CALLS.talk)
    events = wide.melt(["plan", "run", "caller"], ["arrival", "seen", "done"], "event", "time")
    log = saved(events.round(2).sort_values(order, kind="stable"))
    assert values(cv.read(log, **offers(log)[0])) == pytest.approx(waits(CALLS).tolist())


def test_five_rows_a_run_are_offered_as_a_log():
    log = CALLS.groupby(["plan", "run"]).tail(5)
    first = offers(saved(log), output="wait")[0]
    assert values(cv.read(saved(log), **first)) == pytest.approx(waits(log).tolist())


def test_a_warm_up_of_0_needs_no_clock():
    log, given = CALLS[["plan", "run", "wait"]], {"system": "plan", "summarize": "mean(wait)", "warm_up": 0}
    data = cv.add_rows(cv.read(log[log.run <= 3], **given), log[log.run > 3])
    assert values(data) == pytest.approx(waits(log).tolist())
    assert "warm-up" not in str(cv.decide(data, best="min"))


def test_a_warm_up_that_may_end_after_midnight_is_asked_about():
    came = (pd.Timestamp("2024-01-01 22:00") + pd.to_timedelta(CALLS.arrival.round(), "min")).dt.strftime(
        "%H:%M"
    )
    log, given = CALLS.assign(came=came), {"summarize": "mean(wait)", "time": "came"}
    at_one, for_an_hour = offers(log, **given, warm_up="01:00")
    minutes = CALLS.arrival.round()
    since = minutes - minutes.groupby([CALLS.plan, CALLS.run]).transform("min")
    for answer, kept in ((at_one, minutes >= 180), (for_an_hour, since >= 60)):
        assert values(cv.read(log, **given, **answer)) == pytest.approx(waits(CALLS[kept]).tolist())


def test_the_command_takes_a_code_as_it_is_spelled(tmp_path, capsys):
    log = CALLS.assign(code=np.where(CALLS.index % 2, "007", "7"))
    log.assign(wait=log.wait + 100 * ((log.code == "7") & (log.plan == "15 agents"))).to_csv(
        tmp_path / "log.csv", index=False
    )
    main(
        [
            "decide",
            str(tmp_path / "log.csv"),
            *["--summarize", "mean(wait)", "--where", "code=007", "--best", "min", "--json"],
        ]
    )
    expected = waits(log[log.code == "007"]).groupby("plan").mean()
    assert sorted(
        row["estimate"] for row in json.loads(capsys.readouterr().out)["table"].values()
    ) == pytest.approx(sorted(expected))


@pytest.mark.parametrize("row", [0, 3, 11])
def test_a_name_altered_in_one_cell_is_asked_about(row):
    runs = waits(CALLS).reset_index()
    runs.loc[row, "plan"] = "14 agnets"
    (doubt,) = cv.read(saved(runs)).reading.questions
    data = cv.read(saved(runs), **doubt.candidates[0].arguments)
    assert doubt.code == "look-alike-names" and sorted(data.counts.values()) == [5, 6]


def test_a_further_system_with_one_run_is_no_slip():
    runs = waits(CALLS).reset_index()
    runs.loc[len(runs)] = ["callback", 1, 0.3]
    assert not cv.read(saved(runs)).reading.questions


def test_a_grid_of_means_is_asked_about_even_if_its_names_are_numbers():
    numbers, text = itertools.count(1), (ROOT / "tests/exports/asked/design_grid.csv").read_text("utf-8")
    grid = File("grid.csv", re.sub(r"Yard \w+", lambda _: f"{next(numbers):03}", text).encode())
    data = cv.read(grid, output="Turnaround_ExperimentResponse")
    assert [doubt.code for doubt in data.reading.questions] == ["summaries"]
