"""The PowerPoint file, read back."""

import io

import numpy as np
import openpyxl
import pytest
from helpers import AWKWARD_NAMES, SAMPLES, random_systems, table_of
from pptx import Presentation
from test_takeaway import CASES

import cvrs_core as cv
from cvrs_core._analyses.diagnose import diagnosis_of
from cvrs_core._cli.main import main
from cvrs_core._present.documents.report import slides_of
from cvrs_core._present.documents.report_card import headline


def opened(result):
    answer, method = Presentation(io.BytesIO(slides_of(result))).slides
    return answer, method, next(shape.chart for shape in answer.shapes if shape.has_chart)


@pytest.mark.parametrize("case", CASES)
def test_every_kind_of_answer_has_its_sentence_and_its_leader_on_the_scale(case):
    result = CASES[case][0]()
    answer, method, chart = opened(result)
    assert answer.shapes.title.text == headline(result, diagnosis_of(result)).title
    leader = result.table["estimate"][result.leader]
    assert chart.value_axis.minimum_scale < leader < chart.value_axis.maximum_scale
    assert "How sure" in answer.shapes[1].text and "Confidence" in method.shapes[1].text


def test_the_error_bars_are_the_intervals():
    result = CASES["gain"][0]()
    table, series = result.table.sort_values("estimate"), opened(result)[2].series[0]
    for side, end, sign in (("plus", "upper", 1), ("minus", "lower", -1)):
        lengths = np.array(series._element.xpath(f"c:errBars/c:{side}//c:v/text()"), float)
        assert (table["estimate"] + sign * lengths).tolist() == pytest.approx(table[end].tolist())


def test_the_scale_of_a_positive_output_does_not_go_below_zero():
    result = cv.decide(cv.read(SAMPLES / "staffing.csv", output="wait"), best="min")
    assert opened(result)[2].value_axis.minimum_scale == 0


def test_names_stay_text_in_the_chart_and_its_workbook():
    names = [*AWKWARD_NAMES, "bell\x07"]
    chart = opened(cv.decide(table_of(*random_systems(1, len(names), 20, 1), names=names), best="max"))[2]
    sheet = openpyxl.load_workbook(io.BytesIO(chart.part.chart_workbook.xlsx_part.blob)).active
    cells = sheet["A"][1:]
    assert [cell.value for cell in cells] == list(chart.plots[0].categories)
    assert {"007", *(name for name in AWKWARD_NAMES if name.startswith("="))} <= {
        cell.value for cell in cells
    }
    assert all(cell.data_type == "s" and not cell.hyperlink for cell in cells)


def test_many_systems_are_cut_to_a_readable_few_and_the_slide_says_so():
    answer, _, chart = opened(cv.decide(table_of(*random_systems(1, 200, 20, 1)), best="max"))
    hidden = 200 - len(chart.plots[0].categories)
    assert hidden >= 185 and f"Not shown: {hidden} systems" in answer.shapes[-1].text


@pytest.mark.parametrize("command", ["decide --delta 1", "screen", "compare"])
def test_the_command_writes_slides(tmp_path, command):
    assert (
        main([*command.split(), "--model", "queue", "--seed", "1", "--report", str(tmp_path / "x.PPTX")]) == 0
    )
    assert len(Presentation(tmp_path / "x.PPTX").slides) == 2
