"""Steps that a visitor takes in the browser."""

from playwright.sync_api import expect


def settle(page):
    """Wait until the script has run and nothing on the page is stale."""
    page.wait_for_timeout(250)
    expect(page.get_by_test_id("stApp")).to_have_attribute("data-test-script-state", "notRunning")
    expect(page.locator('[data-stale="true"], [data-testid="stSkeleton"]')).to_have_count(0)
    expect(page.get_by_test_id("stException")).to_have_count(0)


def visit(page, address):
    page.goto(address)
    expect(page.locator("h1")).to_be_visible()
    settle(page)


def go(page, label):
    label = "Lessons" if label == "Learn" else label
    page.locator(".st-key-navigation").get_by_role("link", name=label, exact=True).click()
    settle(page)


def press(page, label):
    page.get_by_role("button", name=label).first.click()
    settle(page)


def choose(page, label, option):
    box = page.get_by_role("combobox", name=label).first
    box.scroll_into_view_if_needed()
    page.wait_for_timeout(200)  # A scroll would close the list.
    box.click()
    page.get_by_role("option", name=option).first.click()
    page.locator("h1").click()
    settle(page)


def enter(page, label, value):
    field = page.get_by_role("spinbutton", name=label).last
    field.fill(str(value))
    field.press("Enter")
    settle(page)


def tick(page, label):
    page.get_by_text(label, exact=True).first.click()
    settle(page)


def unfold(page, label):
    page.locator("summary", has_text=label).first.click()
    settle(page)


def upload(page, path):
    with page.expect_response(lambda response: "upload_file" in response.url):
        page.locator("input[type=file]").last.set_input_files(path)
    page.wait_for_timeout(300)
    settle(page)


def download(page, label, folder, in_app=True):
    with page.expect_download() as started:
        page.get_by_role("button", name=label).first.click()
    path = folder / started.value.suggested_filename
    started.value.save_as(path)
    if in_app:
        settle(page)
    return path


def load_inventory(page, address, path):
    """From a fresh visit to the inventory file loaded, with its control, at δ = 1, on Answer."""
    visit(page, f"{address}/Data")
    upload(page, path)
    choose(page, "Output", "cost")
    unfold(page, "Optional: control variates")
    tick(page, "Common")
    choose(page, "Controls", "demand")
    enter(page, "Known mean of demand", 25)
    press(page, "Smaller is better")
    expect(page.locator("h1")).to_have_text("Which has the lowest cost?")
    enter(page, "Smallest difference", 1)
