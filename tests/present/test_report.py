import io
import math
import re

import openpyxl
import plotly.graph_objects as go
import pytest
from helpers import AWKWARD_NAMES, SAMPLES, inventory_file, random_systems, table_of
from pptx import Presentation

import cvrs_core as cv
from cvrs_core._analyses.diagnose import diagnosis_of
from cvrs_core._analyses.methods import METHODS
from cvrs_core._cli.main import main
from cvrs_core._documents.report import report_bytes, slides_of
from cvrs_core._documents.report_card import headline


def first_screen(result):
    page = report_bytes(result).decode()
    return re.sub(r"<[^>]*>", " ", page[page.index('<section id="answer">') : page.index("</section>")])


def result_of(name):
    method = METHODS[name]
    precision = {method.needs: 2.0} if method.needs else {}
    return getattr(cv, method.analysis)(cv.models.Inventory(), method=name, seed=1, **precision)


@pytest.mark.parametrize("name", METHODS)
def test_the_first_screen_has_no_greek_and_claims_no_more_than_the_result(name):
    result = result_of(name)
    text = first_screen(result)
    assert headline(result, diagnosis_of(result)).title in text and not re.search("[Α-ω]", text)
    assert ("No guarantee" in text) == (result.guarantee.status == "heuristic")
    assert ("not proved" in text) == (result.guarantee.status == "unproved")


def test_an_undecided_study_says_what_to_run():
    data = cv.reread(inventory_file(), unit="dollars")
    result = cv.select(data, best="min", delta=1)
    text = first_screen(result)
    assert "Not decided yet" in text and "220 of “s=20, S=80”" in text
    assert "saved" not in text
    assert data.fingerprint.encode() in report_bytes(result)


def test_a_warning_weakens_the_first_screen():
    data = table_of(*random_systems(1, 3, 60, 1), known=2)
    text = first_screen(cv.select(data, best="max", delta=5))
    assert "too far from its known mean" in text and "95%, in doubt" in text


def test_the_appendix_rounds_each_output_to_its_error_and_bounds_outward():
    data = cv.read(SAMPLES / "staffing.csv", output="cost")
    limits = {"wait": cv.AtMost(5), "pickers": cv.AtMost(21)}
    result = cv.decide(data, best="min", limits=limits)
    page = report_bytes(result).decode()
    cells = {
        limit: re.findall(r">([^<]+)</td>", re.search(f"<td>Current</td><td>{limit}.*", page)[0])[-3:]
        for limit in limits
    }
    wait = result.limits.set_index(["system", "output"]).loc["Current", "wait"]
    tenths = round(wait["estimate"] * 10), math.floor(wait["lower"] * 10), math.ceil(wait["upper"] * 10)
    assert cells == {"wait": [f"{value / 10:.1f}" for value in tenths], "pickers": ["20"] * 3}


@pytest.mark.parametrize("name", METHODS)
def test_a_reader_needs_neither_our_docs_nor_our_keywords(name):
    result = result_of(name)
    page = re.sub(r"<(script|style|details).*?</\1>", "", report_bytes(result).decode(), flags=re.S)
    answer, method = (
        " ".join(shape.text for shape in slide.shapes if shape.has_text_frame)
        for slide in Presentation(io.BytesIO(slides_of(result))).slides
    )
    for text in (re.sub(r"<[^>]*>", " ", page), answer, method):
        assert not re.search(rf"docs/|\.md|\b[a-z_]{{2,}}=|as bounds|\({name}\b", text)
        assert "Example, not real data" in text


def test_a_table_that_is_cut_keeps_the_designs_still_in_the_running():
    data = cv.read(SAMPLES / "hospital_grid.csv", output="cost").across("demand")
    result = cv.decide(data, best="min", limits={"on time": cv.AtLeast(0.7)}, look=1)
    table = report_bytes(result).decode().split("<h3>Result")[1].split("</table>")[0]
    assert table.count("<tr>") < len(data.systems) and all(design in table for design in result.subset)


def test_a_users_own_runs_are_not_called_an_example():
    assert "Example" not in first_screen(cv.decide(inventory_file(), best="min"))


def test_the_workbook_holds_every_table_and_no_formula(tmp_path):
    result = cv.select(table_of(*random_systems(1, 6, 10, 1), names=AWKWARD_NAMES), best="max", delta=0.1)
    cv.report(result, tmp_path / "out.xlsx")
    book = openpyxl.load_workbook(io.BytesIO((tmp_path / "out.xlsx").read_bytes()))
    assert {"Answer", "Result", "Run plan", "Settings", "Constants", "Replications"} <= set(book.sheetnames)
    assert [cell.value for cell in book["Result"]["A"][1:]] == AWKWARD_NAMES
    assert not [cell for sheet in book for row in sheet for cell in row if cell.data_type == "f"]


def test_the_command_line_writes_a_report(tmp_path, capsys):
    command = ["select", "--model", "queue", "--delta", "1", "--report"]
    assert main([*command, str(tmp_path / "out.html")]) == 0
    assert capsys.readouterr().out.splitlines()[0] in (tmp_path / "out.html").read_text(encoding="utf-8")
    assert main([*command, str(tmp_path / "absent" / "out.html")]) == 2


def test_every_kind_of_figure_is_valid_plotly():
    data, model = cv.reread(inventory_file(), controls={"demand": 30}), cv.models.Normal(means=range(40))
    results = [
        *map(result_of, ("tns-p", "anytime", "best-bet", "nap", "best-mean")),
        cv.select(model, delta=0.1, seed=1),
        *(analysis(data) for analysis in (cv.estimate, cv.diagnose, cv.choose_controls)),
        cv.advise(data, best="min", delta=1),
        cv.evaluate(model, delta=1, trials=2, seed=1),
        cv.sweep(model, methods=["nsgs"], delta=1, trials=2, seed=1),
        cv.sweep(model, methods=["nsgs"], factor="delta", values=[1, 2], trials=2, seed=1),
        cv.reproduce("ns-2", trials=2),
    ]
    for result in results:
        for kind in result._drawings():
            assert go.Figure(result.plot(kind).to_dict()).data
