from urllib.parse import urlsplit

import pytest
from driving import enter, go, load_inventory, press, visit
from helpers import SAMPLES
from playwright.sync_api import expect
from servers import dashboard


@pytest.fixture
def private_file(tmp_path):
    path = tmp_path / "private.csv"
    path.write_bytes((SAMPLES / "inventory_first_stage.csv").read_bytes().replace(b"s=", b"private s="))
    return path


def expect_study(page, delta, private=True):
    expect(page.get_by_role("spinbutton", name="Smallest difference").last).to_have_value(delta)
    assert ("private s=20" in page.locator("body").inner_text()) == private


def test_a_study_outlasts_a_reload_and_a_restart_and_no_other_browser_sees_it(page, browser, private_file):
    with dashboard() as address, browser.new_context() as elsewhere:
        load_inventory(page, address, private_file)
        go(page, "Selection")
        visit(other := elsewhere.new_page(), page.url)
        enter(other, "Smallest difference", 3)
        enter(page, "Smallest difference", 2)
        for tab in (page, other):
            visit(tab, tab.url)
        expect_study(page, "2")
        expect_study(other, "3", private=False)
        assert page.url == f"{address}/Selection"
    with dashboard(port=urlsplit(address).port):
        visit(page, page.url)
        expect_study(page, "2")
        press(page, "Forget it")
        enter(page, "Smallest difference", 4)
        expect_study(page, "4")
        visit(page, f"{address}/Data")
        expect(page.get_by_text("private")).to_have_count(0)


def test_a_link_keeps_its_edits_and_spares_the_visitors_data(page, server, private_file):
    load_inventory(page, server, private_file)
    link = f"{server}/Selection?example=queue&delta=0.3"
    visit(page, link)
    enter(page, "Smallest difference", 0.2)
    visit(page, page.url)
    expect_study(page, "0.2", private=False)
    visit(page, link)
    expect_study(page, "0.3", private=False)
    go(page, "Data")
    page.locator("[class*=st-key-recent-]", has_text="private.csv").get_by_role("button", name="Open").click()
    expect(page.get_by_text("Your data: private.csv")).to_be_visible()
    visit(page, f"{server}/Selection")
    expect_study(page, "1")
