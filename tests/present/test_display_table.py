"""`print`, the terminal, the page and the report show one table, cell for cell. Files keep every digit."""

import html
import io
import re

import numpy as np
import pandas as pd
import pytest
from streamlit.testing.v1 import AppTest

import cvrs_core as cv
from cvrs_core._documents.printout import in_brief, in_full, plan_text
from cvrs_core._documents.report import report_bytes, workbook_of


def runs(output):
    rng, n = np.random.default_rng(3), 60
    columns = {
        "system": np.repeat(["slow_one", "fast", "middling"], n),
        "rep": np.tile(np.arange(n), 3),
        "wait_time": np.repeat([2500.0, 2100, 2300], n) + 300 * rng.normal(size=3 * n),
        "late": (rng.random(3 * n) < np.repeat([0.6, 0.2, 0.4], n)).astype(float),
    }
    return cv.read(pd.DataFrame(columns), system="system", output=output)


def from_text(text):
    """By label: the cells of the first table, which are told apart by where they stand."""
    lines = re.search(r"^system  .*?(?=\n\n|\Z)", text, re.S | re.M)[0].splitlines()
    width = max(map(len, lines))
    inked = "".join("x" if any(line[at : at + 1].strip() for line in lines) else " " for at in range(width))
    spans = [slice(*found.span()) for found in re.finditer(r"x+( x+)*", inked)]
    return {lines[0][span].strip(): [line[span].strip() for line in lines[1:]] for span in spans}


def from_report(result):
    table = re.search(r"<h3>Result .*?</table>", report_bytes(result).decode(), re.S)[0]
    rows = [re.findall(r"<t[hd](?: .*?)?>(.*?)</t[hd]>", row) for row in re.findall(r"<tr>.*?</tr>", table)]
    return {html.unescape(label): list(cells) for label, *cells in zip(*rows, strict=True)}


def from_page(result):
    def page(result):
        from cvrs_core._dashboard import show

        show.answer_table(result, "Result", "result", result.table)

    (grid,) = AppTest.from_function(page, args=(result,), default_timeout=60).run().dataframe
    formats = dict(re.findall(r'"([^"]+)": \{[^}]*"format": "%([^"]+)"', grid.proto.columns))
    formats = {title.encode().decode("unicode_escape"): form for title, form in formats.items()}
    return {
        title[0].lower() + title[1:]: [
            "" if pd.isna(cell) else format(cell, formats.get(title, "")) for cell in cells
        ]
        for title, cells in grid.value.items()
    }


@pytest.mark.parametrize(
    ("analyse", "output", "keywords", "labels"),
    [
        (cv.decide, "wait_time", {"limits": "late <= 0.5"}, {"estimate", "mean late (%)", "late ≤ 50%"}),
        (cv.decide, "late", {"limits": "wait_time <= 2400"}, {"estimate (%)", "upper (%)", "mean wait_time"}),
        (cv.compare, "late", {}, {"estimate (%)", "upper (points)", "kept"}),
        (cv.screen, "wait_time", {}, {"estimate", "rival"}),
    ],
)
def test_four_views_agree_cell_by_cell(analyse, output, keywords, labels):
    result = analyse(runs(output), best="min", **keywords)
    printed, terminal = from_text(str(result)), from_text("\n\n".join(in_brief(result)))
    assert printed == from_report(result) == from_page(result)
    assert terminal == {label: printed[label] for label in terminal}
    assert {"system", "runs", *labels} <= terminal.keys()
    assert not [label for label in printed if "_" in label.replace("wait_time", "")]
    assert printed["system"] == ["fast", "middling", "slow_one"]
    scale, label = (100, "estimate (%)") if output == "late" else (1, "estimate")
    shown = [float(cell.replace(",", "")) for cell in printed[label]]
    assert shown == pytest.approx(scale * result.table["estimate"][printed["system"]].to_numpy(), abs=0.5)


def test_files_keep_their_columns_order_and_digits():
    result = cv.decide(runs("late"), best="min")
    sheet = pd.read_excel(io.BytesIO(workbook_of(result)), "Result", index_col=0, engine="openpyxl")
    assert list(sheet) == list(result.table)
    assert list(sheet.index) == ["slow_one", "fast", "middling"]
    assert sheet["estimate"].tolist() == pytest.approx(result.table["estimate"].tolist(), rel=1e-14)
    verbose = from_text("\n\n".join(in_full(result)))
    assert float(verbose["upper"][0]) == pytest.approx(result.table["upper"]["fast"], rel=1e-5)


def test_a_factor_keeps_its_name_though_a_column_of_ours_has_it():
    plan = pd.DataFrame({"system": ["a"], "first_replication": [3], "n": [2], "pick_time": [1.5]})
    assert list(from_text(plan_text(plan))) == ["system", "first replication", "n", "pick_time"]


def test_the_table_of_limits_has_the_order_of_the_main_one():
    result = cv.decide(runs("wait_time"), best="min", limits="late <= 0.5")
    limits = from_text(in_full(result)[-2].partition("The limits:")[2])
    assert limits["system"] == ["fast", "middling", "slow_one"]
