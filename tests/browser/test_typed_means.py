import re

from driving import enter, go, press, settle, tick, upload, visit
from helpers import SAMPLES
from playwright.sync_api import expect


def test_two_typed_means_decide_the_sample_log(page, server):
    visit(page, f"{server}/Data")
    upload(page, SAMPLES / "call_centre_log.csv")
    press(page, "Average")
    press(page, "Smaller is better")
    expect(page.locator("h1")).to_contain_text("lowest")
    expect(page.get_by_text(re.compile("Choose “"))).to_have_count(0)
    page.get_by_role("link", name="Know the averages").click()
    expect(page.get_by_role("spinbutton", name="average “talk”")).to_have_value("")
    page.wait_for_timeout(1500)
    enter(page, "average “talk”", 12)
    enter(page, "gap between arrivals", 1)
    expect(page.get_by_text("now count as about")).to_be_in_viewport()
    press(page, "Show the answer")
    expect(page.get_by_text(re.compile("Choose “15 agents”"))).to_be_visible()
    page.reload()
    expect(page.get_by_text(re.compile("Choose “15 agents”"))).to_be_visible()
    go(page, "Data")
    expect(page.get_by_text("now count as about")).to_be_visible()


def test_a_wrong_mean_for_one_design_is_questioned_and_can_be_taken_back(page, server):
    visit(page, f"{server}/Data")
    press(page, "Try a call centre's log")
    press(page, "Average")
    tick(page, "It differs by design")
    table = page.get_by_test_id("stDataFrame").first
    table.click(position={"x": table.bounding_box()["width"] / 2, "y": 52})
    for mean in ("12", "20"):  # Enter moves to the next design.
        page.wait_for_timeout(400)
        page.keyboard.press("Enter")
        cell = page.locator("#portal input")
        cell.fill(mean)
        page.wait_for_timeout(400)
        cell.press("Enter")
        page.wait_for_timeout(600)
        settle(page)
    expect(page.get_by_text("was given as 20")).to_be_visible()
    press(page, "Do without the mean")
    expect(page.get_by_text("was given as 20")).to_have_count(0)
