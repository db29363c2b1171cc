import os
import shutil

import pytest
from playwright.sync_api import expect, sync_playwright
from servers import dashboard

expect.set_options(timeout=45_000)
CHROMIUM = ("chromium-headless-shell", "chromium", "chromium-browser", "google-chrome", "chrome")
# Playwright's own routing would turn the browser's cache off.
LOOPBACK_ONLY = [
    "--disable-background-networking",
    "--no-proxy-server",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
]


@pytest.fixture(scope="session")
def browser():
    names = [os.environ.get("CVRS_CHROMIUM", ""), *CHROMIUM]
    path = next(filter(None, map(shutil.which, names)), None)
    if path is None:
        message = "Chromium was not found. Install it, or set CVRS_CHROMIUM to its path."
        (pytest.fail if os.environ.get("CI") else pytest.skip)(message)
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=LOOPBACK_ONLY)


@pytest.fixture(scope="session")
def server(browser):
    with dashboard() as address:
        yield address


@pytest.fixture
def page(browser):
    """A page that fails its test if it asks anything of another host."""
    context = browser.new_context(viewport={"width": 1280, "height": 720})
    asked = []
    context.on("request", lambda request: asked.append(request.url))
    yield context.new_page()
    context.close()
    assert not [url for url in asked if url.startswith("http") and "//127.0.0.1:" not in url]
