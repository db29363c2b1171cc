"""Runs that were added stay when their log is summarized in another way."""

import pandas as pd
import pytest
from helpers import SAMPLES
from visits import checked, labelled, open_page, said, show

LOG = pd.read_csv(SAMPLES / "clinic_log.csv").query("run <= 8")


def give(uploader, name, rows):
    return checked(uploader.set_value([(name, rows.to_csv(index=False).encode(), "text/csv")]))


def press(app, label):
    return checked(labelled(app.button, label).click())


def with_added(rows):
    app = give(open_page("Data").file_uploader[0], "first.csv", LOG.query("run <= 4"))
    press(press(app, "Average"), "Smaller is better")
    show(app, "Answer")
    give(labelled(app.file_uploader, "Add the new rows"), "more.csv", rows)
    show(app, "Data")
    checked(labelled(app.radio, "Warm-up").set_value("Up to a time"))
    return app


def cut_at(app, time):
    return checked(labelled(app.number_input, "rows before").set_value(time))


def waits(app):
    return sorted(app.session_state["study"].source.to_frame()["average wait"])


def plainly(rows):
    return pytest.approx(sorted(rows.groupby(["plan", "run"])["wait"].mean()))


def test_added_logs_are_summarized_again_each_time():
    app = with_added(LOG.query("run > 4"))
    for time in (60, 90):
        assert "more.csv will be summarized in the new way" in said(cut_at(app, time))
        press(app, "Smaller is better")
        assert waits(app) == plainly(LOG[LOG["arrival"] >= time])
        show(app, "Data")


def test_runs_that_came_without_their_log_go_only_if_the_user_says_so():
    plan = LOG.query("run > 4").groupby(["plan", "run"], as_index=False)["wait"].mean()
    app = cut_at(with_added(plan.rename(columns={"wait": "average wait"})), 60)
    assert "more.csv came without their log" in said(app)
    labelled(app.button, "Smaller is better").click().run()
    assert waits(app) == plainly(LOG)
    checked(labelled(app.checkbox, "Leave those runs out").check())
    press(app, "Smaller is better")
    assert waits(app) == plainly(LOG.query("run <= 4 and arrival >= 60"))
