import numpy as np
import pandas as pd
from driving import enter, press, settle, upload, visit
from playwright.sync_api import expect


def test_rows_are_added_once_and_taken_back_after_a_reload(page, server, tmp_path):
    rng = np.random.default_rng(0)
    for name, scale in (("first", 1), ("more", 1), ("seconds", 60)):
        wait = (rng.normal(8, 1, 20) * scale).round(3)
        frame = pd.DataFrame({"policy": np.repeat(["Current", "Lean"], 10), "wait": wait})
        frame.to_csv(tmp_path / f"{name}.csv", index=False)
    visit(page, f"{server}/Data")
    upload(page, tmp_path / "first.csv")
    press(page, "Smaller is better")
    enter(page, "Smallest difference", 0.1)
    upload(page, tmp_path / "more.csv")
    expect(page.get_by_text("Added 20 runs of 2 systems.")).to_be_visible()
    plan = page.locator(".st-key-plan").inner_text()

    upload(page, tmp_path / "more.csv")
    expect(page.get_by_text("repeat those already loaded")).to_be_visible()
    page.reload()
    settle(page)
    upload(page, tmp_path / "seconds.csv")
    expect(page.get_by_text("They are in doubt")).to_be_visible()
    expect(page.get_by_text("far off the scale").first).to_be_visible()

    page.reload()
    press(page, "Undo adding seconds.csv")
    expect(page.get_by_text("far off the scale")).to_have_count(0)
    assert page.locator(".st-key-plan").inner_text() == plan
