"""The question, as the Answer page asks and answers it."""

import io
import re

import numpy as np
import pandas as pd
import pytest
from helpers import SAMPLES, inventory_file, random_systems, table_of
from visits import checked, labelled, open_page, said, show, unfolded

import cvrs_core as cv
from cvrs_core._dashboard.card import with_first_sentence_bold
from cvrs_core._dashboard.frame import PAGES
from cvrs_core._studies.links import example_study, first_example
from cvrs_core._studies.queries import study_as_shown, with_judged_output
from cvrs_core._studies.what_if import control_saving, smaller_delta_decisions


def staffing(rows=10, **settings):
    return cv.Study(cv.read(SAMPLES / "staffing.csv", output="wait").head(rows), settings=settings)


def stored(app):
    return app.session_state["study"]


def send(app, content):
    return checked(app.file_uploader[0].set_value([("runs.csv", content, "text/csv")]))


def ask(app, *kinds):
    return checked(labelled(app.pills, "What are you looking for").set_value(list(kinds)))


def set_cheapest(app):
    checked(labelled(app.selectbox, "Cheapest by").set_value("cost"))
    labelled(app.number_input, "Limit").set_value(5.0)
    labelled(app.number_input, "Tolerance").set_value(0.5)
    return checked(labelled(app.button, "Set the limit").click())


def inputs(app):
    return {widget.label for widget in (*app.selectbox, *app.number_input)}


def yes_no(**settings):
    won = np.random.default_rng(0).random((3, 200)) < np.array([[0.6], [0.8], [0.95]])
    frame = pd.DataFrame({"plan": np.repeat(list("ABC"), 200), "won": won.ravel().astype(int)})
    frame = frame.assign(cost=frame["plan"].map({"A": 1, "B": 2, "C": 3}), rep=[*range(1, 201)] * 3)
    return cv.Study(cv.read(frame, output="won"), settings={"best": "max", "look": 1, **settings})


def vans(seed, controls=None, delta=5):
    question = {"delta": delta, "baseline": "3 vans", "look": 1, "n0": 20}
    return cv.decide(cv.models.Deliveries(), controls=controls, seed=seed, **question)


def test_what_the_control_saved_on_a_changed_question_is_worked_out_on_request():
    app = open_page("Answer")
    checked(labelled(app.number_input, "Smallest difference").set_value(3))
    assert "the same question took" not in said(app)
    checked(labelled(app.button, "Work it out").click())
    plain = vans(first_example().seed, [], delta=3)
    assert f"the same question took {plain.replications:,}" in said(app)
    checked(labelled(app.number_input, "Smallest difference").set_value(2))
    assert "the same question took" not in said(app)


def test_the_first_page_is_a_decided_example_with_what_its_control_saved():
    used, plain = (vans(first_example().seed, controls) for controls in (None, []))
    app = open_page("Answer")
    assert f"Choose “{used.selected}”" in said(app)
    assert (
        f"took {used.replications} runs. Without it, the same question took {plain.replications:,}"
        in said(app)
    )
    assert plain.replications >= 2 * used.replications
    assert re.fullmatch(r"Report card: \d+ passed", labelled(app.expander, "Report card").label)
    for label, kind in (("Queue", cv.models.Queue), ("Inventory", cv.models.Inventory)):
        assert stored(checked(labelled(app.button, label).click())).source == kind(crn=False)


def test_the_first_examples_saving_is_typical():
    ratios = [vans(seed, []).replications / vans(seed).replications for seed in range(2, 22)]
    assert np.median(ratios) > 2


def test_each_question_shows_its_own_inputs_and_they_combine():
    app = open_page("Answer", staffing(80, best="min"))
    plain = inputs(app)
    assert inputs(ask(app, "best", "top")) - plain == {"How many to shortlist"}
    assert labelled(app.number_input, "How many").max == 4
    assert inputs(ask(app, "top", "baseline")) - plain == {"How many to shortlist", "Today's system"}
    checked(labelled(app.selectbox, "Today's system").set_value("Current"))
    assert stored(app).settings == {"best": "min", "top": 2, "baseline": "Current"}
    set_cheapest(ask(app, "top", "baseline", "limits"))
    assert labelled(app.pills, "What are you").value == ["limits", "baseline"]
    assert "Faster scanners" in app.info[0].value and not app.error
    ask(app, "limits", "baseline", "best")
    assert (stored(app).source.output, stored(app).settings) == ("wait", {"best": "min"})


def test_a_share_is_typed_and_shown_in_percent():
    app = checked(labelled(open_page("Answer", yes_no()).number_input, "in percentage points").set_value(7.0))
    assert stored(app).settings["delta"] == 0.07
    table = unfolded(app, "The figures").dataframe[0].value.set_index("System")
    shares = stored(app).source.to_frame().groupby("plan")["won"].mean()
    assert table["Estimate (%)"].tolist() == pytest.approx(
        100 * shares.sort_values(ascending=False).to_numpy()
    )
    checked(labelled(ask(app, "limits").selectbox, "Cheapest by").set_value("cost"))
    labelled(app.number_input, "Limit (%)").set_value(70.0)
    checked(labelled(app.button, "Set the limit").click())
    assert stored(app).settings["limits"] == [{"output": "won", "at_least": 0.7}]
    assert "Keep “won” at least 70%" in said(app)


@pytest.mark.parametrize(
    ("given", "button", "meant"),
    [
        ({"delta": 5}, "Use 5 percentage points", {"delta": 0.05}),
        ({"limits": "won>=90"}, "Use 90%", {"limits": [{"output": "won", "at_least": 0.9}]}),
        ({"limits": "won>=0.009"}, "Use 90%", {"limits": [{"output": "won", "at_least": 0.9}]}),
    ],
)
def test_a_figure_that_is_off_by_a_hundred_is_questioned(given, button, meant):
    app = open_page("Answer", yes_no(**given))
    assert "Did you mean" in said(app)
    assert "Did you mean" not in said(checked(labelled(app.button, button).click()))
    assert stored(app).settings == yes_no(**meant).settings


def test_a_hole_in_a_grid_is_worded_for_the_page():
    rows = pd.read_csv(SAMPLES / "hospital_grid.csv").query("cubicles == 8 and (nurses < 3 or demand < 1.3)")
    study = cv.Study(cv.read(rows, output="wait"), settings={"best": "min", "across": ["demand"]})
    app = open_page("Answer", study)
    assert app.error and "exclude" not in said(app)
    assert not checked(labelled(app.button, "Leave out demand").click()).error


def test_the_cards_advice_names_no_keyword():
    skewed = np.exp(2 * np.random.default_rng(0).normal(size=(3, 100)))
    app = open_page("Answer", cv.Study(table_of(skewed), settings={"best": "max"}))
    text = said(unfolded(app, labelled(app.expander, "Report card").label))
    assert "guards against skew" in text and "as bounds" not in text


@pytest.mark.parametrize(
    ("answer", "lead"),
    [
        ("Choose “St. Ann. B”: within 0.5 of it. It beats A.", "Choose “St. Ann. B”: within 0.5 of it."),
        ("No", "No"),
    ],
)
def test_only_the_first_sentence_is_bold(answer, lead):
    assert with_first_sentence_bold(answer).replace("\\", "") == f"**{lead}**{answer.removeprefix(lead)}"


def test_an_example_is_labelled_on_every_page_that_shows_it():
    app = open_page("Answer")
    for label in PAGES.keys() - {"Learn", "Lab"}:
        assert "badge[Example]" in said(show(app, label)), label
    assert "badge[Example]" not in said(open_page("Answer", staffing(best="min")))


def test_no_saving_is_claimed_without_a_control():
    assert control_saving(study_as_shown(staffing(best="min"), "decide")) == ""


def test_an_examples_cap_is_not_spent_when_delta_is_cleared():
    study = example_study(cv.models.Inventory()).with_settings(delta=None)
    assert study_as_shown(study, "decide").result.replications == 50


def test_answer_leaves_the_teachers_method_and_plan_alone():
    settings = {"best": "min", "delta": 1, "method": "tns-i", "alpha_split": [0.01, 0.03, 0.01]}
    planned = cv.Study(inventory_file(), settings=settings | {"delta": 0.1}).planned()
    app = send(open_page("Answer", planned), (SAMPLES / "inventory_completed.csv").read_bytes())
    assert stored(app).extended
    assert (stored(app).settings, stored(app).changes) == (planned.settings, [])


def test_each_output_keeps_its_direction_and_delta_through_a_save():
    app = open_page("Answer", staffing(best="min", delta=0.5))
    checked(labelled(app.selectbox, "Judge by").set_value("cost"))
    assert "Is a smaller or a larger “cost” better?" in said(app)
    assert labelled(app.number_input, "Smallest difference").value is None
    checked(labelled(app.button, "Larger is better").click())
    checked(labelled(app.number_input, "Smallest difference").set_value(50.0))
    again = cv.load(io.BytesIO(stored(app).to_bytes()))
    wait = with_judged_output(again, "wait")
    assert (wait.source.output, wait.settings) == ("wait", {"best": "min", "delta": 0.5})
    assert with_judged_output(wait, "cost").settings == {"best": "max", "delta": 50}


def test_a_models_other_output_has_no_direction_until_one_is_given():
    app = open_page("Answer", example_study(cv.models.Staffing()))
    checked(labelled(app.selectbox, "Judge by").set_value("cost"))
    assert "Is a smaller or a larger" in said(app)
    assert not show(app, "Data").error


def test_the_cheapest_within_a_limit_gets_a_plan_without_a_delta():
    app = set_cheapest(ask(open_page("Answer", staffing(best="min")), "limits"))
    assert stored(app).source.output == "cost"
    assert stored(app).settings == {
        "best": "min",
        "limits": [{"output": "wait", "at_most": 5, "tolerance": 0.5}],
    }
    exact = cv.decide(stored(app).source, **stored(app).settings, delta=1e-3)
    assert study_as_shown(stored(app), "decide").result.needed.keys() == exact.needed.keys() != set()
    assert "Run plan" in [heading.value for heading in app.subheader]
    for view in ("Against the limits", "Trade-off"):
        labelled(unfolded(app, "The figures").radio, "Show").set_value(view)
        assert not unfolded(app, "The figures").error and app.dataframe
    assert not unfolded(app, "More options").error
    checked(labelled(app.button, "Remove").click())
    assert "limits" not in stored(app).settings


def test_a_smaller_delta_is_offered_with_its_cost():
    data = table_of(*random_systems(1, 3, 20, 0, spread=0.01))
    study = cv.Study(data, settings={"best": "max"})
    result = study_as_shown(study, "decide").result
    offers = smaller_delta_decisions(result)
    assert len(offers) == 3
    assert max(offers) < result.worst_gap
    costs = [cv.decide(data, best="max", delta=delta).forecast for delta in offers]
    assert [offer.forecast for offer in offers.values()] == costs == sorted(costs)
    button = labelled(open_page("Answer", study).button, "Within")
    (forecast,) = re.findall(r"about \S+ more runs", button.label.replace("\\", ""))
    app = checked(button.click())
    assert set(re.findall(r"about \S+ more runs", said(app))) == {forecast}
    assert stored(app).settings["delta"] == min(offers)
    assert app.table[0].value["Runs"].astype(int).tolist() == list(offers[min(offers)].needed.values())


def test_added_rows_are_counted_and_their_effect_is_told():
    data = table_of(*random_systems(1, 3, 400, 0, spread=0.01))
    app = open_page("Answer", cv.Study(data.head(10), settings={"best": "max", "delta": 0.8}))
    assert "Added 1,170 runs of 3 systems. That decided it." in said(
        send(app, data.to_frame().to_csv(index=False).encode())
    )
    assert "method" not in stored(app).settings
    assert "Added" not in said(checked(labelled(app.number_input, "Smallest difference").set_value(2.0)))


def test_an_upload_counts_its_looks_until_no_more_runs_can_be_made():
    data = table_of(*random_systems(1, 3, 30, 0, spread=0.01))
    first, second, third = (data.head(n).to_frame().to_csv(index=False).encode() for n in (10, 20, 30))

    def answer():
        return study_as_shown(stored(app), "decide").result

    app = send(open_page("Data"), first)
    checked(labelled(app.button, "Larger is better").click())
    checked(labelled(show(app, "Answer").number_input, "Smallest difference").set_value(0.01))
    assert answer().look == 1
    checked(labelled(send(app, second).number_input, "Times you saw").set_value(2))
    assert answer().look == 4
    checked(labelled(app.toggle, "I cannot make more runs").set_value(True))
    assert (answer().look, answer().final) == (4, True)
    assert not app.file_uploader
    assert not app.subheader
    checked(labelled(app.toggle, "I cannot make more runs").set_value(False))
    assert "the confidence will not be proved" in said(app)
    assert "Runs were added after an answer that was to be the last" in said(send(app, third))


def test_normal_noise_is_assumed_only_at_a_click_which_can_be_taken_back():
    runs = {"profit": [9.8, 10.9, 10.1, 18.3, 17.2, 18.1], "wait": [3.1, 3.3, 2.9, 3.0, 3.4, 3.2]}
    frame = pd.DataFrame({"plan": list("AAABBB"), "rep": [1, 2, 3] * 2, **runs})
    settings = {"best": "max", "look": 1, "limits": [{"output": "wait", "at_most": 5}]}
    app = open_page("Answer", cv.Study(cv.read(frame, output="profit"), settings=settings))
    assert "If you know the noise to be bell-shaped" in said(app)
    assert "Choose" not in said(app)
    checked(labelled(app.button, "Assume bell-shaped").click())
    assert "Choose “B”" in said(app)
    assert stored(app).settings["assume"] == stored(app).settings["limits"][0]["assume"] == "normal"
    checked(labelled(app.button, "Stop assuming").click())
    assert stored(app).settings == settings


def test_a_single_system_gets_the_runs_for_a_precision():
    frame = pd.DataFrame({"policy": "A", "rep": range(1, 13), "wait": [n * 7 % 11 + 0.5 for n in range(12)]})
    app = send(open_page("Data"), frame.to_csv(index=False).encode())
    checked(labelled(app.button, "Show the answer").click())
    checked(labelled(show(app, "Answer").number_input, "Precision wanted").set_value(1.0))
    (runs,) = cv.estimate(cv.read(frame), half_width=1).needed.values()
    assert app.table[0].value["Runs"].tolist() == [str(runs)]
    assert not app.error


@pytest.mark.parametrize("bad", [{"delta": -1.0}, {"baseline": "Gone"}, {"exclude": ["Gone"]}, {"top": 9}])
def test_a_bad_question_keeps_its_form(bad):
    app = unfolded(open_page("Answer", staffing(best="min", **bad)), "More options")
    assert app.error
    assert labelled(app.multiselect, "Leave out").value == bad.get("exclude", [])
