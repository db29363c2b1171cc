from driving import press, upload, visit
from playwright.sync_api import expect


def test_two_clicks_from_a_file_to_an_answer(page, server, tmp_path):
    names = {"<b>Base</b>": 20, "<img src=x>": 10}
    rows = [f"{name},{n},{mean + n % 3},0.{n}7" for name, mean in names.items() for n in range(1, 13)]
    (tmp_path / "runs.csv").write_text("\n".join(["My study", "policy,rep,cost,wait", *rows]))
    visit(page, f"{server}/Data")
    upload(page, tmp_path / "runs.csv")
    press(page, "cost")
    third = page.locator(".cells tr").nth(3).locator("th, td")
    expect(third).to_have_text(["3", "<b>Base</b>", "1", "21", "0.17"])
    assert len(set(third.evaluate_all("all => all.map(one => getComputedStyle(one).backgroundColor)"))) == 5
    expect(page.locator(".cells :is(b, img)")).to_have_count(0)
    press(page, "Smaller is better")
    expect(page.locator("h1")).to_have_text("Which has the lowest cost?")
    expect(page.get_by_test_id("stAlert").first).to_contain_text("<img src=x>")
