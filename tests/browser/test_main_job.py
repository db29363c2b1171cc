import pandas as pd
from driving import download, enter, go, load_inventory, press, upload, visit
from helpers import ROOT, SAMPLES, inventory_file
from playwright.sync_api import expect
from servers import dashboard

import cvrs_core as cv

ROUTES = [path.stem.split("_", 1)[1] for path in sorted((ROOT / "pages").glob("*.py"))]


HEADINGS = {
    "": "Which has the lowest wait",
    "Answer": "Which has the lowest wait",
    "Present": "Two more pickers",
}


def test_upload_plan_more_rows_verdict(page, server, tmp_path):
    load_inventory(page, server, SAMPLES / "inventory_first_stage.csv")
    go(page, "Selection")
    expect(page.get_by_text("Not decided yet")).to_be_visible()
    plan = pd.read_csv(download(page, "Run plan (CSV)", tmp_path), index_col=0)
    assert plan["replications"].to_dict() == cv.select(inventory_file(), best="min", delta=1).needed

    later = pd.read_csv(SAMPLES / "inventory_completed.csv").query("rep > 10")
    later[:-1].to_csv(tmp_path / "most.csv", index=False)
    later[-1:].to_csv(tmp_path / "last.csv", index=False)
    (tmp_path / "bad.csv").write_text("nothing,useful\n1,2\n")
    upload(page, tmp_path / "most.csv")
    expect(page.get_by_text("Run 1 more replication of 1 system")).to_be_visible()
    upload(page, tmp_path / "last.csv")
    expect(page.get_by_text("“s=20, S=80” is the pick")).to_be_visible()
    expect(page.locator(".js-plotly-plot").first).to_be_visible()

    enter(page, "Smallest difference", 2)
    expect(page.get_by_text("This differs from the run plan")).to_be_visible()
    press(page, "Restore the plan's settings")
    expect(page.get_by_text("This differs from the run plan")).to_have_count(0)
    go(page, "Screening")
    expect(page.get_by_role("spinbutton", name="First-stage replications")).to_have_value("10")


def test_a_link_straight_to_each_page_before_the_first_page_has_ever_run(page):
    with dashboard() as address:
        for route in [*ROUTES, ""]:
            page.context.clear_cookies()
            visit(page, f"{address}/{route}")
            expect(page.locator("h1")).to_contain_text(HEADINGS.get(route, route.replace("_", " ")))
            expect(
                page.get_by_text("Slide (PowerPoint)" if route == "Present" else "Next:").last
            ).to_be_attached()
            expect(page.get_by_test_id("stAlertContentError")).to_have_count(0)
