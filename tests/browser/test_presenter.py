"""The presenter's walk: from the answer to a slide, a report and the tables."""

import re

import numpy as np
import openpyxl
import pandas as pd
import pytest
from driving import download, enter, go, press, settle, upload, visit
from helpers import SAMPLES
from playwright.sync_api import expect
from pptx import Presentation

import cvrs_core as cv
from cvrs_core._analyses.methods import METHODS


def pages_of(page):
    return len(re.findall(rb"/Type\s*/Page\b", page.pdf(format="Letter")))


def test_from_the_first_screen_to_a_slide_and_a_printed_page(page, server, tmp_path):
    page.set_viewport_size({"width": 1366, "height": 768})
    visit(page, server)
    page.get_by_text(re.compile("^Report card: ")).click()
    expect(page.get_by_text("No runs missing: passed.")).to_be_visible()
    go(page, "Present")
    sentence = page.locator("h1").inner_text().strip()
    assert re.fullmatch(r"Choose “.*”: average .* falls from [\d.,]+ to [\d.,]+.*", sentence)
    expect(page.get_by_text("With 95% confidence")).to_contain_text("by at least")
    expect(page.get_by_test_id("stSidebar")).to_be_hidden()
    expect(page.get_by_text("Runs saved")).to_have_count(0)
    for part in (page.locator(".js-plotly-plot"), page.get_by_role("button", name="All tables")):
        expect(part.first).to_be_in_viewport(ratio=1)

    slide = Presentation(download(page, "Slide", tmp_path)).slides[0]
    assert slide.shapes.title.text == sentence and any(shape.has_chart for shape in slide.shapes)
    assert "Against the baseline" in openpyxl.load_workbook(download(page, "All tables", tmp_path)).sheetnames
    page.goto(download(page, "Report (HTML)", tmp_path).as_uri())
    expect(page.locator("h1")).to_have_text(sentence)
    expect(page.locator("#answer .main-svg").first).to_be_visible()
    page.add_style_tag(content="#answer ~ * {display: none}")
    assert pages_of(page) == 1


def layouts(k):
    """Dearer layouts wait less, and are less often late."""
    rng, rank = np.random.default_rng(0), np.repeat(np.arange(k), 20)
    columns = {
        "system": [f"Layout {place + 1} with cross-trained staff" for place in rank],
        "rep": np.tile(np.arange(20), k),
        "cost": 200_000 + 1500 * rank,
        "wait": rng.normal(9 - 6 * rank / k),
        "late": rng.normal(5 - 3 * rank / k),
    }
    question = {"best": "min", "limits": {"wait": cv.AtMost(6), "late": cv.AtMost(4)}, "look": 1}
    data = cv.read(pd.DataFrame(columns), system="system", output="cost")
    return cv.Study(data, settings={"method": "decide", "baseline": data.systems[0], **question})


@pytest.mark.parametrize("k", [12, 40])
def test_many_systems_and_two_limits_fit_a_projector_and_a_few_printed_pages(page, server, tmp_path, k):
    layouts(k).save(tmp_path / "layouts.cvrs")
    visit(page, f"{server}/Data")
    upload(page, tmp_path / "layouts.cvrs")
    go(page, "Present")
    expect(page.locator("h1")).to_contain_text("lowest cost shown to meet the limits")
    parts = [page.locator("h1"), page.locator(".js-plotly-plot"), page.get_by_text("Show the spread")]
    parts += [
        page.get_by_text(label) for label in ("Compared with", "How sure", "Still open", "Get the missing")
    ]
    parts += [page.get_by_role("button", name=name) for name in ("Slide", "Report", "All tables")]
    for part in parts:
        expect(part.first).to_be_in_viewport(ratio=1)

    page.goto(download(page, "Report (HTML)", tmp_path).as_uri())
    expect(page.locator("#answer .main-svg").first).to_be_visible()
    assert (folded := pages_of(page)) <= 5
    page.get_by_text("Further tables and charts").click()
    expect(page.locator("details[open] .main-svg").first).to_be_visible()
    assert pages_of(page) > folded


def test_selections_result_is_presented_only_on_request(page, server, tmp_path):
    def slides():
        settle(page)
        deck = Presentation(download(page, "Slide", tmp_path))
        assert deck.slides[0].shapes.title.text == page.locator("h1").inner_text().strip()
        shapes = (shape for slide in deck.slides for shape in slide.shapes if shape.has_text_frame)
        return " ".join(shape.text_frame.text for shape in shapes)

    visit(page, f"{server}/Selection")
    page.get_by_role("link", name="Next: Present").click()
    expect(page.get_by_text("This is the result of")).to_contain_text("(tns-p)")
    assert f"Method: {METHODS['tns-p'].title}" in slides()
    go(page, "Selection")
    expect(page.locator("h1")).to_have_text("Selection")
    go(page, "Present")
    expect(page.locator("h1")).to_contain_text("falls from")
    assert METHODS["tns-p"].title not in slides()


def test_a_remedy_is_one_click(page, server, tmp_path):
    runs = pd.read_csv(SAMPLES / "inventory_first_stage.csv")
    runs[["policy", "rep", "cost"]].to_csv(tmp_path / "runs.csv", index=False)
    visit(page, f"{server}/Data")
    upload(page, tmp_path / "runs.csv")
    press(page, "Smaller is better")
    expect(page.locator("h1")).to_have_text("Which has the lowest cost?")
    enter(page, "Smallest difference", 1)
    go(page, "Selection")
    expect(page.get_by_text("declared independent")).to_be_visible()
    press(page, "Declare common random numbers")
    expect(page.get_by_text("declared independent")).to_have_count(0)


def test_a_typed_title_fits_the_screen_survives_a_reload_and_reaches_the_slide(page, server, tmp_path):
    page.set_viewport_size({"width": 1280, "height": 720})
    visit(page, f"{server}/Present")
    page.get_by_text("Edit the wording").click()
    page.get_by_role("textbox", name="Title").fill("Buy *faster* scanners")
    press(page, "Use this wording")
    expect(page.locator("h1")).to_have_text("Buy *faster* scanners")
    page.reload()
    expect(page.locator("h1")).to_have_text("Buy *faster* scanners")
    settle(page)
    for part in (page.locator(".js-plotly-plot"), page.get_by_role("button", name="All tables")):
        expect(part.first).to_be_in_viewport(ratio=1)
    saved = download(page, "Slide", tmp_path)
    assert saved.name == "deliveries-slide.pptx"
    assert Presentation(saved).slides[0].shapes.title.text == "Buy *faster* scanners"
