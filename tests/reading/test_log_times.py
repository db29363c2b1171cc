"""Times, dates and durations in logs, as programs write them."""

import datetime

import pandas as pd
import pytest
import xlsxwriter

import cvrs_core as cv
from cvrs_core._reading.logs.opening import opened


def column(cells):
    return next(opened(pd.DataFrame({"t": cells}), {})).numbers("t")


@pytest.mark.parametrize(
    ("cells", "hours", "of_day"),
    [
        (["23:30", "00:15"], [23.5, 0.25], True),
        (["11:30 PM", "12:15:00 am", "12:30 p.m.", "9am"], [23.5, 0.25, 12.5, 9], True),
        ([datetime.time(23, 30), datetime.time(0, 15)], [23.5, 0.25], True),
        (["23:30:00", "25:15:00"], [23.5, 25.25], False),
        (["2h", "30 min"], [2, 0.5], False),
    ],
)
def test_times_of_day_are_told_from_other_durations(cells, hours, of_day):
    found = column(cells)
    assert (found.values / 3600).tolist() == hours
    assert found.of_day is of_day


@pytest.mark.parametrize(
    ("text", "seconds"),
    [
        ("PT1.5H", 5400),
        ("PT1,5H", 5400),
        ("PT0.5M", 30),
        ("P0.5D", 43_200),
        ("P1W", 604_800),
        ("P1DT2H3M4.25S", 93_784.25),
        ("P0Y0M1DT1M", 86_460),
        ("-PT90S", -90),
        ("PT-1H-30M", -5400),
        ("PT100H", 360_000),
        ("1.02:03:04", 93_784),
        ("00:01:02,5", 62.5),
        ("-00:30:00", -1800),
        ("1 day, 2:03:04", 93_784),
        ("-1 days +23:00:00", -3600),
        ("1,5 h", 5400),
        ("8.30 pm", 73_800),
    ],
)
def test_durations(text, seconds):
    assert column([text, ""]).values[0] == seconds


@pytest.mark.parametrize("text", ["P1M", "P1Y", "17", "13:15 PM"])
def test_what_has_no_length_is_refused(text):
    with pytest.raises(cv.InputError, match="not a duration"):
        column(["PT1H", "PT2H", text])


def waits(came, seen, **keywords):
    """The mean wait of a log whose every run has these rows."""
    return set(read_waits(log(came, seen), **keywords).to_frame()["w"])


def log(came, seen, systems="AB", runs=(1, 2, 3)):
    rows = [(s, run, *row) for s in systems for run in runs for row in zip(came, seen, strict=True)]
    return pd.DataFrame(rows, columns=["system", "rep", "came", "seen"])


def read_waits(source, summary="mean(seen - came)", **keywords):
    return cv.read(source, summarize={"w": summary}, system="system", replication="rep", **keywords)


MARCH = [datetime.datetime(2024, 3, 12, *time) for time in ((0, 5), (9, 30), (12, 10), (23, 50))]


@pytest.mark.parametrize(
    "form",
    [
        "%m/%d/%Y %H:%M",
        "%d/%m/%Y %H:%M:%S",
        "%m/%d/%Y %I:%M:%S %p",
        "%m/%d/%y, %I:%M\u202f%p",
        "%d/%m/%y %H:%M",
        "%d.%m.%y %H:%M",
        "%d.%m.%Y %H:%M:%S,%f",
        "%d. %m. %Y %H.%M.%S",
        "%d-%m-%Y %Hh%M",
        "%d-%b-%y %I.%M.%S.%f %p",
        "%d%b%Y:%H:%M:%S",
        "%b %d, %Y %I:%M %p",
        "%A, %B %d, %Y at %I:%M:%S %p",
        "%a, %d %b %Y %H:%M:%S +0100",
        "%a %b %d %H:%M:%S CET %Y",
        "%d. März %Y %H:%M",
        "mar. %d de marzo de %Y %H:%M",
        "%Y-%m-%d %I:%M:%S %p",
        "%Y-%m-%d %H:%M:%S,%f",
        "%Y/%m/%d %H:%M",
        "%Y-%m-%dT%H:%M:%SZ",
        "%Y-%m-%dT%H:%M:%S-05:00",
        "%Y-%m-%dT%H:%M+01:00[Europe/Paris]",
    ],
)
def test_timestamps(form):
    came, seen = ([(one + datetime.timedelta(minutes=m)).strftime(form) for one in MARCH] for m in (0, 25))
    assert waits(came, seen) == {1500}


@pytest.mark.parametrize(("winter", "summer"), [("CET", "CEST"), ("+01:00", "+0200"), ("GMT-5", "GMT-4")])
def test_the_clocks_go_forward(winter, summer):
    assert waits([f"31.03.2024 01:50 {winter}"] * 2, [f"31.03.2024 03:10 {summer}"] * 2) == {1200}


UNCLEAR = ["03/04/2024 23:50"] * 2, ["04/04/2024 00:15"] * 2


def test_an_order_that_matters_is_asked_for():
    with pytest.raises(cv.InputError) as raised:
        waits(*UNCLEAR)
    found = [waits(*UNCLEAR, **one.arguments) for one in raised.value.candidates]
    assert found == [{1500}, {1500 + 30 * 86_400}]


def test_an_order_that_changes_nothing_is_not_asked_for():
    assert waits(["03/04/2024 08:00"] * 2, ["03/04/2024 08:25"] * 2) == {1500}


def test_one_order_holds_for_all_files_and_added_logs(tmp_path):
    clear = ["03/12/2024 23:50"] * 2, ["03/13/2024 00:15"] * 2
    unclear = ["03/04/2024 23:50"] * 2, ["03/05/2024 00:15"] * 2
    log(*unclear, "A").to_csv(tmp_path / "a.csv", index=False)
    log(*clear, "B").to_csv(tmp_path / "b.csv", index=False)
    data = read_waits([tmp_path / "a.csv", tmp_path / "b.csv"])
    longer = cv.add_rows(data, log(*unclear, runs=(4, 5)))
    assert longer.to_frame()["w"].tolist() == [1500] * 10


@pytest.mark.parametrize(
    ("came", "seen", "cause"),
    [
        (["13/03/2024 08:00"] * 2, ["03/13/2024 08:25"] * 2, "starts with the day, but"),
        (["24-03-11 23:50", "24-03-12 23:50"], ["24-03-12 00:15", "24-03-13 00:15"], "with the year"),
        (["2024-12-03 23:50", "13/03/2024 08:00"], ["13/03/2024 08:25"] * 2, "not a timestamp"),
    ],
)
def test_dates_that_cannot_all_be_right_are_refused(came, seen, cause):
    with pytest.raises(cv.InputError, match=cause):
        waits(came, seen)


@pytest.mark.parametrize("dtype", ["float32", "Float32", "float16", "float[pyarrow]"])
def test_a_narrow_float_on_the_limit_is_within_it(dtype):
    frame = log([0.1, 0.7], [0, 0]).astype({"came": dtype})
    assert set(read_waits(frame, "share(came <= 0.1)").to_frame()["w"]) == {0.5}
    assert set(read_waits(frame, "share(came >= 0.7)").to_frame()["w"]) == {0.5}


def test_an_empty_column_of_whole_numbers():
    frame = log([1, 2], [2, 5]).assign(left=pd.array([None] * 12, "Int64"))
    assert set(read_waits(frame).to_frame()["w"]) == {2}


@pytest.mark.parametrize("form", ["[h]:mm:ss", "h:mm:ss"])
def test_a_workbooks_durations(tmp_path, form):
    frame = log([0.5, 0.75, 1.25], [0.75, 1, 1.75])
    with xlsxwriter.Workbook(tmp_path / "log.xlsx") as book:
        sheet = book.add_worksheet()
        sheet.write_row(0, 0, frame.columns)
        for row, cells in enumerate(frame.to_numpy().tolist(), 1):
            sheet.write_row(row, 0, cells[:2])
            sheet.write_row(row, 2, cells[2:], book.add_format({"num_format": form}))
    for summary, value in (("mean(seen - came)", 28_800), ("share(seen - came <= 6h)", 2 / 3)):
        assert set(read_waits(tmp_path / "log.xlsx", summary).to_frame()["w"]) == {value}
