"""A link straight to a page runs that page's file without app.py, so each gets a server that has run nothing."""

import pytest
from driving import visit
from helpers import ROOT
from playwright.sync_api import expect
from servers import dashboard

ROUTES = [path.stem.split("_", 1)[1] for path in sorted((ROOT / "pages").glob("*.py"))]
HEADINGS = {
    "": "Which has the lowest daily cost",
    "Answer": "Which has the lowest daily cost",
    "Present": "5 vans",
}


@pytest.mark.parametrize("route", [*ROUTES, ""])
def test_a_link_straight_to_each_page_on_a_fresh_server(page, route):
    with dashboard() as address:
        visit(page, f"{address}/{route}")
        expect(page.locator("h1")).to_contain_text(HEADINGS.get(route, route.replace("_", " ")))
        expect(
            page.get_by_text("Slide (PowerPoint)" if route == "Present" else "Next:").last
        ).to_be_attached()
        expect(page.get_by_test_id("stAlertContentError")).to_have_count(0)
