import pandas as pd
from driving import download, enter, go, load_inventory, press, upload
from helpers import SAMPLES, inventory_file
from playwright.sync_api import expect

import cvrs_core as cv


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
