"""Every result column is held, and runs that failed are reported."""

import io
import pickle

import numpy as np
import pandas as pd
import pytest
import xlsxwriter
from helpers import text_file
from hypothesis import given
from hypothesis import strategies as st

import cvrs_core as cv
from cvrs_core._data.replications import align_replications
from cvrs_core._data.sample import Sample

COLUMNS = {"system": "system", "replication": "rep", "controls": {"luck": "usual"}}


def runs(seed=0, gaps=0.0, n=8):
    rng = np.random.default_rng(seed)
    frame = pd.DataFrame({"system": np.repeat([*"abc"], n), "rep": np.tile(np.arange(1, n + 1), 3)})
    for name in ("cost", "wait", "luck"):
        lost = (rng.random(3 * n) < gaps) & (frame["rep"] > 1)
        frame[name] = np.where(lost, rng.choice([np.nan, np.inf]), rng.normal(size=3 * n))
    return frame.assign(usual=0.25)


def read(frame, output="cost", **more):
    return cv.read(frame, output=output, **COLUMNS, **more)


def saved(data):
    return cv.load(io.BytesIO(cv.Study(data).to_bytes())).data


def missing(data):
    found = [found for found in cv.diagnose(data).warnings if found.code == "missing-runs"]
    return found[0].message.split(": ")[-1] if found else None


@given(st.integers(0, 10**6), st.booleans())
def test_another_output_is_what_reading_it_gives(seed, whole_system):
    frame = runs(seed, gaps=0.2)
    frame.loc[whole_system & (frame["system"] == "b"), "cost"] = np.nan
    data, late = read(frame), frame["rep"] > 3
    assert data.outputs == ("cost", "wait")
    assert data.with_output("wait").reading == read(frame, "wait").reading
    in_parts = [cv.add_rows(read(frame[~late]), rows) for rows in (frame[late], frame)]
    for same in (data, saved(data), pickle.loads(pickle.dumps(data)), cv.reread(data, crn=False), *in_parts):
        wait = same.with_output("wait")
        expected = frame[np.isfinite(frame[["wait", "luck"]]).all(axis=1)]
        assert (
            wait.to_frame().to_numpy().tolist()
            == expected[["system", "rep", "wait", "luck"]].to_numpy().tolist()
        )
        assert saved(wait).with_output("cost").fingerprint == data.fingerprint


def test_head_and_pairing_keep_the_other_outputs_with_their_runs():
    frame = runs()
    frame.loc[1, "cost"] = frame.loc[8, "wait"] = np.nan
    data = read(frame, crn=True)
    assert (
        data.head(2).with_output("wait").to_frame()["wait"].tolist()
        == frame["wait"][[0, 1, 2, 9, 16, 17]].tolist()
    )
    paired = align_replications(data)[0]
    assert paired.with_output("wait").counts == {"a": 8, "b": 6, "c": 7}
    assert (missing(paired), missing(data.head(1))) == ("1 of “a”.", None)


@pytest.mark.parametrize(
    "lacking", [lambda rows: rows.drop(columns="wait"), lambda rows: rows.assign(wait=None)]
)
def test_added_rows_may_lack_an_output(lacking):
    frame = runs()
    longer = cv.add_rows(read(frame[frame["rep"] <= 5]), lacking(frame[frame["rep"] > 5]))
    for data in (longer, saved(longer), cv.reread(longer, output="wait")):
        wait = data.with_output("wait")
        assert (wait.counts["a"], wait.with_output("cost").counts["a"], missing(wait)) == (5, 8, None)
        assert cv.add_rows(wait, frame).fingerprint == read(frame, "wait").fingerprint


def test_a_bad_cell_troubles_only_its_own_column():
    frame = runs().astype({"wait": object})
    frame.loc[2, "wait"] = "oops"
    for data in (read(frame), saved(read(frame))):
        assert data.counts["a"] == 8
        with pytest.raises(cv.InputError, match=r"row 4: .oops"):
            data.with_output("wait")
    with pytest.raises(cv.InputError, match="Choose 'cost' or 'wait'"):
        data.with_output("luck")


def test_a_simulator_s_further_outputs_are_held():
    sample = Sample(
        np.arange(4.0)[None], np.array([[2, 2]]), np.empty((0, 2)), {"wait": np.array([5, np.inf, 7, 8])}
    )
    data = cv.Simulator(max, systems={"a": 0, "b": 1})._as_table(sample, 1, driven=False)
    assert saved(data).with_output("wait").to_frame()["wait"].tolist() == [5, 7, 8]


def test_missing_runs_are_counted_until_they_are_filled_in():
    whole, frame = runs(), runs()
    frame.loc[[1, 7], "cost"], frame.loc[9, "luck"] = [np.nan, -np.inf], np.nan
    data = saved(read(frame))
    assert (missing(data), missing(data.with_output("wait"))) == ("2 of “a” and 1 of “b”.", "1 of “b”.")
    assert cv.diagnose(data).warnings[0].plot().data[0].y[-1] == 2
    assert missing(cv.add_rows(data, whole.loc[[1, 9]])) == "1 of “a”."
    assert missing(cv.add_rows(data, whole)) is None


def test_a_run_done_again_is_not_mixed_with_the_failed_one():
    frame, again = runs(), runs(seed=1).loc[[1]]
    frame.loc[1, "cost"] = np.nan
    data = cv.add_rows(read(frame), again.drop(columns="wait"))
    assert data.to_frame()["luck"][1] == again["luck"][1]
    assert data.with_output("wait").counts["a"] == 7


def test_a_longer_table_without_numbers_fills_its_gaps():
    data = cv.read(text_file("a,b\n1.5,2.5\n,2.7\n1.7,2.1\n"))
    assert cv.add_rows(data, text_file("a,b\n1.5,2.5\n1.6,2.7\n1.7,2.1\n1.1,2.2\n")).counts == {
        "a": 4,
        "b": 4,
    }


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("a,b\n1.5,2.5\n1.1,2.7\n1.7,2.1\n1.2,\n", None),
        ("a,b\n1.5,2.5\n1.1,\n1.7,2.1\n1.2,2.2\n", "1 of “b”."),
        ("a,b\n1.5,2.5\n1.1,2.7\n1.7,2.1\n1.2,inf\n", "1 of “b”."),
        ("a,b\n1.5,2.5\n1.1,2.7\n1.7,2.1\nNaN,#DIV/0!\n", "1 of “a” and 1 of “b”."),
        ("system,Rep 1,Rep 2,Rep 3\na,1.5,1.1,\nb,2.5,,2.1\nc,NA,NA,NA\n", "3 of “c” and 1 of “b”."),
        ("system,y\na,1.5\na,1.1\na,1.7\nb,2.5\nb,2.1\nb,\nChecked by Ann,\n", "1 of “b”."),
        (
            "system,rep,response,value\n"
            + "".join(f"{s},{j},{r},{j}.5\n" for s in "ab" for j in (1, 2, 3) for r in "xy").replace(
                "b,2,y,2.5\n", ""
            ),
            "1 of “b”.",
        ),
    ],
)
def test_missing_runs_in_each_layout(text, expected):
    assert missing(cv.read(text_file(text), output="y")) == expected


def test_an_excel_error_at_the_end_of_a_column_is_a_failed_run():
    with xlsxwriter.Workbook(content := io.BytesIO()) as book:
        sheet = book.add_worksheet()
        sheet.write_column(0, 0, ["a", 1.5, 1.1, 1.7, 1.2])
        sheet.write_column(0, 1, ["b", 2.5, 2.7, 2.1])
        sheet.write_formula(4, 1, "=1/0", None, "#DIV/0!")
    assert missing(cv.read(content)) == "1 of “b”."
