from driving import enter, go, load_inventory, visit
from helpers import SAMPLES
from playwright.sync_api import expect


def test_two_visitors_share_neither_data_nor_settings(page, server, tmp_path):
    mine = tmp_path / "private.csv"
    mine.write_bytes((SAMPLES / "inventory_first_stage.csv").read_bytes().replace(b"s=", b"private s="))
    load_inventory(page, server, mine)
    go(page, "Selection")

    other = page.context.new_page()
    visit(other, f"{server}/Selection")
    enter(other, "Smallest difference", 3)
    expect(other.get_by_text("private")).to_have_count(0)

    go(page, "Screening")
    expect(page.get_by_text("private s=20").first).to_be_visible()
    expect(page.get_by_role("spinbutton", name="Smallest difference")).to_have_value("1")
