from driving import choose, enter, go, settle, visit
from playwright.sync_api import expect


def test_a_long_run_shows_progress_and_can_be_stopped(page, server):
    visit(page, f"{server}/Lab")
    enter(page, "Trials", 1_000_000)
    page.get_by_role("button", name="Run", exact=True).click()
    expect(page.get_by_text("of 4,000,000 trials")).to_be_visible()
    # Not the "Stop" that Streamlit puts in its header once a script has run for a while.
    page.get_by_test_id("stMain").get_by_role("button", name="Stop").click()
    settle(page)
    expect(page.get_by_text("Stopped after")).to_be_visible()
    expect(page.locator(".js-plotly-plot")).to_have_count(2)


def test_each_tab_keeps_its_inputs_and_result_across_pages_and_errors(page, server):
    def run_with(values):
        page.get_by_role("textbox", name="Its values").fill(values)
        page.keyboard.press("Enter")
        settle(page)
        page.get_by_role("button", name="Run", exact=True).click()
        settle(page)

    visit(page, f"{server}/Lab")
    enter(page, "Trials", 4)
    choose(page, "Vary", "Number of systems")
    run_with("10,2,5")
    result = page.get_by_text("at 3 values of k")
    expect(result).to_be_visible()
    assert page.locator(".js-plotly-plot").first.evaluate("plot => plot.data[0].x") == [2, 5, 10]

    visit(other := page.context.new_page(), f"{server}/Lab")
    enter(other, "Trials", 7)
    expect(other.locator(".js-plotly-plot")).to_have_count(0)

    for wrong in ("two", "2, 2.5"):
        run_with(wrong)
        expect(page.get_by_test_id("stAlertContentError")).to_be_visible()
        expect(result).to_be_visible()
    go(page, "Learn")
    go(page, "Lab")
    expect(result).to_be_visible()
    expect(page.get_by_role("textbox", name="Its values")).to_have_value("2, 2.5")
    expect(page.get_by_role("spinbutton", name="Trials")).to_have_value("4")
