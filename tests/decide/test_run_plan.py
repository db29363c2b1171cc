import io

import numpy as np
import pandas as pd
from helpers import SAMPLES, inventory_file

import cvrs_core as cv
from cvrs_core._documents.spreadsheets import workbook_bytes
from cvrs_core._jobs.run_plan import blank_rows, run_plan

STAFFING = pd.read_csv(SAMPLES / "staffing.csv")
QUESTION = {"method": "decide", "best": "min", "delta": 50, "limits": {"wait": cv.AtMost(5, tolerance=0.5)}}


def staffing(rows):
    return cv.read(rows, system="plan", output="cost", controls={"pooled wait": "pooled wait mean"}, crn=True)


def test_a_study_with_a_limit_goes_on_from_the_filled_in_plan(tmp_path):
    first = STAFFING[STAFFING["replication"] <= 10]
    study = cv.Study(staffing(first), settings=QUESTION)
    content = workbook_bytes({"Runs": blank_rows(study.source, study.result.plan)})
    blank = pd.read_excel(io.BytesIO(content), engine="calamine").query("replication <= 80")
    runs = blank[["plan", "replication"]].merge(STAFFING)
    assert set(blank.columns[blank.isna().any()]) == {"wait", "pooled wait"}
    assert (blank[["cost", "pickers"]].to_numpy() == runs[["cost", "pickers"]].to_numpy()).all()

    filled = blank.reset_index(drop=True).fillna(runs)
    (tmp_path / "plan.xlsx").write_bytes(workbook_bytes({"Runs": filled}))
    later = study.add_rows(tmp_path / "plan.xlsx")
    whole = cv.Study(staffing(pd.concat([first, runs])), settings=QUESTION)
    assert later.result.limits["n"].max() > 10 and not later.source.reading.doubts
    pd.testing.assert_frame_equal(later.result.limits, whole.result.limits)


def test_an_output_that_may_yet_vary_is_left_blank():
    rows = pd.DataFrame({"system": list("aaabbb"), "y": np.arange(6) ** 1.5, "late": [0] * 3 + [1] * 3})
    data = cv.read(rows, system="system", output="y").with_output("late")
    assert blank_rows(data, run_plan(data, {"a": 2}))[["y", "late"]].isna().all(axis=None)


def test_all_outputs_line_up_with_their_runs():
    rows = STAFFING.assign(cost=STAFFING["cost"].mask(STAFFING.index == 3))
    frame = staffing(rows).to_frame(all_outputs=True)
    assert frame["wait"].tolist() == STAFFING["wait"].drop(3).tolist()
    assert "wait" not in staffing(rows).to_frame()
    assert inventory_file().to_frame(all_outputs=True).equals(inventory_file().to_frame())
