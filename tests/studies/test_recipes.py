"""The lines that each page shows are run, and must print what the page says."""

import json
import shlex
import shutil
from types import SimpleNamespace

import pytest
from helpers import AWKWARD_NAMES, SAMPLES, inventory_file, random_systems, table_of
from visits import checked, labelled, open_page, said, show, unfolded

import cvrs_core as cv
from cvrs_core._cli.main import main
from cvrs_core._studies.links import example_study
from cvrs_core._studies.snippets import snippet_of

REPRODUCE = "Reproduce this in Python or on the command line"
RESULT_PAGES = [
    "Answer",
    "Screening",
    "Sample sizes",
    "Diagnostics",
    "Selection",
    "Compare",
    "Best mean",
]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    shutil.copytree(SAMPLES, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("cvrs_core._base.escaping.os", SimpleNamespace(name="posix"))


def result_of_both(python, command, capsys):
    exec(python, names := {})
    capsys.readouterr()
    assert main([*shlex.split(command)[1:], "--json"]) == 0
    printed, expected = json.loads(capsys.readouterr().out), names["result"].to_dict()
    printed = printed[0] if isinstance(printed, list) else printed
    assert {name: printed[name] for name in expected} == expected
    return names["result"]


def result_of_page(app, capsys):
    return result_of_both(*(block.value for block in unfolded(app, REPRODUCE).code), capsys)


def uploaded():
    return cv.Study(inventory_file(), settings={"best": "min", "delta": 1, "alpha_split": [0.01, 0.03, 0.01]})


STUDIES = {
    "example": lambda: example_study(cv.models.Inventory(periods=20)),
    "finished example": lambda: cv.Study(cv.models.Queue(), settings={"delta": 0.3, "method": "anytime"}),
    "upload": uploaded,
    "added rows": lambda: uploaded().add_rows("inventory_completed.csv").with_settings(delta=2),
    "no file": lambda: cv.Study(
        table_of(*random_systems(1, 3, 20, 1)), settings={"best": "max", "delta": 1, "batch": 2}
    ),
}


@pytest.mark.parametrize("kind", STUDIES)
def test_every_result_page_can_be_reproduced(kind, capsys):
    study = STUDIES[kind]()
    study.save("study.cvrs")
    app = open_page("Answer", study)
    for label in RESULT_PAGES:
        result = result_of_page(show(app, label), capsys)
        if label == "Sample sizes":
            assert result.needed == study.result.needed
        elif label == "Diagnostics":
            assert all(
                text in said(app) for text in [f.message for f in result.warnings] or [result.sentence]
            )
        else:
            assert result.sentence in said(app), label


def test_the_lab_can_be_reproduced(capsys):
    app = checked(labelled(open_page("Lab").number_input, "Trials").set_value(5))
    checked(labelled(app.selectbox, "Vary").set_value("delta"))
    result = result_of_page(checked(app.button("run-experiment").click()), capsys)
    assert result.to_dict() == app.session_state["lab-result"][2].to_dict()
    checked(labelled(app.radio, "View").set_value("The papers' tables"))
    checked(labelled(app.number_input, "Trials").set_value(3))
    result = result_of_page(checked(app.button("run-paper").click()), capsys)
    assert result.to_dict() == app.session_state["paper-result"].to_dict()


def test_awkward_names_are_quoted(capsys):
    frame = table_of(*random_systems(1, 6, 10, 1), names=AWKWARD_NAMES).to_frame().drop(columns="rep")
    frame.rename(columns={"y": '-it\'s "y"', "c0": "a=b $c"}).to_csv("my runs.csv", index=False, sep=";")
    controls = {"a=b $c": dict.fromkeys(AWKWARD_NAMES, -0.5)}
    data = cv.read("my runs.csv", output='-it\'s "y"', controls=controls, unit="€", header=True)
    result = cv.select(data, best="min", delta=1e-1, n0=dict(zip(AWKWARD_NAMES, range(5, 11), strict=True)))
    recipe = snippet_of(result)
    assert result_of_both(recipe.python, recipe.command, capsys).to_dict() == result.to_dict()
