from driving import choose, enter, settle, visit
from playwright.sync_api import expect


def test_the_race_updates_live(page, server):
    visit(page, f"{server}/Selection?example=inventory")
    choose(page, "Method", "anytime")
    enter(page, "Smallest difference", 0.2)
    page.get_by_role("button", name="Run the race").click()
    progress = page.get_by_text("replications so far")
    expect(progress).not_to_have_text(progress.inner_text())
    expect(page.get_by_text("Choose “s=20, S=80”")).to_be_visible()
    settle(page)
