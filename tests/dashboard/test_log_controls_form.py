"""The controls of a log, conditions and events on the Data page."""

import pandas as pd
import pytest
from helpers import SAMPLES
from visits import checked, labelled, open_page, said, show

from cvrs_core._dashboard.data_sources import Draft
from cvrs_core._reading.files import File
from cvrs_core._reading.logs.offer import ControlOffer
from cvrs_core._reading.logs.recognition import LogShape

LOG = pd.read_csv(SAMPLES / "call_centre_log.csv")
START = (LOG["arrival"] + LOG["wait"]).round(2)
END = (START + LOG["talk"]).round(2)


def press(app, label):
    return checked(labelled(app.button, label).click())


def given(log):
    file = ("log.csv", log.to_csv(index=False).encode(), "text/csv")
    return checked(open_page("Data").file_uploader[0].set_value([file]))


def typed(app, label, mean):
    return checked(labelled(app.number_input, label).set_value(mean))


@pytest.mark.parametrize(
    ("log", "inputs", "leaves"),
    [
        (LOG, ["talk"], "arrival + wait + talk"),
        (LOG.assign(stay=LOG["wait"] + LOG["talk"]), ["talk"], "arrival + wait + talk"),
        (LOG.assign(b=END), ["talk"], "b"),
        (LOG.assign(a=START), ["talk"], "a + talk"),
        (LOG.assign(a=START, b=END).drop(columns=["wait", "talk"]), ["b - a"], "b"),
    ],
)
def test_arithmetic_shows_the_input_and_when_a_customer_leaves(log, inputs, leaves):
    table = Draft((File("log.csv", log.to_csv(index=False).encode()),)).rows().table
    offer = ControlOffer(LogShape(table, ("plan",), "run", ()), "arrival", ("plan",), "run")
    assert (offer.inputs, offer.leaves) == (inputs, leaves)
    assert offer.averages(inputs[0]) == pytest.approx(LOG.groupby("plan")["talk"].mean().to_dict(), abs=0.01)
    gaps = LOG.groupby(["plan", "run"])["arrival"].diff().groupby(LOG["plan"]).mean()
    assert offer.averages(None) == pytest.approx(gaps.to_dict())


def test_typed_means_keep_the_question_and_can_be_taken_back():
    app = press(press(press(open_page("Data"), "call centre"), "Average"), "Smaller is better")
    app.session_state["study"] = app.session_state["study"].with_settings(delta=0.01)
    show(app, "Data")
    assert labelled(app.number_input, "talk").value is None
    press(typed(typed(app, "talk", 12), "gap between", 1), "Show the answer")
    study = app.session_state["study"]
    assert (study.source.controls, study.settings["delta"]) == (("load", "crowding"), 0.01)
    show(app, "Data")
    press(typed(typed(app, "talk", None), "gap between", None), "Show the answer")
    assert app.session_state["study"].source.controls == ()


def test_a_mean_that_the_log_contradicts_is_a_question_and_shows_no_gain():
    app = typed(typed(press(given(LOG), "Average"), "gap between", 1), "talk", 15)
    assert "Which do you mean" in said(app) and "now count as" not in said(app)
    assert "now count as" in said(typed(app, "talk", 12))


def test_the_logs_own_average_is_not_taken_silently():
    app = press(given(LOG), "Average")
    assert "the log's own average" in said(typed(app, "gap between", 1.014))
    assert "the log's own average" not in said(typed(app, "gap between", 1))


def test_means_that_do_not_help_say_so():
    unrelated = LOG.assign(wait=LOG["wait"].sample(frac=1, random_state=0).to_numpy())
    assert "do not help" in said(typed(press(given(unrelated), "Average"), "gap between", 1))


def test_a_condition_chooses_the_rows():
    app = press(given(LOG), "Average")
    checked(labelled(app.text_input, "rows in which").set_value("arrival >= 100; talk < 20"))
    runs = LOG.query("arrival >= 100 and talk < 20").groupby(["plan", "run"])["wait"].mean()
    assert app.dataframe[0].value["Mean"].tolist() == pytest.approx(
        runs.groupby("plan").mean().tolist(), abs=1e-3
    )


def test_a_log_of_events_gets_the_same_offer():
    calls = LOG.assign(call=LOG.groupby(["plan", "run"]).cumcount() + 1, begins=START, ends=END)
    events = calls.melt(["plan", "run", "call"], ["arrival", "begins", "ends"], "event", "time")
    app = press(given(events.sort_values(["plan", "run", "time"], kind="stable")), "Average")
    means = LOG.groupby(["plan", "run"])["wait"].mean().groupby("plan").mean().tolist()
    assert app.dataframe[0].value["Mean"].tolist() == pytest.approx(means, abs=1e-3)
    assert "now count as" in said(typed(typed(app, "begins” that", 12), "gap between", 1))


def test_a_drift_is_asked_about_until_the_start_is_said_to_count():
    app = press(given(LOG.assign(wait=LOG["wait"] + LOG["arrival"].clip(upper=100))), "Average")
    means = app.dataframe[0].value["Mean"].tolist()
    press(app, "The start belongs")
    assert not [button for button in app.button if "Find the warm-up" in button.label]
    assert app.dataframe[0].value["Mean"].tolist() == means


def test_the_columns_of_an_event_log_can_be_named():
    calls = LOG[LOG["run"] <= 3].assign(call=LOG.groupby(["plan", "run"]).cumcount() + 1, begins=START)
    app = given(calls.melt(["plan", "run", "call"], ["arrival", "begins"], "event", "time"))

    def opened():
        app.session_state[f"folded-{labelled(app.expander, 'Not read as').label}-0"] = True
        return checked(app)

    labelled(opened().toggle, "row for each event").set_value(True)
    chosen = {
        "Whose": "call",
        "event's name": "event",
        "Its time": "time",
        "from": "arrival",
        "Until": "begins",
    }
    for label, value in chosen.items():
        labelled(opened().selectbox, label).set_value(value)
    labelled(opened().button, "Compare the average").click()
    means = calls.groupby(["plan", "run"])["wait"].mean().groupby("plan").mean().tolist()
    assert opened().dataframe[0].value["Mean"].tolist() == pytest.approx(means, abs=1e-3)


def test_a_night_shift_takes_its_means_as_durations():
    def face(minutes):
        return (pd.Timestamp("2024-01-01 22:00") + pd.to_timedelta(minutes, "min")).dt.strftime("%H:%M:%S")

    log = LOG[["plan", "run"]].assign(came=face(LOG["arrival"]), seen=face(START), gone=face(END))
    app = press(given(log[log["run"] <= 10]), "Average")
    for label, mean in (("seen” that", "12min"), ("gap between", "1min")):
        checked(labelled(app.text_input, label).set_value(mean))
    assert "now count as" in said(app)


def test_events_that_are_sorted_by_name_are_offered():
    calls = LOG.assign(call=LOG.groupby(["plan", "run"]).cumcount() + 1, begins=START).query("run <= 3")
    app = press(given(calls.melt(["plan", "run", "call"], ["arrival", "begins"], "event", "time")), "Average")
    means = calls.groupby(["plan", "run"])["wait"].mean().groupby("plan").mean().tolist()
    assert app.dataframe[0].value["Mean"].tolist() == pytest.approx(means, abs=1e-3)


def test_five_rows_a_run_can_be_averaged():
    calls = LOG.groupby(["plan", "run"]).tail(5)
    app = press(given(calls), "Average")
    means = calls.groupby("plan")["wait"].mean().tolist()
    assert app.dataframe[0].value["Mean"].tolist() == pytest.approx(means, abs=1e-3)


@pytest.mark.parametrize(
    ("answer", "controls"), [("Use no controls", ()), ("right as read", ("load", "crowding"))]
)
def test_a_question_about_an_added_log_can_be_answered(answer, controls):
    app = press(typed(press(given(LOG.query("run <= 4")), "Average"), "talk", 12), "Smaller is better")
    show(app, "Answer")
    short = LOG.query("4 < run <= 8 and arrival < 200").to_csv(index=False).encode()
    checked(labelled(app.file_uploader, "Add the new rows").set_value([("more.csv", short, "text/csv")]))
    show(app, "Data")
    assert "end earlier than the first" in said(app)
    press(press(app, answer), "Show the answer")
    data = app.session_state["study"].source
    assert (set(data.counts.values()), data.controls, data.reading.questions) == ({8}, controls, ())
