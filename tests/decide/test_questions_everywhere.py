"""Limits, a baseline, a shortlist and exclusions in the command, studies, reports, checks and the lab."""

import json
from dataclasses import replace
from urllib.parse import parse_qsl

import numpy as np
import pandas as pd
import pytest
from test_questions import plans, read
from visits import open_page, show

import cvrs_core as cv
from cvrs_core._analyses.diagnose import diagnosis_of
from cvrs_core._cli.main import main
from cvrs_core._dashboard.frame import PAGES
from cvrs_core._documents.report_card import headline
from cvrs_core._studies.links import query_of, study_from_query
from cvrs_core._studies.queries import study_of_result
from cvrs_core._studies.snippets import snippet_of

WAIT = {"wait": cv.AtMost(5, tolerance=0.5)}
ASKED = {"best": "min", "delta": 1, "limits": WAIT, "baseline": "b", "exclude": ["a"]}


def _run(parameters, rng):
    return {"cost": 10 * parameters["staff"], "wait": 12 / parameters["staff"] + rng.normal()}


SHOP = cv.Simulator(_run, systems={n: {"staff": n + 1, "hours": 8} for n in range(4)}, output="wait")


@pytest.fixture
def cvrs(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    plans()[0].to_csv("plans.csv", index=False)

    def run(*words):
        assert not main([*words, "--json"])
        return json.loads(capsys.readouterr().out)

    return run


def test_recipes_and_saved_studies_repeat_the_answer(cvrs):
    result = cv.decide(read("plans.csv", "wait"), output="cost", **ASKED)
    recipe, names = snippet_of(result), {}
    exec(recipe.python.removesuffix("print(result)"), names)
    assert 'limits={"wait": cv.AtMost(5.0, tolerance=0.5)}' in recipe.python
    assert names["result"].sentence == cvrs(*recipe.words, "--save", "s.cvrs")["sentence"] == result.sentence
    assert cv.load("s.cvrs").data.systems == tuple("abcd")
    assert (
        cvrs("decide", "--exclude", "d", "--limit", "cost<=99", "s.cvrs", "--output", "wait")["leader"] == "c"
    )
    assert list(cvrs("screen", "s.cvrs")["table"]) == list("bcd")
    assert "no usable rows" not in str(result.data.reading)


def test_a_simulator_s_answer_shows_its_settings_and_can_be_saved_and_reported(cvrs):
    words = ["--output", "cost", "--best", "min", "--delta", "1", "--limit", "wait<=5", "--exclude", "0"]
    files = ["--save", "s.cvrs", "--report", "r.html"]
    answer = cvrs("decide", "--model", f"{__name__}:SHOP", *words, "--seed", "1", *files)
    assert answer["sentence"].startswith("Choose “2” (staff = 3):")
    again = cv.load("s.cvrs").result
    assert (again.selected, again.sentence) == ("2", answer["sentence"])
    assert "staff = 4" in str(again)


def test_added_rows_may_name_an_excluded_system():
    frame = plans()[0]
    study = study_of_result(cv.decide(read(frame[frame["rep"] <= 20]), **ASKED))
    study = study.add_rows(frame[frame["rep"] > 20])
    assert (study.data.counts["a"], study.result.replications) == (40, 120)


def test_a_paper_s_method_heeds_output_and_exclude_and_says_that_it_ignores_limits():
    result = cv.Study(read(plans()[0], "wait"), settings=ASKED | {"output": "cost"}).result
    assert (result.data.output, list(result.table.index)) == ("cost", list("bcd"))
    assert "ignores the limits and the baseline" in result.notes[-1]
    assert snippet_of(result).files == ("study.cvrs",)


@pytest.mark.parametrize("finished", [False, True])
@pytest.mark.parametrize("method", ["decide", None])
def test_a_model_s_study_leaves_a_system_out_and_can_be_linked(method, finished):
    model = cv.models.Normal(means=[0, 1, 2, 3])
    asked = {
        "method": method,
        "delta": 0.5,
        "n0": 10,
        "exclude": ["4"],
        "baseline": "1",
        "output": model.output,
    }
    study = cv.Study(model, settings=asked, finished=finished)
    assert list(study.result.table.index) == ["1", "2", "3"]
    assert study_from_query(dict(parse_qsl(query_of(study)))).result.sentence == study.result.sentence


def test_reports_hold_the_further_tables(tmp_path):
    result = cv.decide(read(plans()[0]), **ASKED)
    cv.report(result, tmp_path / "r.xlsx")
    cv.report(result, tmp_path / "r.html")
    sheets, page = (
        pd.read_excel(tmp_path / "r.xlsx", sheet_name=None, engine="openpyxl"),
        (tmp_path / "r.html").read_text("utf-8"),
    )
    assert sheets["Limits"]["status"].tolist() == ["fails", "meets", "meets"]
    assert all(f"<h3>{title} " in page for title in ("Limits", "Against the baseline", "Other outputs"))
    assert "outside the guarantee" in page


def test_the_checks_cover_limited_outputs_but_no_excluded_system_or_fixed_figure():
    def warned(frame):
        return diagnosis_of(cv.decide(read(frame), **ASKED)).warnings

    frame = plans(cost_sd=0, n=100)[0]
    frame.loc[:3, "wait"] = np.nan
    assert not warned(frame)
    assert "autocorrelation" in [
        w.code for w in warned(frame.assign(wait=frame["wait"] + 9 * np.sin(frame.index / 9)))
    ]
    frame.loc[frame["rep"] > 30, "wait"] = np.nan
    assert [found.code for found in warned(frame)] == ["missing-runs", "sparse-output"]


@pytest.mark.parametrize("limit", [5, 0.5])
def test_the_headline_is_as_sure_as_the_noisy_limit(limit):
    result = cv.decide(read(plans(cost_sd=0)[0]), best="min", delta=1, limits={"wait": cv.AtMost(limit)})
    sure = headline(result, replace(diagnosis_of(result), findings=())).facts[0]
    assert (sure.figure, "takes “cost” as fixed" in sure.text) == ("95%", True)


def test_the_lab_says_what_it_counted(cvrs):
    words = ["--model", "normal", "--method", "decide", "--delta", "1", "--top", "2", "--exclude", "1"]
    assert "left off the shortlist of 2" in cvrs("evaluate", *words, "--trials", "5")["sentence"]


@pytest.mark.parametrize("finished", [False, True])
def test_a_model_s_other_output_is_in_the_recipe(cvrs, finished):
    model = cv.models.Staffing()
    asked = {"method": "decide", "output": "cost", "best": "min", "delta": 1, "limits": WAIT}
    result = cv.Study(model, settings=asked | {"exclude": model.systems[-1:]}, finished=finished).result
    assert result.data.output == "cost"
    assert cvrs(*snippet_of(result).words)["sentence"] == result.sentence


@pytest.mark.parametrize(
    ("source", "asked"),
    [
        (read(plans()[0]), ASKED | {"method": "decide", "limits": {"wait": cv.AtMost(0.5)}}),
        (read(plans()[0]), ASKED),
        (
            cv.models.Normal(means=[0, 1, 2, 3]),
            {"method": "decide", "top": 2, "exclude": ["1"], "budget": 90},
        ),
    ],
)
def test_every_page_opens_such_a_study(source, asked):
    app = open_page("Selection", cv.Study(source, settings=asked, finished=False))
    for label in PAGES:
        assert show(app, label).title


def test_estimate_plans_the_runs_for_a_half_width(cvrs, capsys):
    assert not main(["estimate", "plans.csv", "--output", "wait", "--half-width", "0.1", "--plan", "p.csv"])
    assert "Run next:" in capsys.readouterr().out
    needed = cv.estimate(read("plans.csv", "wait"), half_width=0.1).needed
    assert pd.read_csv("p.csv", index_col="system")["replications"].to_dict() == needed
