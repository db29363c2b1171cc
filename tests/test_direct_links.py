"""A real server, asked for each page by its route as a browser would."""

from contextlib import closing

from helpers import ROOT
from servers import dashboard
from visitor import Visitor

ROUTES = [path.stem.split("_", 1)[1] for path in sorted((ROOT / "pages").glob("*.py"))]
HEADINGS = {
    "": "Which has the lowest wait",
    "Answer": "Which has the lowest wait",
    "Present": "Two more pickers",
}


def test_a_link_straight_to_each_page_before_the_first_page_has_ever_run():
    with dashboard() as address:
        for route in [*ROUTES, ""]:
            with closing(Visitor(address.removeprefix("http://"))) as visitor:
                visitor.open(route)
            title = next(element.heading.body for element in visitor.elements if element.heading.tag == "h1")
            assert HEADINGS.get(route, route.replace("_", " ")) in title
            assert (b"Slide (PowerPoint)" if route == "Present" else b"Next:") in visitor.received
            assert not visitor.errors
