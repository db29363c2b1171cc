"""The answer's chart on a narrow screen."""

import numpy as np
import pandas as pd
from driving import go, settle, upload, visit
from playwright.sync_api import expect

import cvrs_core as cv

PHONE = "Mozilla/5.0 (Linux; Android 14) AppleWebKit/537.36 Chrome/130.0 Mobile Safari/537.36"


def test_no_figure_is_cut_off_on_a_phone(browser, server, tmp_path):
    rank = np.repeat(np.arange(4), 20)
    columns = {
        "system": [f"Layout {place} with cross-trained staff" for place in rank],
        "rep": np.tile(np.arange(20), 4),
        "wait": np.random.default_rng(0).normal(9 - 2 * rank),
        "cost": 200_212 + 11_000 * rank,
    }
    data = cv.read(pd.DataFrame(columns), system="system", output="wait")
    question = {"method": "decide", "best": "min", "limits": {"cost": cv.AtMost(230_000)}}
    cv.Study(data, settings=question).save(tmp_path / "layouts.cvrs")
    with browser.new_context(user_agent=PHONE) as context:
        page = context.new_page()
        visit(page, f"{server}/Data")
        upload(page, tmp_path / "layouts.cvrs")
        go(page, "Present")
        page.set_viewport_size({"width": 360, "height": 1200})
        settle(page)
        chart = page.locator(".js-plotly-plot .main-svg").first
        page.wait_for_function("document.querySelector('.js-plotly-plot .main-svg').clientWidth <= 360")
        expect(chart).to_contain_text("233,212")
        frame = chart.bounding_box()
        for text in chart.locator(".textpoint text, .ytick text").all():
            box = text.bounding_box()
            assert frame["x"] - 1 <= box["x"] and box["x"] + box["width"] <= frame["x"] + frame["width"] + 1
