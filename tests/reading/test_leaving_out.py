"""Rows that a doubt offers to leave out, when they are scattered or were added later."""

import io

import numpy as np
import pandas as pd
import pytest

import cvrs_core as cv
from cvrs_core._reading.files import File


def runs(seed, start=1, size=20):
    frame = pd.DataFrame({"policy": np.repeat(["A", "B"], size), "rep": np.tile(np.arange(size) + start, 2)})
    return frame.assign(cost=np.random.default_rng(seed).normal(8, 1, 2 * size).round(3))


def file(frame, name):
    return File(name, frame.to_csv(index=False).encode())


def test_copies_in_many_places_can_be_left_out():
    frame = runs(0, size=50)
    doubled = file(frame.loc[frame.index.repeat(2)], "runs.csv")
    with pytest.raises(cv.InputError) as asked:
        cv.read(doubled, system="policy", replication="rep")
    data = cv.read(doubled, **asked.value.candidates[0].arguments)
    assert data.to_frame()["cost"].tolist() == frame["cost"].tolist()


def test_a_list_of_rows_may_overlap_and_be_in_any_order():
    data = cv.read(file(runs(0), "runs.csv"), ignore="runs.csv, rows 30, 3-9,5-6, 12")
    gone = np.array([30, *range(3, 10), 12]) - 2
    assert data.to_frame()["cost"].tolist() == runs(0).drop(index=gone)["cost"].tolist()


@pytest.mark.parametrize(
    ("code", "bad"), [("added-twice", runs(0, 21)), ("off-scale", runs(1, 21).eval("cost = cost * 60"))]
)
def test_doubted_additions_can_be_left_out(code, bad):
    first, good = cv.read(file(runs(0), "first.csv")), file(runs(2, 41), "good.csv")
    data = cv.add_rows(cv.add_rows(first, file(bad, "bad.csv")), good)
    doubt, *_ = data.reading.questions
    assert doubt.code == code
    data = cv.reread(data, **doubt.candidates[0].arguments)
    assert "bad.csv" in data.reading.left_out[-1].place
    for own in (data, cv.load(io.BytesIO(cv.Study(data).to_bytes())).data):
        assert not own.reading.questions
        assert own.to_frame().equals(cv.add_rows(first, good).to_frame())
        assert cv.reread(own, crn=True).counts == {"A": 40, "B": 40}
