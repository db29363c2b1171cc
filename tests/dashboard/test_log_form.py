"""Logs on the Data page, rows that are left out, and rows that were added."""

import pandas as pd
import pytest
from helpers import SAMPLES
from visits import checked, labelled, open_page, said, show, unfolded

import cvrs_core as cv
from cvrs_core._studies.study import Study

LOG = pd.read_csv(SAMPLES / "clinic_log.csv")
RUNS = "policy,rep,cost\nA,1,1\nA,2,2\nA,3,90\nB,1,4\nB,2,5\nB,3,9\n"


def given(text):
    return checked(open_page("Data").file_uploader[0].set_value([("runs.csv", text.encode(), "text/csv")]))


def press(app, label):
    return checked(labelled(app.button, label).click())


def understood(app):
    return app.dataframe[0].value.set_index("System")


def by_plan(rows, summary):
    runs = rows.groupby(["plan", "run"], sort=False)["wait"].agg(summary)
    return pytest.approx(runs.groupby("plan", sort=False).mean().tolist(), abs=1e-3)


def test_a_log_is_asked_about_and_then_filtered_and_cut():
    app = press(open_page("Data"), "Try a sample log")
    assert "Compare the runs by their average “wait”, 95th percentile or share" in said(app)
    assert "Smaller is better" not in [button.label for button in app.button]
    labelled(app.number_input, "Limit").set_value(10)
    press(app, "Share within")
    assert understood(app)["Mean"].tolist() == by_plan(LOG, lambda waits: (waits <= 10).mean())

    press(app, "Add the summary")
    checked(labelled(app.selectbox, "Output").set_value("average wait"))
    checked(labelled(app.multiselect, "Use only some rows").set_value(["kind"]))
    checked(labelled(app.multiselect, "Keep the rows").set_value(["urgent"]))
    checked(labelled(app.radio, "Warm-up").set_value("Up to a time"))
    checked(labelled(app.number_input, "rows before").set_value(60))
    assert understood(app)["Mean"].tolist() == by_plan(
        LOG.query("kind == 'urgent' and arrival >= 60"), "mean"
    )


def test_the_same_log_summarized_again_is_never_added_as_further_runs():
    app = press(press(press(open_page("Data"), "Try a sample log"), "Average"), "Smaller is better")
    show(app, "Data")
    checked(labelled(app.multiselect, "Use only some rows").set_value(["kind"]))
    checked(labelled(app.multiselect, "Keep the rows").set_value(["urgent"]))
    assert not [button for button in app.button if button.label.startswith("Add them")]
    press(app, "Smaller is better")
    loaded = app.session_state["study"].source.to_frame().groupby("plan", sort=False)["average wait"]
    assert loaded.mean().tolist() == by_plan(LOG.query("kind == 'urgent'"), "mean")


def test_one_long_run_is_cut_into_batches():
    app = press(given(LOG.query("run == 1").drop(columns="run").to_csv(index=False)), "Average")
    checked(labelled(app.number_input, "Batches").set_value(5))
    assert understood(app)["Runs"].tolist() == [5, 5, 5]


def test_a_log_that_shows_no_sign_can_be_declared():
    app = given("policy,day,cost\n" + "".join(f"{p},{d},{c}\n" for p in "AB" for d in "xyz" for c in (1, 4)))
    checked(labelled(app.multiselect, "System").set_value(["policy"]))
    press(unfolded(app, "Not read as you meant? Set the cells, sheets or format"), "It is a log")
    checked(labelled(app.selectbox, "Replication").set_value("day"))
    assert understood(app).to_dict("list") == {"Runs": [3, 3], "Mean": [2.5, 2.5]}


def test_a_stored_log_shows_its_runs_but_cannot_be_summarized_again():
    app = open_page("Data", Study(cv.read(LOG, summarize="mean(wait)")))
    assert understood(app)["Mean"].tolist() == by_plan(LOG, "mean")
    assert "give it again" in said(app)


def test_rows_are_left_out_and_taken_back():
    app = given(RUNS)
    checked(labelled(app.text_input, "Rows to leave out").set_value("4, 7-7"))
    assert understood(app)["Mean"].tolist() == [1.5, 4.5]
    checked(labelled(app.text_input, "Rows to leave out").set_value("the last"))
    assert "is no row's number" in said(app)
    checked(labelled(app.text_input, "Rows to leave out").set_value(""))
    assert understood(app)["Mean"].tolist() == [31, 6]


def test_what_was_understood_follows_added_rows(tmp_path):
    (tmp_path / "first.csv").write_text(RUNS)
    (tmp_path / "more.csv").write_text("policy,rep,cost\nB,4,6.5\nB,5,5.5\n")
    data = cv.add_rows(cv.read(tmp_path / "first.csv"), tmp_path / "more.csv")
    assert understood(open_page("Data", Study(data)))["Runs"].tolist() == [3, 5]


@pytest.mark.parametrize(("answer", "mean"), [("Their total", 5), ("Their average", 2.5), ("Only “007”", 4)])
def test_each_answer_about_two_queues(answer, mean):
    rows = [
        (s, r, t, *one) for s in "AB" for r in (1, 2, 3) for t in range(30) for one in (("007", 4), ("7", 1))
    ]
    app = given(pd.DataFrame(rows, columns=["policy", "rep", "time", "desk", "queue"]).to_csv(index=False))
    app.session_state["draft"].answer({"summarize": {"q": "time_mean(queue)"}, "output": "q", "time": "time"})
    press(checked(app), answer)
    assert understood(app)["Mean"].tolist() == [mean, mean]
    if answer.startswith("Only"):
        assert labelled(app.multiselect, "Keep the rows").value == ["007"]
    else:
        assert "a series of “queue” for each “desk”" in said(press(app, "Ask me again"))
