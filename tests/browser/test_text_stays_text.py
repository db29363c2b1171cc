from driving import choose, enter, go, press, unfold, upload, visit
from helpers import AWKWARD_NAMES, random_systems, table_of
from playwright.sync_api import expect

NAMES = [*AWKWARD_NAMES, ":smile: -> www.example.invalid"]
WITHOUT_ESTIMATES = """ticks => ticks.map(tick => {
  const copy = tick.cloneNode(true);
  [...copy.querySelectorAll('[style*="bold"]')].at(-1)?.remove();
  return copy.textContent;
})"""


def test_names_appear_as_typed_on_every_page(page, server, tmp_path):
    frame = table_of(*random_systems(1, len(NAMES), 10, 1, spread=0), names=NAMES).to_frame()
    frame.rename(columns={"y": "$<i>y</i>$", "c0": "*c*"}).to_csv(tmp_path / "_runs_.csv", index=False)
    visit(page, f"{server}/Data")
    upload(page, tmp_path / "_runs_.csv")
    choose(page, "Output", "$<i>y</i>$")
    unfold(page, "Optional: control variates")
    choose(page, "Controls", "*c*")
    enter(page, "Known mean of", 3)
    press(page, "Larger is better")
    expect(page.locator("h1")).to_have_text("Which has the highest $<i>y</i>$?")
    enter(page, "Smallest difference", 1)
    go(page, "Data")
    expect(page.get_by_text("output “$<i>y</i>$”; controls “*c*”")).to_be_visible()
    for label in ("Answer", "Screening", "Sample sizes", "Selection", "Compare", "Best mean"):
        go(page, label)
        ticks = page.locator(".js-plotly-plot").first.locator(".ytick text")
        expect(ticks).to_have_count(len(NAMES))
        shown = {text.replace(" ", "") for text in ticks.evaluate_all(WITHOUT_ESTIMATES)}
        assert shown == {name.replace(" ", "") for name in NAMES}
        expect(
            page.locator('.katex, a[href="b"], a[href*="example.invalid"], [data-testid="stAlert"] em')
        ).to_have_count(0)
    go(page, "Selection")
    expect(page.get_by_text("The control “*c*” averages")).to_be_visible()


def test_a_grid_offers_no_csv_of_its_own_which_would_hold_formulas(page, server):
    visit(page, f"{server}/Compare")
    grid = page.get_by_test_id("stDataFrame").first
    grid.hover()
    expect(grid.get_by_role("button", name="Search")).to_be_visible()
    expect(grid.get_by_role("button", name="CSV")).to_have_count(0)
    expect(page.get_by_test_id("stDownloadButton").filter(has_text="Download as CSV").first).to_be_visible()
