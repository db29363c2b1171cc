"""The presenter's own title, label, unit and names."""

import pytest
from helpers import SAMPLES
from pptx import Presentation
from test_takeaway import CASES, plans

import cvrs_core as cv
from cvrs_core._cli.main import main
from cvrs_core._documents.report import reworded


def slide(result, folder, **typed):
    cv.report(result, folder / "a.pptx", **typed)
    return Presentation(folder / "a.pptx").slides[0]


def test_the_words_reach_the_title_and_the_chart_as_text(tmp_path):
    result = CASES["gain"][0]()
    typed = {
        "label": "time in the queue",
        "unit": "min",
        "names": {"Two more": "<b>Plus 2", "Current": "Today"},
    }
    shapes = slide(result, tmp_path, **typed).shapes
    assert shapes.title.text == "Choose “<b>Plus 2”: time in the queue falls from 6.30 to 3.40 min"
    chart = next(shape.chart for shape in shapes if shape.has_chart)
    assert chart.plots[0].categories[0].startswith("<b>Plus 2")
    assert "Time in the queue" in chart.value_axis.axis_title.text_frame.text
    cv.report(result, tmp_path / "a.html", title="<i>Hire", **typed)
    page = (tmp_path / "a.html").read_text(encoding="utf-8")
    assert "<h1>&lt;i&gt;Hire</h1>" in page and "<b>Plus" not in page


@pytest.mark.parametrize(
    ("case", "opening"),
    [
        ("gain", ""),
        ("undecided", "Not decided yet: "),
        ("safe", "Not decided yet: "),
        ("unproved", "Not proved: "),
    ],
)
def test_a_title_hides_no_reservation(case, opening, tmp_path):
    result = CASES[case][0]()
    shapes = slide(result, tmp_path, title="Hire two").shapes
    assert shapes.title.text == f"{opening}Hire two" and result.leader in shapes[1].text.splitlines()[0]


def test_saved_words_lapse_aloud_with_what_they_were_written_for(tmp_path):
    study = cv.Study(plans(), settings={"method": "decide", "best": "min"})
    reworded(study, study.result, title="Hire two", label="queue").save(tmp_path / "s.cvrs")
    study = cv.load(tmp_path / "s.cvrs")
    assert slide(study, tmp_path).shapes.title.text == "Hire two"
    assert slide(study, tmp_path, title="", label="").shapes.title.text.startswith("Choose “Two more”")
    with pytest.warns(UserWarning, match="written for another answer"):
        assert slide(study.with_settings(best="max"), tmp_path).shapes.title.text.startswith(
            "Choose “Current”"
        )
    with pytest.warns(UserWarning, match="label and unit"):
        assert "queue" not in slide(study.with_settings(output="cost"), tmp_path, title="").shapes.title.text


@pytest.mark.parametrize(
    ("typed", "message"),
    [
        ({"names": {"Three more": "x"}}, "no design “Three more”"),
        ({"names": {"Two more": "x", "One more": "X "}}, "look alike"),
        ({"names": {"Two more": "Current"}}, "look alike"),
        ({"names": ["x"]}, "Give names as"),
        ({"title": 3}, "must be text"),
        ({"title": "x" * 121}, "Shorten it"),
    ],
)
def test_bad_words_are_refused(typed, message, tmp_path):
    with pytest.raises(cv.InputError, match=message):
        slide(CASES["gain"][0](), tmp_path, **typed)


def test_the_command_takes_and_saves_the_words(tmp_path):
    study, deck = str(tmp_path / "s.cvrs"), str(tmp_path / "a.pptx")
    question = [str(SAMPLES / "staffing.csv"), "--output", "cost", "--best", "min"]
    assert (
        main(["decide", *question, "--title", "Save", "--names", "One picker fewer=Lean", "--save", study])
        == 0
    )
    assert main(["decide", study, "--unit", "EUR", "--report", deck]) == 0
    shapes = Presentation(deck).slides[0].shapes
    assert shapes.title.text == "Save" and "“Lean”" in shapes[1].text and "EUR" in shapes[1].text
