from driving import enter, settle, visit
from playwright.sync_api import expect


def test_a_long_run_shows_progress_and_can_be_stopped(page, server):
    visit(page, f"{server}/Lab")
    enter(page, "Trials", 1_000_000)
    page.get_by_role("button", name="Run", exact=True).click()
    expect(page.get_by_text("of 3,000,000 trials")).to_be_visible()
    # Not the "Stop" that Streamlit puts in its header once a script has run for a while.
    page.get_by_test_id("stMain").get_by_role("button", name="Stop").click()
    settle(page)
    expect(page.get_by_text("Stopped after")).to_be_visible()
    expect(page.locator(".js-plotly-plot")).to_have_count(2)
