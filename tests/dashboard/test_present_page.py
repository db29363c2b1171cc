"""Which result Present shows."""

import pytest
from helpers import SAMPLES
from visits import checked, labelled, open_page, said, show

import cvrs_core as cv
from cvrs_core._dashboard.frame import PAGES

CHEAPEST, CHEAPEST_WITHIN_LIMIT = "One picker fewer", "Faster scanners"


def limited(**settings):
    data = cv.read(SAMPLES / "staffing.csv", output="cost")
    question = {"best": "min", "delta": 1, "limits": {"wait": cv.AtMost(6, 1)}}
    return cv.Study(data, settings=question | settings)


@pytest.mark.parametrize("settings", [{}, {"method": "rinott"}])
def test_no_page_that_is_only_viewed_changes_what_is_presented(settings):
    app = open_page("Present", limited(**settings))
    sentence = app.title[0].value
    assert CHEAPEST_WITHIN_LIMIT in sentence and CHEAPEST not in sentence
    for label in PAGES:
        assert show(show(app, label), "Present").title[0].value == sentence, label


def test_another_method_is_presented_on_request_and_named():
    study = limited(method="rinott")
    app = open_page("Present", study)
    app.query_params["result"] = "selection"
    assert CHEAPEST in checked(app).title[0].value
    assert f"the result of **{study.method.label}**" in said(app) and "ignores the limits" in said(app)
    checked(labelled(app.button, "Present Answer's result").click())
    assert CHEAPEST_WITHIN_LIMIT in app.title[0].value and study.method.label not in said(app)


def test_a_typed_title_is_shown_until_the_answer_changes():
    app = open_page("Present", limited())
    app.session_state["folded-Edit the wording-0"] = True
    labelled(checked(app).text_input, "Title").set_value("Buy scanners")
    app.session_state["folded-Edit the wording-0"] = True
    checked(labelled(app.button, "Use this wording").click())
    assert app.title[0].value.endswith("Buy scanners")
    app = open_page("Present", app.session_state["study"].with_settings(limits=None))
    assert CHEAPEST in app.title[0].value and "written for another answer" in said(app)
