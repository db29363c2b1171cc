"""Two tabs of one browser, through Forget, a reload and a restart of the server."""

import time
from urllib.parse import urlsplit

import pandas as pd
from driving import download, enter, go, press, settle, upload, visit
from helpers import SAMPLES
from playwright.sync_api import expect
from pptx import Presentation
from servers import dashboard


def load(page, address, folder, name):
    runs = pd.read_csv(SAMPLES / "inventory_first_stage.csv")[["policy", "rep", "cost"]]
    runs.assign(policy=f"{name} " + runs["policy"]).to_csv(folder / f"{name}.csv", index=False)
    visit(page, f"{address}/Data")
    upload(page, folder / f"{name}.csv")
    press(page, "Smaller is better")
    expect(page.locator("h1")).to_have_text("Which has the lowest cost?")
    settle(page)


def test_each_tab_keeps_its_study_and_learns_of_forget(page, server, tmp_path):
    load(page, server, tmp_path, "north")
    load(other := page.context.new_page(), server, tmp_path, "south")
    page.reload()
    expect(page.get_by_text("Your data: north.csv")).to_be_visible()
    expect(page.get_by_text("unless this browser drops its cookie")).to_be_visible()

    go(other, "Data")
    rows = other.locator("[class*=st-key-recent-]")
    expect(rows).to_contain_text(["south.csv", "north.csv"])
    other.get_by_role("link", name="Recent studies (2)").click()
    expect(rows.first).to_be_in_viewport()
    rows.last.get_by_role("button", name="Forget").click()
    expect(rows).to_have_count(1)
    expect(page.get_by_text("No longer kept")).to_be_visible()
    enter(page, "Smallest difference", 2)
    visit(page, f"{server}/Data")
    expect(page.locator("[class*=st-key-recent-]")).to_have_count(1)
    expect(page.get_by_text("north")).to_have_count(0)


def test_a_visit_renews_the_cookie(page, server):
    def cookie():
        return next(found for found in page.context.cookies() if found["name"] == "cvrs-browser")

    visit(page, server)
    first = cookie()
    page.context.add_cookies([first | {"expires": time.time() + 3600}])
    visit(page, server)
    assert cookie()["value"] == first["value"] and cookie()["expires"] >= first["expires"]


def test_after_a_restart_each_open_page_downloads_its_own_slide(page, tmp_path):
    tabs = {"north": page, "south": page.context.new_page()}
    with dashboard() as address:
        for name, tab in tabs.items():
            load(tab, address, tmp_path, name)
            go(tab, "Present")
            expect(tab.locator("h1")).to_contain_text(name)
    for tab in tabs.values():
        expect(tab.get_by_role("button", name="Slide")).to_be_disabled()
    with dashboard(port=urlsplit(address).port):
        for name, tab in tabs.items():
            expect(tab.get_by_role("button", name="Slide")).to_be_enabled()
            settle(tab)
            title = Presentation(download(tab, "Slide", tmp_path)).slides[0].shapes.title.text
            assert name in title and title == tab.locator("h1").inner_text().strip()


def test_two_tabs_that_reload_at_once_each_keep_their_study(page, server):
    tabs = {seed: page.context.new_page() for seed in (11, 12)}
    for seed, tab in tabs.items():
        visit(tab, f"{server}/Compare?example=inventory&seed={seed}")
        enter(tab, "Confidence", 90)  # This takes the example out of the address.
        assert "example" not in tab.url
    for tab in tabs.values():  # Both have left before either comes back.
        tab.goto(f"{server}/_stcore/health")
    for tab in tabs.values():
        tab.goto(f"{server}/Compare")
    for seed, tab in tabs.items():
        expect(tab.get_by_text(f"simulated runs, seed {seed}")).to_be_visible()
    visit(page, f"{server}/Compare")
    expect(page.get_by_text("simulated runs, seed 12")).to_be_visible()
