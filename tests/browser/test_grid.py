import re

import pandas as pd
from driving import choose, download, enter, go, press, tick, upload, visit
from helpers import SAMPLES
from playwright.sync_api import expect
from pptx import Presentation

import cvrs_core as cv


def test_from_a_hospital_grid_to_a_slide_of_the_cheapest_safe_design(page, server, tmp_path):
    visit(page, f"{server}/Data")
    upload(page, SAMPLES / "hospital_grid.csv")
    choose(page, "Output", "cost")
    press(page, "Smaller is better")
    expect(page.get_by_text("Is any of these outside your control?")).to_be_visible()
    press(page, "demand")
    expect(page.get_by_text("Is any of these outside your control?")).to_have_count(0)
    tick(page, "The cheapest that is good enough")
    choose(page, "Cheapest by", "cost")
    choose(page, "Keep the average of", "on time")
    choose(page, re.compile(r"\bTo$"), "at least")
    enter(page, "Limit", 70)
    press(page, "Use 70%")
    expect(page.get_by_text("at least 0.7 at every demand").first).to_be_visible()
    expect(page.get_by_text("“nurses” matters most").first).to_be_visible()

    go(page, "Present")
    slide = Presentation(download(page, "PowerPoint", tmp_path)).slides[0]
    text = " ".join(shape.text for shape in slide.shapes if shape.has_text_frame)
    rows = pd.read_csv(SAMPLES / "hospital_grid.csv")
    worst = rows.groupby(["nurses", "cubicles", "doctors", "demand"])["on time"].mean().unstack().min(axis=1)
    named = re.search(r"nurses=(\d), cubicles=(\d), doctors=(\d)", text)
    assert "at every demand" in text
    assert worst[tuple(map(int, named.groups()))] > 0.7
    data = cv.read(SAMPLES / "hospital_grid.csv", output="cost").across("demand")
    table = cv.decide(data, best="min", limits={"on time": cv.AtLeast(0.7)}, look=1).table
    assert named[0] == table.query("limits == 'meets'")["estimate"].idxmin()


def test_only_a_likely_condition_is_asked_about_and_only_once(page, server):
    question = page.get_by_text("Is any of these outside your control?")
    visit(page, f"{server}/Data")
    upload(page, SAMPLES / "hospital_grid.csv")
    choose(page, "Output", "cost")
    press(page, "Smaller is better")
    expect(page.get_by_role("button", name="demand", exact=True)).to_be_visible()
    expect(page.get_by_role("button", name="nurses", exact=True)).to_have_count(0)
    press(page, "No, I choose them all")
    expect(question).to_have_count(0)
