"""The budget as further runs, and systems that do not vary, on the Answer page."""

import numpy as np
import pandas as pd
import pytest
from visits import checked, labelled, open_page, said, unfolded

import cvrs_core as cv
from cvrs_core._present.basis import scope
from cvrs_core._studies.links import EXAMPLE_BUDGET

BUDGET = "how many more runs"


def runs(first=1, n=10, seed=1, **fixed):
    noise = np.random.default_rng(seed)
    costs = {name: noise.normal(mean, 3, n) for name, mean in {"A": 50, "B": 50.5, "C": 51}.items()}
    frame = pd.DataFrame(costs | fixed).assign(replication=range(first, first + n))
    return frame.melt("replication", var_name="system", value_name="cost")


def answer(frame=None, **settings):
    data = cv.read(runs() if frame is None else frame, output="cost")
    return open_page(
        "Answer", cv.Study(data, settings={"method": "decide", "best": "min", "look": 1, **settings})
    )


def stored(app):
    return app.session_state["study"]


def send(app, frame):
    return checked(
        app.file_uploader[0].set_value([("more.csv", frame.to_csv(index=False).encode(), "text/csv")])
    )


def exact_buttons(app):
    return [button.label for button in app.button if button.label.startswith("Take ")]


def test_the_budget_is_asked_as_further_runs_and_counts_down():
    app = checked(labelled(answer().number_input, BUDGET).set_value(60))
    assert stored(app).settings["more"] == 60
    assert 54 <= sum(stored(app).result.needed.values()) <= 60
    send(app, runs(11, 5, seed=2))
    assert labelled(app.number_input, BUDGET).value == 45
    send(app, runs(16, 15, seed=3))
    assert labelled(app.number_input, BUDGET).value == 0
    assert "Your budget of 90 runs in all is spent." in said(app)
    checked(labelled(app.number_input, BUDGET).set_value(None))
    assert not {"more", "budget"} & {*stored(app).settings}


def test_a_stored_total_shows_as_what_is_left_and_stays_as_stored():
    app = answer(budget=100)
    assert labelled(app.number_input, BUDGET).value == 70
    assert "what is left of your budget of 100 runs in all" in said(app)
    assert stored(app).settings["budget"] == 100
    checked(labelled(app.number_input, BUDGET).set_value(200))
    assert stored(app).result.budget == 230


@pytest.mark.parametrize("asked", [{"budget": 20}, {"budget": 30, "delta": 0.1}, {"more": 0}])
def test_a_spent_budget_is_said_in_the_answer(asked):
    app = answer(**asked)
    assert labelled(app.number_input, BUDGET).value == 0
    assert "The budget is spent" in stored(app).result.sentence
    assert "The budget is spent" in said(app)


def test_an_example_gets_its_cap_back_when_the_budget_is_cleared():
    app = unfolded(open_page("Answer"), "More options")
    assert labelled(app.number_input, BUDGET).value is None
    labelled(app.number_input, BUDGET).set_value(50)
    assert stored(unfolded(app, "More options")).settings["more"] == 50
    labelled(app.number_input, BUDGET).set_value(None)
    settings = stored(unfolded(app, "More options")).settings
    assert (settings.get("more"), settings["budget"]) == (None, EXAMPLE_BUDGET)


def test_one_button_takes_a_constant_system_as_exact_and_another_takes_it_back():
    app = answer(runs(Rule=30.5))
    assert stored(app).result.selected is None and exact_buttons(app) == ["Take it as exact"]
    checked(labelled(app.button, "as exact").click())
    result = stored(app).result
    assert result.selected == "Rule" and exact_buttons(app) == ["Take that back"]
    assert not app.warning
    assert scope(result._verdict) == "Taken not to vary: “Rule”."
    checked(labelled(app.button, "Take that back").click())
    assert "exact" not in stored(app).settings and stored(app).result.selected is None


@pytest.mark.parametrize(
    "frame",
    [
        runs(),
        runs(Rule=[30.0] * 9 + [90.0]),
        runs(Rule=0).assign(cost=lambda rows: (rows["cost"] > 50).astype(int)),
    ],
    ids=["all vary", "one run differs", "yes or no"],
)
def test_exact_is_not_offered_where_the_runs_speak_against_it(frame):
    assert not exact_buttons(answer(frame))


def test_exact_can_be_taken_back_when_it_stops_the_answer():
    app = answer(exact=["Gone"])
    assert app.error
    checked(labelled(app.button, "Take that back").click())
    assert not app.error
