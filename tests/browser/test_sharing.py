import pandas as pd
from driving import download, enter, go, load_inventory, press, settle, tick, upload, visit
from helpers import AWKWARD_NAMES, SAMPLES, random_systems, table_of
from playwright.sync_api import expect

import cvrs_core as cv


def test_a_study_is_saved_opened_finished_and_reported(page, server, tmp_path):
    load_inventory(page, server, SAMPLES / "inventory_first_stage.csv")
    go(page, "Selection")
    saved = download(page, "Save the study", tmp_path)
    (tmp_path / "cut.cvrs").write_bytes(saved.read_bytes()[:500])

    visit(page, f"{server}/Data")
    tick(page, "Open a saved study")
    upload(page, tmp_path / "cut.cvrs")
    expect(page.get_by_text("cut.cvrs is damaged")).to_be_visible()
    upload(page, saved)
    go(page, "Selection")
    upload(page, SAMPLES / "inventory_completed.csv")
    page.get_by_role("link", name="Next: Present").click()
    expect(page.get_by_text("from the Selection page")).to_be_visible()
    settle(page)
    sentence = cv.load(saved).add_rows(SAMPLES / "inventory_completed.csv").result.sentence
    expect(page.locator("h1")).to_contain_text("“s=20, S=80”")
    presented = page.locator("h1").inner_text()
    assert pd.read_excel(download(page, "All tables", tmp_path), engine="calamine")["value"][0] == sentence
    page.goto(download(page, "Report", tmp_path).as_uri())
    expect(page.locator("h1")).to_have_text(presented)


def test_a_link_restores_an_example(page, server, tmp_path):
    visit(page, f"{server}/Selection?example=queue&seed=5&method=nsgs")
    enter(page, "Smallest difference", 0.2)
    press(page, "Run the second stage")
    tick(page, "Save and share")
    link = page.get_by_test_id("stSidebar").locator("code").first.inner_text()
    expect(page.get_by_text("Others cannot open this link")).to_be_visible()
    visit(page, link)
    result = cv.select(cv.models.Queue(), method="nsgs", delta=0.2, seed=5)
    expect(page.get_by_text(result.sentence)).to_be_visible()

    tick(page, "Save and share")
    tick(page, "SVG")
    page.wait_for_function(
        "document.querySelector('.js-plotly-plot')?._context?.toImageButtonOptions.format === 'svg'"
    )
    page.locator(".js-plotly-plot").first.hover()
    assert download(page, "Download plot", tmp_path).read_text(encoding="utf-8").startswith("<svg")

    visit(page, f"{server}/?example=queue&delta=tiny")
    expect(page.get_by_text("This link cannot be used")).to_be_visible()


def test_the_report_works_offline_prints_and_keeps_text_as_text(page, tmp_path):
    names = [*AWKWARD_NAMES, "</script>\"'"]
    result = cv.select(table_of(*random_systems(1, 7, 10, 1), names=names), best="max", delta=0.5)
    cv.report(result, tmp_path / "report.html")
    page.context.set_offline(True)
    errors = []
    page.on("console", lambda message: message.type == "error" and errors.append(message.text))
    page.goto((tmp_path / "report.html").as_uri())
    expect(page.locator("#answer .ytick text")).to_have_text(
        [
            f"{name} {result._verdict.figure(name)}"
            for name in result.table["estimate"].sort_values(ascending=False).index
        ]
    )
    assert download(page, "SVG", tmp_path, in_app=False).read_text(encoding="utf-8").startswith("<svg")
    assert download(page, "PNG", tmp_path, in_app=False).read_bytes().startswith(b"\x89PNG")
    with page.expect_download() as started:
        page.get_by_role("link", name="CSV", exact=True).first.click()
    assert pd.read_csv(started.value.path())["replications"].tolist() == list(result.needed.values())
    assert page.pdf().startswith(b"%PDF") and not errors
