from driving import enter, go, load_inventory, press, settle, tick, upload, visit
from helpers import SAMPLES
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


def test_each_tab_keeps_its_split_through_variants_and_a_reload(page, server):
    visit(page, f"{server}/Screening?example=inventory")
    tick(page, "Split the risk (α) myself")
    enter(page, "α₀", 0.03)
    visit(other := page.context.new_page(), f"{server}/Screening")
    for tab, share in ((page, "0.03"), (other, "0.02")):
        tick(tab, "Sample means (nsgs)")
        expect(tab.get_by_role("spinbutton", name="α₀")).to_have_value("0.03")
        enter(tab, "α₀", 0.01)
        tick(tab, "Best bet (tns-p)")
        enter(tab, "α₀", share)
    page.reload()
    expect(page.get_by_role("spinbutton", name="α₀")).to_have_value("0.03")
    settle(page)
    tick(page, "Sample means (nsgs)")
    expect(page.get_by_text("1 − α₀ = 97%")).to_be_visible()  # The split typed last holds.
    expect(other.get_by_role("spinbutton", name="α₀")).to_have_value("0.02")


def test_runs_added_on_data_follow_the_plan_of_sample_sizes(page, server):
    load_inventory(page, server, SAMPLES / "inventory_first_stage.csv")
    go(page, "Sample sizes")
    go(page, "Data")
    upload(page, SAMPLES / "inventory_completed.csv")
    press(page, "Add them to the study")
    expect(page.locator("h1")).to_have_text("Which has the lowest cost?")
    go(page, "Selection")
    expect(page.get_by_text("How far each survivor is")).to_be_visible()
    expect(page.get_by_text("plan was changed")).to_have_count(0)
    go(page, "Compare")
    expect(page.get_by_text("How many runs were added depended").first).to_be_visible()


def test_a_reload_keeps_the_lesson_the_second_stage_and_the_labs_result(page, server):
    def lasts(shown):
        expect(shown).to_be_visible()
        page.reload()
        expect(shown).to_be_visible()
        settle(page)

    visit(page, f"{server}/Learn")
    tick(page, "2 Controls")
    go(page, "Best mean")
    press(page, "Inventory")
    press(page, "Run the second stage")
    lasts(page.get_by_role("button", name="Back to the first stage"))

    visit(page, f"{server}/Learn?lesson=2")
    go(page, "Lab")
    enter(page, "Trials", 4)
    page.get_by_role("button", name="Run", exact=True).click()
    settle(page)
    lasts(table := page.get_by_test_id("stTable").first)
    expect(page.get_by_role("spinbutton", name="Trials")).to_have_value("4")
    assert table.locator("table").bounding_box()["width"] <= table.bounding_box()["width"]
    go(page, "Learn")
    lasts(page.get_by_text("A control variate removes luck that you can see"))
