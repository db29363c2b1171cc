"""Kept studies, as the pages show them."""

import pytest
from helpers import ROOT, random_systems, table_of
from streamlit.testing.v1 import AppTest
from visits import checked, labelled, said, show

from cvrs_core._studies.keeping import Keeper


@pytest.fixture
def tab(tmp_path):
    """Opens another tab of one browser."""

    def opened():
        app = AppTest.from_file(str(ROOT / "app.py"), default_timeout=120)
        app.session_state["keeper"] = Keeper(tmp_path, "ab" * 32)
        return show(app, "Data")

    return opened


def runs(seed, rows=10):
    return table_of(*random_systems(seed, 3, rows, 0)).to_frame().to_csv(index=False).encode()


def load(app, name, content):
    checked(show(app, "Data").file_uploader[0].set_value([(name, content, "text/csv")]))
    return checked(labelled(app.button, "Smaller is better").click())


def set_delta(app, delta):
    return checked(labelled(show(app, "Answer").number_input, "Smallest difference").set_value(delta))


def rows(app):
    return [row.value.replace("\\", "") for row in show(app, "Data").markdown if ":small[" in row.value]


def press(app, label, row):
    return checked([button for button in app.button if button.label == label][row].click())


def test_three_files_are_listed_and_each_is_opened_or_forgotten(tab):
    app = tab()
    for seed, name in enumerate(("*a*.csv", "b.csv", "c.csv")):
        set_delta(load(app, name, runs(seed, 10 + seed)), seed + 1.5)
    listed = rows(app := tab())
    assert len(listed) == 3 and "In this tab" in listed[0]
    for row, name, count, delta in zip(listed, ("c", "b", "*a*"), (36, 33, 30), (3.5, 2.5, 1.5), strict=True):
        assert f"**{name}.csv**" in row and f"{count} runs · δ = {delta} · " in row
    assert "Your data: *a*.csv" in said(press(app, "Open", 2))
    assert app.session_state["study"].settings == {"best": "min", "delta": 1.5, "look": 1}
    assert "Kept on" in said(press(app, "Forget", 2))
    assert [row.split(".csv")[0] for row in rows(tab())] == ["***a*", "**c"]
    checked(labelled(app.button, "Delete these 2").click())
    assert rows(app) == [] and "No longer kept" in said(app)


def test_a_file_that_extends_a_kept_study_is_a_later_look_in_any_tab(tab):
    data = table_of(*random_systems(1, 3, 20, 0))
    first, longer = (data.head(n).to_frame().to_csv(index=False).encode() for n in (10, 20))
    app = load(load(tab(), "first.csv", first), "other.csv", runs(2))
    assert app.session_state["study"].settings["look"] == 1
    assert load(tab(), "longer.csv", longer).session_state["study"].settings["look"] == 2


def test_a_study_forgotten_in_one_tab_is_not_promised_or_written_by_another(tab):
    first = load(tab(), "a.csv", runs(1))
    second = tab()
    checked(labelled(show(first, "Data").button, "Forget it").click())
    assert "No longer kept" in said(checked(second))
    assert "Kept on" not in said(set_delta(second, 2.0)) and rows(tab()) == []
    assert "Kept on" in said(checked(labelled(second.button, "Keep it").click()))
    assert tab().session_state["study"].settings["delta"] == 2


@pytest.mark.parametrize("seed", [1, 2], ids=["the same rows", "other rows"])
def test_the_file_after_forget_is_kept(tab, seed):
    app = show(load(tab(), "a.csv", runs(1)), "Data")
    checked(labelled(app.button, "Forget it").click())
    assert "Kept on" in said(show(load(app, "b.csv", runs(seed)), "Answer"))
    (row,) = rows(tab())
    assert "b.csv" in row


def test_another_file_with_the_same_columns_does_not_take_the_old_delta(tab):
    app = load(set_delta(load(tab(), "a.csv", runs(1)), 50.0), "b.csv", runs(2))
    assert app.session_state["study"].settings == {"best": "min", "look": 1}
    assert "does not take the earlier file's δ" in said(app)


def test_the_longer_file_keeps_its_delta_and_its_place(tab):
    lines = runs(1, 20).splitlines()
    first = [line for line in lines if line.split(b",")[1] not in [b"%d" % rep for rep in range(11, 21)]]
    app = set_delta(load(tab(), "first.csv", b"\n".join(first)), 1.0)
    load(app, "longer.csv", b"\n".join(lines))
    assert set(app.session_state["study"].source.counts.values()) == {20}
    assert app.session_state["study"].settings["delta"] == 1 and len(rows(app)) == 1


def test_a_server_that_keeps_nothing_still_offers_the_way_back(tab):
    app = tab()
    app.session_state["keeper"] = None
    load(load(app, "a.csv", runs(1)), "b.csv", runs(2))
    assert rows(app) == []
    assert "Your data: a.csv" in said(checked(labelled(app.button, "Go back to").click()))
