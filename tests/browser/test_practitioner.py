import numpy as np
import pandas as pd
from driving import download, go, press, upload, visit
from playwright.sync_api import expect

import cvrs_core as cv

COUNT_CLICKS_AND_KEYS = """window.acts = [];
for (const kind of ["click", "keydown"]) addEventListener(kind, () => window.acts.push(kind), true);"""
LONG = "Two extra pickers on the late shift in the northern warehouse, with the new scanners and "
WAITS = {f"{LONG}route A": 5.0, f"{LONG}route B": 5.3, "Today": 9.0}


def runs(name, first, last):
    noise = np.random.default_rng(list(WAITS).index(name)).normal(size=(last, 2))[first - 1 :]
    outputs = {"wait": WAITS[name] + noise[:, 0], "served": 300 + 9 * noise[:, 1]}
    return pd.DataFrame({"scenario": name, "replication": range(first, last + 1), **outputs})


def test_the_first_screen_needs_no_scrolling(page, server):
    page.set_viewport_size({"width": 1366, "height": 768})
    visit(page, server)
    for part in (
        page.get_by_text("Example", exact=True),
        page.get_by_text("Choose “5 vans”").first,
        page.locator(".js-plotly-plot").first,
        page.locator(".st-key-saving"),
        page.get_by_text("The cheapest that is good enough"),
        page.get_by_text("A shortlist"),
        page.get_by_test_id("stFileUploaderDropzone"),
    ):
        expect(part).to_be_in_viewport(ratio=1)
    expect(page.get_by_text("Not decided")).to_have_count(0)


def test_from_an_export_to_an_answer_a_plan_and_a_choice(page, server, tmp_path):
    first = pd.concat(runs(name, 1, 12) for name in WAITS)
    first.to_csv(tmp_path / "export.csv", index=False)
    visit(page, server)
    page.evaluate(COUNT_CLICKS_AND_KEYS)
    upload(page, tmp_path / "export.csv")
    press(page, "wait")
    press(page, "Smaller is better")
    expect(page.locator("h1")).to_have_text("Which has the lowest wait?")
    expect(page.locator(".js-plotly-plot").first).to_be_visible()
    assert page.evaluate("window.acts") == ["click"] * 2
    expect(page.get_by_text("Example", exact=True)).to_have_count(0)

    press(page, "Within")
    delta = float(page.get_by_role("spinbutton", name="Smallest difference").input_value())
    plan = pd.read_csv(download(page, "Run plan (CSV)", tmp_path), index_col=0)
    expected = cv.decide(cv.read(first, output="wait"), best="min", delta=delta, look=1)
    assert plan["replications"].to_dict() == expected.needed
    names = page.locator(".st-key-plan tbody tr > :first-child")
    expect(names).to_have_text(list(plan.index))
    assert names.evaluate_all("all => all.every(cell => cell.scrollWidth <= cell.clientWidth)")

    pd.concat(runs(name, 13, 412) for name in plan.index).to_csv(tmp_path / "more.csv", index=False)
    upload(page, tmp_path / "more.csv")
    expect(page.get_by_text("Added 800 runs of 2 systems. That decided it.")).to_be_visible()
    go(page, "Present")
    expect(page.locator("h1")).to_contain_text("route A")
