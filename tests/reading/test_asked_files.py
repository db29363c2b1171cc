"""Files that were once misread in silence: each is read rightly, or with the right reading on offer."""

import io
import json

import numpy as np
import openpyxl
import pandas as pd
import pytest
from helpers import ROOT
from visits import checked, labelled, open_page

import cvrs_core as cv
from cvrs_core._reading.files import File

ASKED = ROOT / "tests" / "exports" / "asked"
DEPOTS = [ASKED / "depot_old.csv", ASKED / "depot_new.csv"]
WAITS = np.random.default_rng(2).normal([[20], [23], [26]], 2, (3, 6)).round(3)


def means(data):
    frame = data.to_frame()
    return frame[data.output].groupby(frame.iloc[:, 0], sort=False, observed=True).mean().tolist()


def only_doubt(data, code):
    (doubt,) = data.reading.questions
    assert doubt.code == code
    return doubt


@pytest.mark.parametrize("system_times", [(0.039, 0.034, 0.035), (0.0, 0.0, 0.001)])
def test_a_measurement_called_system_does_not_name_the_systems(system_times):
    document = json.loads((ASKED / "timings.json").read_text(encoding="utf-8"))
    for record, time in zip(document["results"], system_times, strict=True):
        record["system"] = time
    data = cv.read(File("timings.json", json.dumps(document).encode()))
    assert data.counts == {record["command"]: 10 for record in document["results"]}
    assert means(data) == pytest.approx([record["mean"] for record in document["results"]])
    assert not data.reading.questions


@pytest.mark.parametrize("ticked", [0, 5])
def test_a_grid_of_means_is_never_taken_for_runs_in_silence(ticked):
    grid = File(
        "grid.csv", (ASKED / "design_grid.csv").read_bytes().replace(b"Unchecked", b"Checked", ticked)
    )
    output = "Turnaround_ExperimentResponse"
    doubt = only_doubt(cv.read(grid, output=output), "summaries")
    assert "ResponseDetail" in doubt.message
    with pytest.raises(cv.InputError, match="one row for each value of “InstanceName”"):
        cv.read(grid, output=output, **doubt.candidates[0].arguments)


@pytest.mark.parametrize(("files", "expected"), [(DEPOTS, [2.98735, 1.93457]), (DEPOTS[1:], [1.93457])])
def test_a_short_header_is_asked_about_with_the_right_column_on_offer(files, expected):
    doubt = only_doubt(cv.read(files, output="mean_queue"), "short-header")
    data = cv.read(files, **doubt.candidates[0].arguments)
    assert set(data.counts.values()) == {20}
    assert means(data) == pytest.approx(expected)
    assert not data.reading.questions


def test_a_short_header_can_be_settled_on_the_dashboard():
    files = [(path.name, path.read_bytes(), "text/csv") for path in DEPOTS]
    app = checked(open_page("Data").file_uploader[0].set_value(files))
    for answer in ("mean_queue", "is column 4"):
        checked(labelled(app.button, answer).click())
    assert app.dataframe[0].value["Mean"].tolist() == pytest.approx([2.98735, 1.93457], abs=0.01)


def blocks(heading, labels):
    return pd.DataFrame({heading: [x for one in labels for x in (one, *[""] * 5)], "wait": WAITS.ravel()})


@pytest.mark.parametrize(
    "frame",
    [
        blocks("Scenario", ["Base", "Fast", "Lean"]),
        blocks("Scenario", ["Base", "Fast", "Lean"]).iloc[:, ::-1],
        blocks("Dock", ["North", "South", "East"]),
        blocks("Scenario", [1, 2, 3]),
        blocks("servers", [2, 3, 5]),
    ],
)
@pytest.mark.parametrize("keywords", [{}, {"output": "wait"}])
def test_a_name_on_the_first_row_of_a_block_needs_no_run_column(frame, keywords):
    data = cv.read(io.StringIO(frame.to_csv(index=False)), **keywords)
    assert list(data.counts.values()) == [6, 6, 6]
    assert means(data) == pytest.approx(WAITS.mean(axis=1))
    assert not data.reading.questions


def test_a_name_in_a_merged_cell_needs_no_run_column(tmp_path):
    book = openpyxl.Workbook()
    for row in [["Scenario", "wait"], *blocks("Scenario", ["Base", "Fast", "Lean"]).to_numpy().tolist()]:
        book.active.append(row)
    for first in (2, 8, 14):
        book.active.merge_cells(f"A{first}:A{first + 5}")
    book.save(tmp_path / "runs.xlsx")
    data = cv.read(tmp_path / "runs.xlsx")
    assert data.counts == {"Base": 6, "Fast": 6, "Lean": 6}
    assert means(data) == pytest.approx(WAITS.mean(axis=1))


def test_a_row_without_a_system_can_go_to_the_system_above_it():
    frame = pd.DataFrame({"Scenario": np.repeat(["Base", "Fast", "Lean"], 6), "wait": WAITS.ravel()})
    frame.loc[8, "Scenario"] = ""
    file = File("runs.csv", frame.to_csv(index=False).encode())
    doubt = only_doubt(cv.read(file), "unplaced-rows")
    assert [cv.read(file, **one.arguments).counts["Fast"] for one in doubt.candidates] == [5, 6]
    app = checked(open_page("Data").file_uploader[0].set_value([(file.name, file.content, "text/csv")]))
    checked(labelled(app.button, "the system above").click())
    assert app.dataframe[0].value["Runs"].tolist() == [6, 6, 6]
