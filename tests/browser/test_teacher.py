from driving import enter, settle, tick, visit
from playwright.sync_api import expect


def follow(page, target):
    page.get_by_role("link", name=f"Next: {target}").last.click()
    expect(page.locator("h1")).to_have_text(target)
    settle(page)


def test_the_teachers_walk(page, server):
    visit(page, f"{server}/Screening?example=queue")
    expect(page.get_by_text("M/M/s/c").first).to_be_visible()
    tick(page, "All pairs (tns-p)")
    expect(page.get_by_test_id("stTable").get_by_text("All pairs, in use")).to_be_visible()

    tick(page, "Split the risk (α) myself")
    for label, value in (
        ("α₀", 0.9),
        ("α₀", 0.03),
        ("Confidence", 100),
        ("Confidence", ""),
        ("Confidence", 99),
    ):
        enter(page, label, value)
        expect(page.get_by_test_id("stAlertContentError")).to_have_count(0)
    expect(page.get_by_role("spinbutton", name="α₀")).to_have_value("0.006")
    expect(page.get_by_text("1 − α₀ = 99.4%")).to_be_visible()

    follow(page, "Sample sizes")
    total = page.get_by_test_id("stMetricValue").first.inner_text()
    tick(page, "What other methods would cost")
    expect(page.get_by_role("row").filter(has_text="in use")).to_contain_text(total)

    follow(page, "Diagnostics")
    expect(page.get_by_text("it cancels only in a difference")).to_be_visible()

    follow(page, "Selection")
    page.get_by_role("button", name="Run the second stage").click()
    expect(page.get_by_text("How far each survivor is")).to_be_visible()

    visit(page, f"{server}/Learn")
    tick(page, "8 Skew")
    expect(page.get_by_text("Wrong picks in 1,000 studies")).to_be_visible()
