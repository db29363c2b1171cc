"""The report card, and the remedies that it offers."""

import numpy as np
import pytest
from helpers import random_systems, table_of
from visits import checked, labelled, open_page, said, unfolded

import cvrs_core as cv
from cvrs_core._analyses.diagnose import diagnosis_of
from cvrs_core._documents.remedies import USE_DECIDE, remedies, wants_range
from cvrs_core._documents.report_card import report_card

NOISE = np.random.default_rng(2).normal(size=(3, 80))


def card_of(result):
    return report_card(result, diagnosis_of(result))


def statuses(result):
    return {check.title: check.status for check in card_of(result).checks}


@pytest.mark.parametrize(
    ("rows", "title", "status"),
    [
        (NOISE, "Runs independent", "passed"),
        (NOISE[:, :8], "Runs independent", "too few runs to tell"),
        (np.sort(NOISE), "Runs independent", "problem"),
        (NOISE, "Controls' known means", "does not apply"),
        (NOISE, "Random numbers as declared", "does not apply"),
        (NOISE > 0, "Bell-shaped noise", "does not apply"),
        (np.exp(2 * NOISE), "Bell-shaped noise", "note"),
        (0 * NOISE + [[1], [2], [3]], "Runs independent", "does not apply"),
        (0 * NOISE, "Runs differ", "problem"),
    ],
)
def test_only_a_check_that_was_made_can_pass(rows, title, status):
    found = statuses(cv.decide(table_of(rows * 1.0), best="max"))
    assert found[title] == status and len(found) == 10


def test_a_limited_output_is_checked_when_the_objective_is_fixed():
    model = cv.models.Staffing()
    found = statuses(cv.decide(model.sample(n=200, seed=1), output="cost", best="min", limits=["wait<=5"]))
    assert (found["Runs independent"], found["Bell-shaped noise"]) == ("passed", "note")


def test_skew_reaches_the_headline_only_where_the_method_ignores_it():
    data = table_of(np.exp(2 * NOISE))
    guarded, plain = cv.decide(data, best="max"), cv.select(data, best="max", delta=5)
    assert not card_of(guarded).doubted and wants_range(guarded, diagnosis_of(guarded).findings)
    assert card_of(plain).doubted and USE_DECIDE in remedies(plain, diagnosis_of(plain).warnings)


@pytest.mark.parametrize(
    ("data", "settings", "label", "code"),
    [
        (table_of(*random_systems(1, 3, 60, 1), known=2), {}, "Drop the control", "control-mean"),
        (table_of(NOISE + 3 * NOISE[0]), {}, "Declare common", "undeclared-crn"),
        (table_of(np.exp(2 * NOISE)), {"method": "decide", "assume": "normal"}, "Guard", "non-normal"),
    ],
)
def test_a_remedy_removes_its_problem_and_states_a_cost(data, settings, label, code):
    study = cv.Study(data, settings={"best": "max", "delta": 0.2, **settings})
    warnings = diagnosis_of(study.result).warnings
    (remedy,) = [one for one in remedies(study.result, warnings) if one.label.startswith(label)]
    after = remedy.applied(study).result
    assert code in [found.code for found in warnings]
    assert code not in [found.code for found in diagnosis_of(after).warnings]
    if after.method == "decide":
        assert remedy.cost(study).startswith("about")
    else:
        assert remedy.cost(study) == f"{sum(after.needed.values()):,} more runs"


def test_a_range_given_in_the_card_is_checked_and_then_used():
    study = cv.Study(table_of(np.exp(2 * NOISE)), settings={"best": "max", "method": "decide"})
    app = unfolded(open_page("Answer", study), f"Report card: {card_of(study.result).summary}")
    for high in (1, 1e4):
        app.number_input(key="range-low").set_value(0)
        app.number_input(key="range-high").set_value(high)
        unfolded(app, f"Report card: {card_of(study.result).summary}")
        assert ("outside the bounds" in said(app)) == (high == 1)
    labelled(app.button, "Use this range").click()
    unfolded(app, f"Report card: {card_of(study.result).summary}")
    assert app.session_state["study"].result.bound == "betting"


def test_a_button_declares_common_random_numbers_and_keeps_the_question():
    app = open_page(
        "Selection", cv.Study(table_of(NOISE + 3 * NOISE[0]), settings={"best": "max", "delta": 1})
    )
    checked(labelled(app.button, "Declare common").click())
    study = app.session_state["study"]
    assert study.source.crn and study.settings["delta"] == 1 and "declared independent" not in said(app)
