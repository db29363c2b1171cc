"""Every kind of export, with the numbers that it must give."""

import io
import json

import numpy as np
import pandas as pd
import pytest
from helpers import ROOT, text_file

import cvrs_core as cv

EXPORTS = ROOT / "tests" / "exports"
CASES = json.loads((EXPORTS / "expected.json").read_text(encoding="utf-8"))
REFUSALS = {"simio_response_summary.csv": "summary.*ResponseDetail", "hidden_factor.csv": "occurs twice"}

VALUES = np.random.default_rng(1).normal([[20], [23], [26]], 2, size=(3, 12)).round(3)
NAMES = ["Base", "Fast", "Lean"]
LONG = pd.DataFrame(
    {"scenario": np.repeat(NAMES, 12), "rep": np.tile(np.arange(1, 13), 3), "cost": VALUES.ravel()}
)
WIDE = pd.DataFrame(VALUES.T, columns=NAMES)


def csv(frame, name="runs.csv", **settings):
    return text_file(frame.to_csv(**{"index": False} | settings), name)


def outputs(data):
    return data.to_frame()[data.output].to_numpy().reshape(len(data.systems), -1)


@pytest.mark.parametrize("case", CASES, ids=lambda case: case["files"][0])
def test_the_sample_exports(case):
    paths = [EXPORTS / name for name in case["files"]]
    if "refuse" in case:
        with pytest.raises(cv.InputError, match=REFUSALS[case["files"][0]]):
            cv.read(paths, **case["read"])
        return
    table = cv.estimate(cv.read(paths, **case["read"])).table
    assert table["n"].tolist() == case["n"]
    assert sorted(table["mean"]) == pytest.approx(case["means"])


SHUFFLED = LONG.assign(run=np.arange(36) + 1, doctors=np.repeat([2, 3, 4], 12)).iloc[
    [0, 12, 24, *np.setdiff1d(np.arange(36), [0, 12, 24])[::-1]]
]
FORMS = {
    "one file per system": lambda: [
        csv(rows[["rep", "cost"]], f"{name}.csv") for name, rows in LONG.groupby("scenario")
    ],
    "bare columns of numbers": lambda: [csv(WIDE[[name]], f"{name}.txt", header=False) for name in NAMES],
    "parameters and a run number, out of order": lambda: csv(SHUFFLED[["run", "doctors", "cost"]]),
    "replications sort as numbers": lambda: csv(LONG.astype({"rep": str}).sort_values(["scenario", "rep"])),
    "a constant first column": lambda: csv(LONG.assign(model="shop")[["model", *LONG]]),
    "three names for the system": lambda: csv(
        LONG.assign(label=LONG["scenario"] + "!", code=np.repeat([7, 8, 9], 12))
    ),
    "the system column last": lambda: csv(LONG[["cost", "rep", "scenario"]]),
    "Spanish": lambda: csv(LONG.set_axis(["Escenario", "Réplica", "Costo"], axis=1)),
    "unknown headings": lambda: csv(LONG.set_axis(["Vaihtoehto", "Toisto", "Hinta"], axis=1)),
    "no header": lambda: csv(LONG, header=False),
    "replications as #0": lambda: csv(LONG.assign(rep=[f"#{n - 1}" for n in LONG["rep"]])),
    "pandas' index": lambda: csv(LONG, index=True),
    "R's write.csv": lambda: csv(LONG.set_axis(LONG.index + 1), index=True, quoting=2),
    "R's write.table": lambda: csv(
        LONG.set_axis(LONG.index + 1), index=True, index_label=False, sep=" ", quoting=2
    ),
    "merged cells": lambda: csv(LONG.assign(scenario=LONG["scenario"].where(LONG["rep"] == 1))),
    "units": lambda: csv(LONG.assign(cost=[f"{value}[min]" for value in LONG["cost"]])),
    "quoted decimal commas": lambda: csv(LONG, decimal=","),
    "joined files": lambda: text_file(LONG[:20].to_csv(index=False) + LONG[20:].to_csv(index=False)),
    "subtotals": lambda: csv(
        pd.concat(
            [LONG, pd.DataFrame({"scenario": [*NAMES, "Total"], "rep": ["Mean"] * 3 + [""], "cost": 1.5})]
        )
    ),
    "a total without numbering": lambda: text_file(
        LONG[["scenario", "cost"]].to_csv(index=False) + f"Total,{VALUES.sum():.1f}\n"
    ),
    "wide": lambda: WIDE,
    "wide with an index": lambda: csv(WIDE, index=True),
    "wide with numbers for names": lambda: csv(
        WIDE.set_axis([1, 2, 10], axis=1).rename_axis("Rep"), index=True
    ),
    "wide with a mean column": lambda: csv(WIDE.assign(Average=WIDE.mean(axis=1), Max=WIDE.max(axis=1))),
    "wide with an unlabelled mean": lambda: csv(pd.concat([WIDE, WIDE.agg(["mean", "std"])])),
    "wide, melted": lambda: WIDE.rename_axis("rep").reset_index().melt("rep"),
    "padded with zeros": lambda: csv(pd.DataFrame(np.pad(VALUES.T, (0, 1))), header=False),
    "transposed": lambda: csv(WIDE.T, index=True),
    "transposed with labels": lambda: csv(WIDE.T.add_prefix("Rep "), index=True, index_label="Scenario"),
    "transposed without a header": lambda: csv(WIDE.T, index=True, header=False),
}


@pytest.mark.parametrize("form", FORMS)
def test_forms_seen_in_real_exports(form):
    np.testing.assert_array_equal(outputs(cv.read(FORMS[form]())), VALUES)


def test_many_columns_and_switching_between_outputs():
    extra = {f"kpi {number}": LONG["cost"] * number for number in range(2, 37)}
    data = cv.read(csv(LONG.assign(**extra)), output="COST")
    assert len(data.reading.outputs) == 36
    np.testing.assert_allclose(outputs(cv.reread(data, output="kpi 7")), 7 * VALUES)


def test_a_response_can_be_a_control_or_be_ambiguous():
    responses = LONG.assign(**{"wait mean": 1.5, "wait max": 2.5, "arrivals": np.arange(36) % 5}).melt(
        ["scenario", "rep"], var_name="response"
    )
    data = cv.read(responses, output="cost", controls={"arriv": {"Base": 2, "Fast": 3, "Lean": 4}})
    assert data.known_means["arrivals"].tolist() == [2, 3, 4]
    with pytest.raises(cv.InputError, match="“wait mean” and “wait max”"):
        cv.read(responses, output="wait")


def test_a_netlogo_spreadsheet_of_final_values_with_two_reporters():
    rows = [
        ["BehaviorSpace results (NetLogo 6.4.0)"],
        ["[run number]", *np.repeat(np.arange(36) + 1, 2)],
        ["doctors", *(cell for doctors in np.repeat([2, 3, 4], 12) for cell in (doctors, ""))],
        ["[steps]", *[480] * 72],
        [],
        ["[initial & final values]", *["served", "cost"] * 36],
        ["", *(cell for value in VALUES.ravel() for cell in (90, value))],
    ]
    data = cv.read(text_file("\n".join(",".join(map(str, row)) for row in rows)), output="cost")
    np.testing.assert_array_equal(outputs(data), VALUES)


def test_omnetpp_records():
    lines = ["run,type,module,name,attrname,attrvalue,value"]
    for run, (name, rep, cost) in enumerate(LONG.to_numpy()):
        lines += [
            f"r{run},runattr,,,measurement,{name},",
            f"r{run},runattr,,,repetition,{rep - 1},",
            f"r{run},scalar,Net.sink,delay:mean,,,{cost}",
        ]
    data = cv.read(text_file("\n".join(lines)), output="delay")
    assert data.systems == tuple(NAMES)
    np.testing.assert_array_equal(outputs(data), VALUES)


def test_a_thousand_systems_of_whole_numbers_without_a_header():
    counts = np.random.default_rng(1).poisson(40, size=(1051, 10))
    np.testing.assert_array_equal(outputs(cv.read(csv(pd.DataFrame(counts.T), header=False))), counts)


def test_ten_thousand_named_systems_side_by_side():
    values = np.random.default_rng(1).normal(size=(10_000, 5)).round(4)
    frame = pd.DataFrame(values.T).add_prefix("night shift ").add_suffix("b")
    np.testing.assert_array_equal(outputs(cv.read(csv(frame))), values)


def test_three_replications_are_enough():
    assert cv.select(cv.read(WIDE[:3]), best="min", delta=1).needed


def test_a_system_with_a_name_may_be_all_zeros_or_be_called_max():
    assert cv.read(WIDE.assign(Max=WIDE["Base"] + 1.5, Free=0)).systems == (*NAMES, "Max", "Free")


@pytest.mark.parametrize("kind", ["xlsx", "ods", "xls", "parquet"])
def test_binary_formats_are_known_by_their_content(kind):
    file = io.BytesIO()
    if kind == "xls":
        import xlwt

        sheet = (book := xlwt.Workbook()).add_sheet("Runs")
        for (row, column), cell in np.ndenumerate(np.vstack([LONG.columns, LONG.to_numpy()])):
            sheet.write(row, column, cell)
        book.save(file)
    elif kind == "parquet":
        LONG.to_parquet(file)
    else:
        LONG.to_excel(file, index=False, engine={"xlsx": "xlsxwriter", "ods": "odf"}[kind])
    assert cv.read(file).fingerprint == cv.read(LONG).fingerprint


def test_a_workbook_with_a_sheet_for_each_system_asks_which():
    file = io.BytesIO()
    with pd.ExcelWriter(file) as book:
        for name, rows in LONG.groupby("scenario"):
            rows[["rep", "cost"]].to_excel(book, sheet_name=name, index=False)
    with pytest.raises(cv.InputError, match="Give the sheet"):
        cv.read(file)
    assert cv.read(file, sheet="*").systems == tuple(NAMES)
