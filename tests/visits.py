"""The dashboard run in this process, without a browser."""

import re

from helpers import ROOT
from streamlit.testing.v1 import AppTest

from cvrs_core._dashboard.frame import PAGES

BOLD_LEAD = re.compile(r"^\*\*(.*?)\*\*")


def open_page(label, study=None):
    app = AppTest.from_file(str(ROOT / "app.py"), default_timeout=120)
    if study is not None:
        app.session_state["study"] = study
    return show(app, label)


def show(app, label):
    return checked(app.switch_page(PAGES[label]))


def checked(changed):
    """Run the app after a change to it or to a widget."""
    app = changed.run()
    assert not app.exception, app.exception[0].stack_trace
    return app


def labelled(widgets, words):
    return [widget for widget in widgets if words in widget.label.replace("\\", "")][-1]


def said(app):
    """All of the page's prose."""
    parts = (app.success, app.info, app.warning, app.error, app.caption, app.markdown, app.title)
    return " ".join(BOLD_LEAD.sub(r"\1", item.value) for part in parts for item in part).replace("\\", "")


def unfolded(app, label):
    app.session_state[f"folded-{label}-0"] = True
    return checked(app)
