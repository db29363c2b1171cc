import numpy as np
from driving import go, press, tick, upload, visit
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


def test_a_night_shift_with_one_stay_in_doubt(page, server, tmp_path):
    rng, lines = np.random.default_rng(0), ["plan,run,came,seen"]
    for plan, wait in (("Quick", 5), ("Slow", 25)):
        for run in range(1, 21):
            for came in np.sort(rng.integers(22 * 60, 26 * 60, 50)):
                seen = came + (-3 if len(lines) == 9 else rng.integers(wait, 2 * wait))
                lines.append(
                    f"{plan},{run},{came // 60 % 24:02}:{came % 60:02},{seen // 60 % 24:02}:{seen % 60:02}"
                )
    (path := tmp_path / "night.csv").write_text("\n".join(lines))
    visit(page, f"{server}/Data")
    upload(page, path)
    press(page, "Average")
    expect(page.get_by_text("is negative in night.csv, row 10")).to_be_visible()
    press(page, "Leave out the negative ones")
    tick(page, "Up to a time")
    field = page.get_by_role("textbox", name="Leave out each run's first")
    field.fill("1h")
    field.press("Enter")
    expect(page.get_by_text("The rows before 3,600 are left out")).to_be_visible()
    press(page, "Smaller is better")
    expect(page.get_by_text("Choose “Quick”")).to_be_visible()
