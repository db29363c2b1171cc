"""The question, as the Answer page asks and answers it."""

import io

import pandas as pd
import pytest
from helpers import SAMPLES, inventory_file, random_systems, table_of
from visits import checked, labelled, open_page, said, show, unfolded

import cvrs_core as cv
from cvrs_core._dashboard.frame import PAGES
from cvrs_core._studies.links import example_study, first_example
from cvrs_core._studies.questions import for_output, view_of
from cvrs_core._studies.what_if import closer_answers, control_saving


def staffing(rows=10, **settings):
    return cv.Study(cv.read(SAMPLES / "staffing.csv", output="wait").head(rows), settings=settings)


def stored(app):
    return app.session_state["study"]


def send(app, content):
    return checked(app.file_uploader[0].set_value([("runs.csv", content, "text/csv")]))


def test_the_first_page_is_a_decided_example_with_what_its_control_saved():
    question = {"delta": 0.5, "baseline": "Current", "look": 1, "seed": first_example().seed}
    used, plain = (cv.decide(cv.models.Staffing(), controls=c, **question) for c in (None, []))
    text = said(open_page("Answer"))
    assert used.selected in text
    assert f"took {used.replications} runs. Without it, the same question took {plain.replications}" in text


def test_an_example_is_labelled_on_every_page_that_shows_it():
    app = open_page("Answer")
    for label in PAGES.keys() - {"Learn", "Lab"}:
        assert "badge[Example]" in said(show(app, label)), label
    assert "badge[Example]" not in said(open_page("Answer", staffing(best="min")))


def test_no_saving_is_claimed_without_a_control():
    assert control_saving(view_of(staffing(best="min"), "decide")) == ""


def test_an_examples_cap_is_not_spent_when_delta_is_cleared():
    study = example_study(cv.models.Inventory()).with_settings(delta=None)
    assert view_of(study, "decide").result.replications == 50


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
    wait = for_output(again, "wait")
    assert (wait.source.output, wait.settings) == ("wait", {"best": "min", "delta": 0.5})
    assert for_output(wait, "cost").settings == {"best": "max", "delta": 50}


def test_a_models_other_output_has_no_direction_until_one_is_given():
    app = checked(labelled(open_page("Answer").selectbox, "Judge by").set_value("cost"))
    assert "Is a smaller or a larger" in said(app)
    assert not show(app, "Data").error


def test_the_cheapest_within_a_limit_gets_a_plan_without_a_delta():
    app = unfolded(open_page("Answer", staffing(output="cost", best="min")), "Add a limit")
    labelled(app.selectbox, "Keep the average").set_value("wait")
    labelled(app.number_input, "Limit").set_value(5.0)
    labelled(app.number_input, "Tolerance").set_value(0.5)
    app.session_state["folded-Add a limit-0"] = True
    checked(labelled(app.button, "Set the limit").click())
    assert stored(app).settings == {
        "best": "min",
        "limits": [{"output": "wait", "at_most": 5, "tolerance": 0.5}],
    }
    exact = cv.decide(stored(app).source, **stored(app).settings, delta=1e-3)
    assert view_of(stored(app), "decide").result.needed.keys() == exact.needed.keys() != set()
    assert "Run plan" in [heading.value for heading in app.subheader]
    for section in ("Against the limits", "Trade-off between two outputs", "More options"):
        assert not unfolded(app, section).error
    checked(labelled(app.button, "Remove").click())
    assert "limits" not in stored(app).settings


def test_a_smaller_delta_is_offered_with_its_cost():
    data = table_of(*random_systems(1, 3, 20, 0, spread=0.01))
    study = cv.Study(data, settings={"best": "max"})
    result = view_of(study, "decide").result
    offers = closer_answers(result)
    assert len(offers) == 3
    assert max(offers) < result.worst_gap
    costs = [cv.decide(data, best="max", delta=delta).forecast for delta in offers]
    assert [offer.forecast for offer in offers.values()] == costs == sorted(costs)
    app = checked(labelled(open_page("Answer", study).button, "Within").click())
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
        return view_of(stored(app), "decide").result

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
