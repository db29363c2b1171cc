from driving import choose, go, press, visit
from playwright.sync_api import expect


def test_a_link_to_a_decision_runs_to_its_answer(page, server, tmp_path):
    visit(page, f"{server}/Selection?example=inventory&method=decide&delta=0.5%25")
    expect(page.get_by_text("Not decided yet")).to_be_visible()
    press(page, "Run until it is decided")
    expect(page.get_by_text("Choose “s=20, S=80”")).to_be_visible()
    page.screenshot(path=tmp_path / "decision.png")
    go(page, "Screening")
    press(page, "Switch to")
    expect(page.get_by_text("Who eliminated whom")).to_be_visible()
    choose(page, "Method", "Decide from")
    expect(page.get_by_text("a step of the papers")).to_be_visible()
