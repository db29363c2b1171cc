"""Durations, periods, look-alike names, blank lines and impossible dates."""

import datetime
import io

import numpy as np
import openpyxl
import pandas as pd
import pyarrow as pa
import pytest
import xlwt
from helpers import SAMPLES

import cvrs_core as cv
from cvrs_core._base.text import plain_name

SECONDS = [1.234, 2.5, 3.0, 61.0, 90_000.0, 4.0]
SPANS = pd.Series(pd.to_timedelta([round(1000 * value) for value in SECONDS], "ms"))
RUNS = pd.DataFrame({"system": list("AAABBB"), "rep": [1, 2, 3] * 2})
DURATIONS = {
    **{unit: SPANS.dt.as_unit(unit) for unit in ("ms", "us", "ns")},
    "arrow": SPANS.astype(pd.ArrowDtype(pa.duration("us"))),
    "objects": pd.Series([span.to_pytimedelta() for span in SPANS], dtype=object),
    "categories": SPANS.astype("category"),
}
DAYS = pd.to_datetime(["2024-01-01"] * 3 + ["2024-02-01"] * 3)
LABELS = {
    "periods": (DAYS.to_period("M"), ("2024-01", "2024-02")),
    "categories of periods": (pd.Categorical(DAYS.to_period("M")), ("2024-01", "2024-02")),
    "timestamps": (DAYS, ("2024-01-01", "2024-02-01")),
    "categories of timestamps": (pd.Categorical(DAYS), ("2024-01-01", "2024-02-01")),
    "dates": (DAYS.date, ("2024-01-01", "2024-02-01")),
    "intervals": (pd.IntervalIndex.from_arrays([0] * 3 + [5] * 3, [5] * 3 + [9] * 3), ("(0, 5]", "(5, 9]")),
    "cut": (pd.cut([1, 1, 1, 7, 7, 7], [0, 5, 9]), ("(0, 5]", "(5, 9]")),
}


def parquet(frame):
    return io.BytesIO(frame.to_parquet())


def values(data):
    return data.to_frame()[data.output].tolist()


@pytest.mark.parametrize("kind", DURATIONS)
def test_durations_are_seconds(kind):
    frame = RUNS.assign(wait=DURATIONS[kind])
    for source in [frame] if kind == "categories" else [frame, parquet(frame)]:
        data = cv.read(source)
        assert (values(data), data.unit) == (SECONDS, "s")


def test_durations_of_different_resolutions_compare():
    quick, slow = SPANS.dt.as_unit("ns"), (2 * SPANS).dt.as_unit("us")
    data = cv.read(pd.DataFrame({"Quick": quick, "Slow": slow.where(slow.index < 5)}))
    assert values(data) == SECONDS + [2 * value for value in SECONDS[:5]]
    assert values(cv.read(RUNS.assign(t=np.arange(1, 7).astype("m8[ns]"))))[0] == 1e-9


@pytest.mark.parametrize("kind", LABELS)
def test_typed_labels_name_systems_by_their_text(kind):
    column, expected = LABELS[kind]
    frame = RUNS.assign(system=column, wait=SECONDS)
    for source in [frame] if kind in ("cut", "categories of periods") else [frame, parquet(frame)]:
        assert cv.read(source).systems == expected


def workbook(extra, number_format):
    book, content = openpyxl.Workbook(), io.BytesIO()
    book.active.append(["system", "rep", "wait", "other"])
    for row in RUNS.assign(wait=[datetime.timedelta(seconds=s) for s in SECONDS]).itertuples(index=False):
        book.active.append(list(row))
    book.active.cell(2, 4, extra).number_format = number_format
    book.save(content)
    return content


@pytest.mark.parametrize("extra", [1e10, -1e10, 1e300, -1e300, 3e6, 999_999_999.5])
@pytest.mark.parametrize("number_format", ["[h]:mm:ss", "yyyy-mm-dd", "hh:mm"])
def test_an_impossible_date_in_an_unused_column_does_no_harm(extra, number_format):
    data = cv.read(workbook(extra, number_format), output="wait")
    assert (values(data), data.unit) == (SECONDS, "s")


def test_an_impossible_duration_in_an_old_workbook_is_explained():
    book, content = xlwt.Workbook(), io.BytesIO()
    book.add_sheet("Runs").write(0, 0, 1e10, xlwt.easyxf(num_format_str="[h]:mm:ss"))
    book.save(content)
    with pytest.raises(cv.InputError, match="Format that cell as a number"):
        cv.read(content)


@pytest.mark.parametrize("blank", ["", ",,,,,,,"])
def test_a_blank_line_may_stand_anywhere(blank):
    lines = (SAMPLES / "staffing.csv").read_text("utf-8").splitlines()
    expected = cv.read(io.StringIO("\n".join(lines)), output="wait").to_frame()
    for places in [*([at] for at in (*range(12), 80, 81, 82, 399, 400, 401)), [2, 4], [1, 3, 5], [2, 2]]:
        spaced = list(lines)
        for at in places:
            spaced.insert(at, blank)
        data = cv.read(io.StringIO("\n".join(spaced)), output="wait")
        pd.testing.assert_frame_equal(data.to_frame(), expected)
        assert not data.reading.doubts


def test_a_blank_line_may_follow_one_run_of_each_system():
    frame = pd.DataFrame({"plan": list("ABCD") * 3, "mean wait": np.arange(12) % 5 + 0.5, "sd wait": 1.5})
    lines = frame.to_csv(index=False).splitlines()
    data = cv.read(io.StringIO("\n".join([*lines[:5], "", *lines[5:]])), output="mean wait")
    assert data.counts == dict.fromkeys("ABCD", 3)


TWINS = ["Current.", "\uff23\uff55\uff52\uff52\uff45\uff4e\uff54", "\u0421urrent", "Cur\u200brent", "Currént"]


@pytest.mark.parametrize("twin", TWINS)
@pytest.mark.parametrize("numbered", [True, False])
def test_a_rare_look_alike_joins_its_system_with_a_doubt(twin, numbered):
    frame = pd.DataFrame({"system": ["Current"] * 8 + ["New"] * 8, "rep": [*range(8)] * 2})
    frame["wait"] = np.random.default_rng(1).normal(9, 1, 16)
    frame.loc[3, "system"] = twin
    frame = frame if numbered else frame.drop(columns="rep")
    data = cv.read(frame)
    (doubt,) = data.reading.questions
    assert (data.counts, doubt.code) == ({"Current": 8, "New": 8}, "look-alike-names")
    settled = [cv.read(frame, **candidate.arguments) for candidate in doubt.candidates]
    assert [(one.counts["Current"], one.reading.doubts) for one in settled] == [(7, ()), (8, ())]


def test_a_look_alike_with_runs_of_its_own_stays_apart_with_a_doubt():
    data = cv.read(RUNS.assign(system=["Current"] * 3 + ["Current."] * 3, wait=SECONDS))
    assert data.systems == ("Current", "Current.")
    assert [doubt.code for doubt in data.reading.questions] == ["look-alike-names"]


def test_names_that_differ_in_a_number_or_sign_are_not_look_alikes():
    different = ["1.5", "15", "-15", "1 5", ".5", "5", "A+", "A-", "A", "5%"]
    assert len(set(map(plain_name, different))) == len(different)
