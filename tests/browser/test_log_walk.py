from driving import go, press, tick, visit
from playwright.sync_api import expect


def test_from_the_sample_log_to_an_answer_in_three_clicks(page, server):
    visit(page, f"{server}/Data")
    press(page, "Try a sample log")
    expect(page.get_by_text("Each row looks like one customer")).to_be_visible()
    press(page, "95th percentile")
    press(page, "Smaller is better")
    expect(page.get_by_text("Choose “Third nurse”")).to_be_visible()
    go(page, "Data")
    expect(page.locator(".js-plotly-plot")).to_have_count(0)
    tick(page, "Automatic")
    expect(page.locator(".js-plotly-plot")).to_have_count(1)
