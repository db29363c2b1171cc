"""An estimate and its count belong together, and rows are left out only under a label."""

import numpy as np
import plain
import pytest
from helpers import random_systems, table_of
from visits import open_page, said

import cvrs_core as cv
from cvrs_core._analyses.methods import methods_for
from cvrs_core._cli.main import main
from cvrs_core._documents.report import report_bytes

OUTPUTS, CONTROLS = random_systems(3, 4, 41, 1)


def estimates(counts, adjusted):
    """From each system's first rows, by the textbook's formulas."""
    rows = zip(OUTPUTS, CONTROLS, counts, strict=True)
    return [plain.fit(y[:n], x[:n]).estimate if adjusted else y[:n].mean() for y, x, n in rows]


@pytest.mark.parametrize("precision", [0.2, 3], ids=["undecided", "decided"])
@pytest.mark.parametrize("name", [*methods_for("select"), *methods_for("estimate_best")])
def test_each_estimate_is_of_the_rows_counted_beside_it(name, precision):
    data, settings = table_of(OUTPUTS, CONTROLS), {"best": "min", "method": name, "n0": 10}
    if name in methods_for("select"):
        method, result = methods_for("select")[name], cv.select(data, delta=precision, **settings)
    else:
        method = methods_for("estimate_best")[name]
        result = cv.estimate_best(data, width=precision, **settings)
    table = result.table
    assert table["n"].tolist() == [41] * 4
    np.testing.assert_allclose(table["estimate"], estimates(table["n"], method.controls))
    np.testing.assert_allclose(table["estimate_used"], estimates(table["used"], method.controls))
    figure = result.plot("means" if name in methods_for("select") else None)
    np.testing.assert_allclose(sorted(figure.data[0].x), sorted(table["estimate"]))
    used = table["used"].sum()
    assert (f"rests on {used} of them" in str(result)) == (used < 164)


def test_a_race_that_has_not_begun_counts_the_rows_of_its_estimates():
    table = cv.select(table_of(OUTPUTS[:, :6]), best="max", delta=1, method="anytime").table
    assert table["used"].tolist() == [6] * 4
    np.testing.assert_allclose(table["estimate_used"], OUTPUTS[:, :6].mean(axis=1))


def test_rows_lost_to_pairing_and_to_unfinished_batches_are_counted_and_saved(tmp_path):
    frame = table_of(OUTPUTS).to_frame().drop(index=4)
    frame.to_csv(runs := tmp_path / "runs.csv", index=False)
    result = cv.select(cv.read(runs, crn=True), best="max", delta=9, n0=5, batch=3)
    assert result.table["n"].tolist() == [40, 41, 41, 41]
    np.testing.assert_allclose(result.table["estimate"], frame.groupby("system")["y"].mean())
    np.testing.assert_allclose(result.table["estimate_used"], np.delete(OUTPUTS, 4, 1)[:, :15].mean(axis=1))
    flags = ["--crn", "--best", "max", "--delta", "9", "--n0", "5", "--save", str(tmp_path / "s.cvrs")]
    assert main(["select", str(runs), *flags]) == 0
    assert cv.load(tmp_path / "s.cvrs").data.counts == result.table["n"].to_dict()


@pytest.mark.parametrize("analysis", [cv.screen, cv.compare])
def test_fewer_rows_than_loaded_are_labelled(analysis):
    result = analysis(table_of(OUTPUTS), best="max", batch=2, n0=10)
    assert result.table["n"].tolist() == [20] * 4
    np.testing.assert_allclose(result.table["estimate"], estimates([20] * 4, adjusted=False))
    assert all("80 of the 164 replications" in text for text in (str(result), report_bytes(result).decode()))
    assert "from 80 of 164" in result.plot().layout.xaxis.title.text
    whole = analysis(table_of(OUTPUTS), best="max")
    assert "of the 164" not in str(whole)
    assert "from" not in whole.plot().layout.xaxis.title.text


def overtaken(delta, lead=0.5):
    """s0 leads in the first ten rows, and s1 by far in the rest."""
    noise = np.tile([-1.0, 1.0], 15)
    outputs = [noise + lead, noise + np.repeat([0, 9], [10, 20])]
    return cv.Study(table_of(outputs), settings={"best": "max", "delta": delta, "n0": 10})


def test_the_leader_rests_on_the_rows_used():
    result = overtaken(0.01).result
    assert (result.selected, result.leader, result.table["estimate"].idxmax()) == (None, "s0", "s1")


def test_a_note_says_why_the_best_looking_system_was_not_selected():
    result = overtaken(5).result
    assert result.selected == "s0"
    assert any("“s1” looks better than “s0”" in note for note in result.notes)
    assert any("it asked for, 10 and 10" in note for note in result.notes)
    assert any("ruled out after 10" in note for note in overtaken(5, lead=3).result.notes)
    assert not cv.select(result.data, best="max", delta=5).notes


def test_the_pages_and_the_report_label_the_rows():
    study = overtaken(5)
    assert "rests on 20 of them" in report_bytes(study.result).decode()
    page = open_page("Selection", study)
    assert "rests on 20 of them" in said(page)
    assert page.dataframe[0].value[["Runs", "Runs used"]].to_numpy().tolist() == [[30, 10]] * 2
    assert "20 of the 60 replications" in said(open_page("Screening", study))
