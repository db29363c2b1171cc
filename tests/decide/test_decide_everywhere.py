"""`decide` through the command, studies, reports, simulators, the lab and the dashboard."""

import html
import io
import json
import shlex
import shutil
from dataclasses import replace
from types import SimpleNamespace
from urllib.parse import parse_qsl

import pandas as pd
import pytest
import simulators
from helpers import ROOT, SAMPLES, inventory_file, table_of
from visits import checked, labelled, open_page, said, show, unfolded

import cvrs_core as cv
from cvrs_core._cli.main import main
from cvrs_core._dashboard.frame import PAGES
from cvrs_core._studies.links import example_study, query_of, study_from_query
from cvrs_core._studies.snippets import snippet_of

FIRST, COMPLETED = "inventory_first_stage.csv", "inventory_completed.csv"
COMMAND = f"decide {FIRST} --control demand=25 --crn --best min"
MODEL = cv.models.Inventory()


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    shutil.copytree(SAMPLES, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("cvrs_core._base.escaping.os", SimpleNamespace(name="posix"))


@pytest.fixture
def cvrs(capsys):
    def run(line):
        assert main(shlex.split(line.strip().removeprefix("cvrs "))) == 0
        printed = capsys.readouterr().out
        return json.loads(printed) if "--json" in line else printed

    return run


def study_of(data=None, **settings):
    return cv.Study(data or inventory_file(), settings={"method": "decide", "best": "min"} | settings)


def reopened(study):
    return cv.load(io.BytesIO(study.to_bytes()))


@pytest.mark.parametrize("more", ["", "--save s.cvrs", "--bounds -5 500", "--assume normal --plan p.csv"])
def test_the_printed_command_takes_the_rows_and_keeps_delta(cvrs, more):
    first = cvrs(f"{COMMAND} --delta 0.5% {more} --json")
    command = cvrs(f"{COMMAND} --delta 0.5% {more}").splitlines()[-1]
    later = cvrs(f"{command.replace('FILE', COMPLETED)} --json")
    assert later["delta"] == first["delta"]
    assert later["table"] == cv.decide(inventory_file("completed"), **first["settings"]).to_dict()["table"]


@pytest.mark.parametrize("ends", [" -5,500", " -5 500", "=-5,500", " -5e0, 500", " '-5 500'"])
def test_bounds_in_any_form_leave_the_file_alone(cvrs, ends):
    assert cvrs(f"decide --bounds{ends} {FIRST} --output cost --best min --json")["settings"]["bounds"] == [
        -5,
        500,
    ]


def test_the_answer_comes_first_and_the_next_step_last(cvrs):
    result, text = cv.decide(inventory_file(), best="min"), cvrs(COMMAND)
    places = [
        text.index(part) for part in (result.sentence, "ruled out", str(result.guarantee), "add --delta")
    ]
    assert places == sorted(places)


@pytest.mark.parametrize("path", sorted((ROOT / "tests" / "formats").glob("*.cvrs")), ids=lambda p: p.stem)
def test_the_command_decides_on_any_stored_study(cvrs, path):
    shutil.copy(path, "old.cvrs")
    assert cvrs("decide old.cvrs --save new.cvrs --json")["sentence"] == cv.load("new.cvrs").result.sentence
    assert isinstance(cv.load("new.cvrs").result, cv.Decision)
    # Rows that decide asked for have no first stage.
    first_stage = "--n0 10" if path.stem in ("study_2_decision", "study_3_looks") else ""
    assert cvrs(f"select new.cvrs {first_stage} --json")["method"] != "decide"


def test_an_unfinished_model_study_prints_a_command_that_finishes_it(cvrs):
    example_study(MODEL).with_settings(delta=0.5).save("s.cvrs")
    assert cvrs(f"{cvrs('decide s.cvrs').splitlines()[-1]} --json")["selected"]


def test_nothing_voids_a_decision_but_its_rows_are_no_first_stage():
    study = reopened(study_of(delta="0.5%"))
    longer = reopened(study.add_rows(COMPLETED))
    assert longer.settings["delta"] == study.result.delta
    changed = longer.with_settings(delta=2)
    assert not changed.changes
    assert changed.result.to_dict() == cv.decide(inventory_file("completed"), best="min", delta=2).to_dict()
    assert "n0" not in changed.settings
    assert changed.with_settings(method="nelson-matejcik", n0=10).result.guarantee.status == "unproved"
    assert study.with_settings(method="nelson-matejcik", delta=2).result.guarantee.status == "proved"


def test_rows_added_by_the_command_are_no_first_stage_either(cvrs):
    cvrs(f"{COMMAND} --add {COMPLETED} --delta 1 --save s.cvrs")
    assert cvrs("select s.cvrs --method nelson-matejcik --n0 10 --json")["guarantee"]["status"] == "unproved"


def test_its_own_settings_stay_behind_for_other_methods():
    other = reopened(study_of(delta=1, bounds=(0, 500)).with_settings(method="nsgs"))
    assert "bounds" not in other.result.settings
    assert other.with_settings(method="decide").result.bound == "betting"
    with pytest.raises(cv.InputError, match="only decide takes a percentage"):
        _ = other.with_settings(delta="2%").result


@pytest.mark.parametrize("finished", [False, True])
@pytest.mark.parametrize("settings", [{}, {"delta": "0.5%", "assume": "normal"}])
def test_a_model_study_saves_and_links(settings, finished):
    study = cv.Study(MODEL, settings={"method": "decide"} | settings, seed=4, finished=finished)
    assert bool(study.result.selected) == bool(finished and settings)
    for copy in (reopened(study), study_from_query(dict(parse_qsl(query_of(study))))):
        assert copy.result.sentence == study.result.sentence


@pytest.mark.parametrize(
    "make",
    [
        lambda: study_of().result,
        lambda: study_of(delta="0.5%", bounds=(-5, 500)).add_rows(COMPLETED).result,
        lambda: cv.decide(MODEL, delta="1%", seed=2),
    ],
)
def test_the_report_is_true_of_its_table_and_its_recipe_repeats_it(cvrs, tmp_path, make):
    result = make()
    cv.report(result, "r.html")
    cv.report(result, "r.xlsx")
    text = html.unescape((tmp_path / "r.html").read_text(encoding="utf-8"))
    assert all(part in text for part in (result.sentence, "own true mean", "Risk for each bound"))
    assert "less that of the best" not in text
    assert (
        pd.read_excel("r.xlsx", "Result", engine="openpyxl")["status"].tolist()
        == result.table["status"].tolist()
    )
    exec(snippet_of(result).python.replace("print(result)", ""), names := {})
    assert names["result"].table.equals(result.table)
    assert cvrs(f"{snippet_of(result).command} --json")["table"] == result.to_dict()["table"]


@pytest.mark.parametrize("outputs", [[[0.0] * 10] * 2, [[1.0, 2.0], [3.0]], [[0, 1] * 5, [1] * 12]])
def test_rows_that_prove_little_have_a_report_too(tmp_path, outputs):
    study = study_of(table_of(outputs), delta=0.1)
    cv.report(study, "r.html")
    assert study.result.sentence in html.unescape((tmp_path / "r.html").read_text(encoding="utf-8"))


def test_a_simulator_gives_one_answer_however_it_is_run():
    question, calls = {"best": "max", "delta": 0.5}, []

    def counted(parameters, rng):
        calls.append(1)
        return simulators.run(parameters, rng)

    alone = cv.decide(simulators.make(), **question, seed=3)
    assert alone.selected
    assert cv.decide(simulators.make(), **question, seed=3, workers=2).to_dict() == alone.to_dict()
    assert cv.decide(alone.data, **question).table.equals(alone.table)
    resumable = question | {"seed": 3, "checkpoint": "runs.jsonl"}
    assert cv.decide(simulators.make(counted), **resumable, budget=40).over_budget
    assert cv.decide(simulators.make(counted), **resumable).to_dict() == alone.to_dict()
    assert len(calls) == alone.replications


def test_the_lab_runs_it_beside_other_methods(cvrs):
    lab = "evaluate --model normal --delta 1 --trials 10 --seed 1 --assume normal --json"
    rows = cvrs(f"{lab} --methods decide tns-p best-mean --width 2 --shrink")["table"]
    assert rows[0]["replications"] == cvrs(f"{lab} --method decide")["replications"]
    assert cv.evaluate(MODEL, method="decide", trials=5, seed=1).replications == 10 * len(MODEL.systems)


@pytest.mark.parametrize("settings", [{}, {"delta": "0.5%", "bounds": (0, 500)}])
def test_every_page_takes_a_decision(settings):
    study = study_of(**settings).add_rows(COMPLETED)
    app = open_page("Answer", study)
    for label in ("Answer", "Present"):
        assert "differs from the run plan" not in said(show(app, label))
        assert study.result.leader in said(app)
    for label in PAGES:
        assert not show(app, label).error, label
    assert app.session_state["study"] is study


def test_an_example_runs_until_it_is_decided():
    app = open_page("Answer", cv.Study(cv.models.Inventory(), finished=False))
    checked(labelled(app.number_input, "Smallest difference").set_value(0.5))
    assert "Choose “s=20, S=80”" in said(app)


def test_advice_to_decide_leads_to_the_answer(monkeypatch):
    advice = replace(cv.advise(inventory_file(), best="min", delta=1), method="decide")
    monkeypatch.setattr("cvrs_core._dashboard.advice.advise", lambda *_, **__: advice)
    app = open_page("Sample sizes", study_of(method="tns-p", delta=1).add_rows(COMPLETED))
    links = unfolded(app, "What other methods would cost").get("page_link")
    assert any("It uses decide" in link.proto.label for link in links)
