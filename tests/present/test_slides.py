"""The PowerPoint file, read back."""

import io
import re

import numpy as np
import openpyxl
import pytest
from helpers import AWKWARD_NAMES, SAMPLES, random_systems, table_of
from pptx import Presentation
from test_takeaway import CASES

import cvrs_core as cv
from cvrs_core._analyses.diagnose import diagnosis_of
from cvrs_core._cli.main import main
from cvrs_core._documents.report import slides_of
from cvrs_core._documents.report_card import headline
from cvrs_core._studies.queries import file_stem


def opened(result):
    answer, method = Presentation(io.BytesIO(slides_of(result))).slides
    return answer, method, next(shape.chart for shape in answer.shapes if shape.has_chart)


@pytest.mark.parametrize("case", CASES)
def test_every_kind_of_answer_has_its_sentence_and_its_leader_on_the_scale(case):
    result = CASES[case][0]()
    answer, method, chart = opened(result)
    assert answer.shapes.title.text == headline(result, diagnosis_of(result)).title
    drawn = result._chart()
    leader = drawn.panels[0].estimate[row := drawn.systems.index(result.leader)]
    assert chart.value_axis.minimum_scale < leader < chart.value_axis.maximum_scale
    assert leader in [series.values[row] for series in chart.series]
    assert "How sure" in answer.shapes[1].text and "Confidence" in method.shapes[1].text


def charts_of(result):
    return [shape.chart for shape in opened(result)[0].shapes if shape.has_chart]


def ends_of(chart):
    """By row: where its line begins and ends."""
    lines = [series for series in chart.series if series.name.endswith(": line")]
    points = np.nansum(np.array([series.values for series in lines], float), axis=0)
    down, up = (lines[0]._element.xpath(f"c:errBars/c:{side}//c:v/text()") for side in ("minus", "plus"))
    return points - np.array(down, float), points + np.array(up, float)


def test_the_error_bars_are_the_bounds_of_the_answer():
    result = CASES["gain"][0]()
    table, (distances, gains) = result.table.sort_values("estimate"), charts_of(result)
    assert ends_of(distances)[0] == pytest.approx(-table["ahead_by"].fillna(0).to_numpy())
    np.testing.assert_allclose(ends_of(gains), result.versus_baseline.loc[table.index, ["lower", "upper"]].T)
    assert distances._chartSpace.xpath("//c:barDir/@val") == ["bar"] and not distances.has_legend


def test_the_scale_of_a_positive_output_does_not_go_below_zero():
    data = cv.read(SAMPLES / "staffing.csv", output="cost")
    wait = charts_of(cv.decide(data, best="min", limits={"wait": cv.AtMost(4)}))[1]
    assert wait.value_axis.minimum_scale == 0 and wait.value_axis.crosses_at == 4


def test_a_point_off_the_scale_is_marked_and_a_huge_name_is_cut():
    outputs = np.random.default_rng(1).normal([[1], [2], [3], [4], [9000]], 1, (5, 30))
    names = [f"{letter}{'x' * 5000}" for letter in "abcde"]
    (chart,) = charts_of(cv.decide(table_of(outputs, names=names), best="min"))
    labels = list(chart.plots[0].categories)
    assert [label[0] for label in labels] == list("abcde") and max(map(len, labels)) < 120
    assert "off the scale" in labels[-1] and ends_of(chart)[1][-1] == chart.value_axis.maximum_scale


def test_names_stay_text_in_the_chart_and_its_workbook():
    names = [*AWKWARD_NAMES, "bell\x07"]
    chart = opened(cv.decide(table_of(*random_systems(1, len(names), 20, 1), names=names), best="max"))[2]
    sheet = openpyxl.load_workbook(io.BytesIO(chart.part.chart_workbook.xlsx_part.blob)).active
    cells = sheet["A"][1:]
    assert [cell.value for cell in cells] == list(chart.plots[0].categories)
    assert {"007", *(name for name in AWKWARD_NAMES if name.startswith("="))} <= {
        cell.value.split("  ·  ")[0] for cell in cells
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


def mostly_equal():
    return table_of(np.array([[0.2] * 29 + [0.3], [0.5] * 30]))


WITH_ADVICE = {
    "share": lambda: cv.decide(mostly_equal(), best="min"),
    "rare": lambda: cv.decide(table_of(np.array([[2.0] * 29 + [3], [5] * 30])), best="min"),
    "paper, constant": lambda: cv.select(mostly_equal(), best="min", delta=1, method="rinott"),
    "narrowed": lambda: (
        cv.Study(
            cv.read(SAMPLES / "staffing.csv", output="wait"),
            settings={"method": "rinott", "best": "min", "delta": 1, "baseline": "Current"},
        ).result
    ),
}


@pytest.mark.parametrize("case", [*CASES, *WITH_ADVICE])
def test_no_slide_speaks_of_the_program(case):
    result = WITH_ADVICE[case]() if case in WITH_ADVICE else CASES[case][0]()
    text = " ".join(
        shape.text for slide in opened(result)[:2] for shape in slide.shapes if shape.has_text_frame
    )
    ours = r"cvrs|\bdecide\b|\bpage\b|button|sidebar|run plan|[Tt]he report|state the least|declare (it|them)|\w=|--\w"
    assert not re.search(ours, re.sub("“.*?”", "", text)), text
    assert case not in WITH_ADVICE or "Caveat." in text


def test_downloads_are_named_after_the_study():
    assert file_stem(cv.Study(cv.read(SAMPLES / "staffing.csv", output="wait"))) == "staffing"
    assert file_stem(cv.Study(cv.models.MachineRepair())) == "machine-repair"


def test_a_factor_that_one_design_changes_is_not_taken_for_a_condition():
    """Only the plan with faster scanners has another pick time."""
    decision = cv.decide(cv.read(SAMPLES / "staffing.csv", output="wait"), best="min", look=1)
    assert "conditions" not in {notice.code for notice in decision._findings}
