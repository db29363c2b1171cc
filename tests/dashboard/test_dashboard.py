import pytest
from helpers import SAMPLES, inventory_file, random_systems, table_of
from visits import checked, labelled, open_page, said, show, unfolded

import cvrs_core as cv
from cvrs_core._analyses.methods import methods_for
from cvrs_core._dashboard.frame import PAGES
from cvrs_core._dashboard.state import CACHE_ENTRIES
from cvrs_core._studies.links import example_study
from cvrs_core._studies.study import Study
from cvrs_core.models._catalogue import MODELS

OTHER_METHODS = "What other methods would cost"


def own_study(stage="first_stage", **settings):
    return Study(source=inventory_file(stage), settings={"best": "min", "delta": 1.0} | settings)


def send(app, name, content):
    return checked(app.file_uploader[0].set_value([(name, content, "text/csv")]))


def test_an_examples_second_stage_is_one_click():
    app = open_page("Selection", example_study(cv.models.Inventory()))
    assert "Not decided yet" in said(app)
    assert "“s=20, S=80” is the pick" in said(checked(labelled(app.button, "Run the second stage").click()))


@pytest.mark.parametrize("method", methods_for("select"))
def test_every_page_works_with_every_method(method):
    app = open_page("Answer", own_study(method=method))
    for label in PAGES:
        assert not show(app, label).error


@pytest.mark.parametrize("name", MODELS)
def test_every_example_can_be_picked(name):
    app = checked(labelled(open_page("Data").radio, "Where do").set_value("Pick an example"))
    checked(labelled(app.selectbox, "Example").set_value(name))
    as_in_the_papers = {"crn": False} if name in ("queue", "inventory") else {}
    assert app.session_state["study"].source == MODELS[name](**as_in_the_papers)
    for label in PAGES:
        assert not show(app, label).error


def test_settings_hold_across_pages():
    app = open_page("Screening", example_study(cv.models.Inventory()))
    checked(labelled(app.number_input, "Smallest difference").set_value(2.5))
    checked(labelled(app.selectbox, "Method").set_value("nsgs"))
    checked(labelled(app.checkbox, "Split the risk").check())
    checked(labelled(app.number_input, "dropping the best").set_value(0.01))
    show(app, "Selection")
    assert labelled(app.number_input, "Smallest difference").value == 2.5
    assert app.session_state["study"].result.constants["alpha_screening"] == 0.01


@pytest.mark.parametrize(
    ("label", "value"),
    [("Smallest", -1.0), ("Smallest", 1e-9), ("First-stage", 2), ("batches", 0)],
)
def test_bad_settings_give_a_message_and_lose_nothing(label, value):
    study = own_study()
    app = checked(labelled(open_page("Selection", study).number_input, label).set_value(value))
    assert app.error
    for page in PAGES:
        show(app, page)
    assert app.session_state["study"].source is study.source


def test_a_bad_file_loses_nothing():
    study = own_study()
    for page in ("Data", "Selection"):
        app = send(open_page(page, study), "broken.xlsx", b"PK\x03\x04 broken")
        assert "cannot be opened" in said(app)
        assert app.session_state["study"] is study


def test_pasted_text_is_loaded_and_delta_is_asked_for():
    app = checked(labelled(open_page("Data").radio, "Where do").set_value("Paste a table"))
    app.text_area[0].set_value(
        table_of(random_systems(1, 3, 10, 0)[0]).to_frame().to_csv(sep="\t", index=False)
    )
    checked(labelled(app.button, "Read the table").click())
    assert isinstance(app.session_state["study"].source, cv.models.Deliveries)
    checked(labelled(app.button, "Larger is better").click())
    assert "3 systems with 10 replications each" in said(show(app, "Data"))
    assert app.session_state["study"].best == "max"
    assert "need δ" in said(show(app, "Selection"))


@pytest.mark.parametrize("button", ["Add them to the study", "Smaller is better"])
def test_the_longer_file_on_the_data_page_keeps_the_first_stage(button):
    app = send(
        open_page("Data", own_study()), "longer.csv", (SAMPLES / "inventory_completed.csv").read_bytes()
    )
    checked(labelled(app.button, button).click())
    assert "“s=20, S=80” is the pick" in said(show(app, "Selection"))
    assert app.session_state["study"].settings["n0"] == 10


def test_a_completed_file_asks_for_its_first_stage():
    app = open_page("Selection", own_study("completed"))
    assert "is the pick" not in said(app)
    assert "is the pick" in said(checked(labelled(app.button, "Use the first 10").click()))


def test_a_changed_plan_loses_its_guarantee():
    data = table_of(*random_systems(1, 3, 600, 1, spread=0.1))
    first = Study(source=data.head(10), settings={"best": "max", "delta": 1.0})
    study = first.add_rows(data.to_frame())
    assert study.result.guarantee.status == "proved"
    assert study.with_settings(delta=2.0).result.guarantee.status == "unproved"


def test_the_best_mean_from_a_plan_to_an_interval():
    data = table_of(*random_systems(1, 3, 600, 1))
    app = open_page("Best mean", Study(source=data.head(10), settings={"best": "max", "delta": 1.0}))
    assert "No interval yet" in said(app)
    assert "is between" in said(send(app, "longer.csv", data.to_frame().to_csv(index=False).encode()))
    assert "is between" in said(checked(labelled(open_page("Best mean").button, "second stage").click()))


def test_compare_gives_naps_reason_for_refusing():
    app = open_page("Compare", Study(source=table_of(*random_systems(1, 3, 10, 1)), settings={"best": "max"}))
    assert "identical across systems" in said(
        checked(labelled(app.selectbox, "Method for this page").set_value("nap"))
    )


def test_the_lab_sweeps_and_reproduces():
    app = checked(labelled(open_page("Lab").selectbox, "Model").set_value("normal"))
    checked(labelled(app.selectbox, "Vary").set_value("r_squared"))
    labelled(app.multiselect, "Methods").set_value(["tns-i", "best-bet", "best-mean"])
    assert "3 methods at 3 values" in said(checked(labelled(app.button, "Run").click()))
    checked(labelled(app.radio, "View").set_value("The papers' tables"))
    labelled(app.selectbox, "Table").set_value("tns-4")
    assert "5 of 5 figures differ" in said(checked(labelled(app.button, "Run").click()))


def test_an_ambiguous_file_offers_the_choice_and_outputs_can_be_switched():
    rows = "".join(f'{name},{n},"{n},{n}0{n}",{n * n}\n' for name in "ab" for n in range(1, 7))
    app = send(open_page("Data"), "runs.csv", f"system,rep,cost,wait\n{rows}".encode())
    assert "thousands separator" in said(checked(labelled(app.button, "cost").click()))
    checked(labelled(app.button, "Comma").click())
    checked(labelled(app.button, "Smaller is better").click())
    assert app.session_state["study"].source.to_frame()["cost"][0] == 1.101
    show(show(app, "Diagnostics"), "Data")
    checked(labelled(app.selectbox, "Output").set_value("wait"))
    checked(labelled(app.button, "Larger is better").click())
    assert app.session_state["study"].source.output == "wait"


@pytest.mark.parametrize("label", ["Selection", "Diagnostics", "Screening", "Compare"])
def test_warnings_stand_next_to_the_answer(label):
    study = Study(
        source=cv.reread(inventory_file(), controls={"demand": 20}), settings={"best": "min", "delta": 1.0}
    )
    assert any("known mean" in box.value for box in open_page(label, study).warning)


def test_a_visitors_cache_is_bounded():
    app = open_page("Sample sizes", own_study())
    for step in range(1, CACHE_ENTRIES + 3):
        app = checked(labelled(app.number_input, "Smallest difference").set_value(1 + step / 10))
    assert len(app.session_state["cache"]) == CACHE_ENTRIES


def test_with_thousands_of_systems_the_advice_waits_to_be_asked():
    data = cv.models.Normal(means=range(2001)).sample(10, seed=1)
    app = open_page("Sample sizes", Study(data, settings={"best": "max", "delta": 1}))
    assert "Recommended" not in said(unfolded(app, OTHER_METHODS))
    labelled(app.toggle, "Work it out").set_value(True)
    assert "Recommended" in said(unfolded(app, OTHER_METHODS))
