import os
import shutil

import pytest
from playwright.sync_api import expect, sync_playwright
from servers import dashboard

expect.set_options(timeout=45_000)


@pytest.fixture(scope="session")
def browser():
    names = [os.environ.get("CVRS_CHROMIUM", ""), "chromium", "chromium-browser", "google-chrome", "chrome"]
    path = next(filter(None, map(shutil.which, names)), None)
    if path is None:
        message = "Chromium was not found. Install it, or set CVRS_CHROMIUM to its path."
        (pytest.fail if os.environ.get("CI") else pytest.skip)(message)
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=["--disable-background-networking"])


@pytest.fixture(scope="session")
def server(browser):
    with dashboard() as address:
        yield address


@pytest.fixture
def page(browser):
    """A page that fails its test if it asks anything of another host."""
    context = browser.new_context(viewport={"width": 1280, "height": 720})
    outside = []
    context.route(
        lambda url: url.startswith("http") and "//127.0.0.1:" not in url,
        lambda route: (outside.append(route.request.url), route.abort()),
    )
    yield context.new_page()
    context.close()
    assert not outside
