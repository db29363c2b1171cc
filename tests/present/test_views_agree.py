"""Every count, status, plan and doubt is the verdict's, in each view that shows it."""

import html
import io
import itertools
import json
import re
from dataclasses import replace

import numpy as np
import openpyxl
import pandas as pd
import pytest
from helpers import SAMPLES
from hypothesis import given, settings
from hypothesis import strategies as st
from pptx import Presentation
from visits import open_page

import cvrs_core as cv
from cvrs_core._decide import rule
from cvrs_core._decide.baseline import Baseline
from cvrs_core._documents import takeaway
from cvrs_core._documents.printout import as_json, in_brief
from cvrs_core._documents.report import report_bytes, slides_of, workbook_of
from cvrs_core._present import chart

COUNTED = re.compile(
    r"((?:“[^”]*”(?:, | and )?)+(?:\d+ others)?|\d+ (?:other )?systems)(?:, such as [^.]*?,)? "
    r"(?:could still be|(?:is|are) not ruled out|(?:has|have|seems? to have) a \w+ cost and may|may\b)"
)


@pytest.fixture(scope="module")
def hospital():
    return cv.read(SAMPLES / "hospital_grid.csv", output="cost")


def made_up_rows(seed, sizes, runs, cost):
    """More staff and beds cost more, and shorten the wait."""
    rng = np.random.default_rng(seed)
    cells = itertools.product(range(1, sizes[0] + 1), range(1, sizes[1] + 1), (1, 2), range(runs))
    rows = pd.DataFrame(cells, columns=["staff", "beds", "demand", "replication"])
    noise = rng.normal(size=(2, len(rows))) * rng.uniform(0.2, 3, 20)[4 * rows["staff"] + rows["beds"] - 5]
    spread = {"fixed": 0, "noisy": 1, "partly steady": rows["beds"] > 1}[cost]
    rows["cost"] = 20 + rows["staff"] + 0.7 * rows["beds"] + spread * noise[0]
    rows["wait"] = 12 + rows["demand"] - rows["staff"] - rows["beds"] + noise[1]
    return rows


def read_rows(rows):
    return cv.read(rows, system=["staff", "beds", "demand"], replication="replication", output="cost")


def counts_in(text):
    """How many systems each clause about those still in play speaks of."""
    return {
        who.count("“") + sum(map(int, re.findall(r"(\d+) (?:other|systems)", who)))
        for who in COUNTED.findall(text)
    }


def first_slide(result):
    slide = Presentation(io.BytesIO(slides_of(result))).slides[0]
    return " ".join(shape.text for shape in slide.shapes if shape.has_text_frame)


def first_screen(result):
    return html.unescape(re.search(r'id="answer">(.*?)<figure', report_bytes(result).decode(), re.S)[1])


def assert_views_agree(result):
    table, verdict, drawn = result.table, result._verdict, result._chart()
    out = table["status"] == "ruled out"
    assert result.subset == verdict.contenders == tuple(table.index[~out])
    assert tuple(table.index[table["status"] == "could be best"]) == verdict.rivals
    assert set(table.index[table["status"] == "chosen"]) == set(result.chosen)
    assert not (table["ahead_by"][out] > 0).any()

    assert result.needed == verdict.next.needed == table["needed"][table["needed"] > 0].to_dict()
    assert set(result.needed) <= set(result.subset)
    assert result.plan["replications"].sum() == verdict.next.total

    slide = " ".join([takeaway.title(verdict), *(line.text for line in takeaway.lines(verdict))])
    in_play = len(result.subset) - (len(result.leaders) if result.limits is None or result.safe else 0)
    for text in (result.sentence, slide):
        assert counts_in(text) <= {in_play}, text
        planned = re.findall(r"(?:Run|Next:|make|budget is) ([\d,]+) more", text)
        assert {int(one.replace(",", "")) for one in planned} <= {verdict.next.total}
        if text.startswith(("Choose", "Shortlist")):
            assert result.chosen == result.leaders
            assert not result.needed

    alive = (chart.CHOSEN, chart.LEADING, chart.CONTENDER)
    shown = {system for system, status in zip(drawn.systems, drawn.statuses, strict=True) if status in alive}
    hidden = re.search(r"(\d+) still in the running", " ".join(drawn.notes))
    assert shown == set(result.subset) & set(drawn.systems)
    assert len(shown) + (int(hidden[1]) if hidden else 0) == len(result.subset)
    assert (chart.CHOSEN in drawn.statuses) == bool(result.chosen)


@settings(max_examples=120)
@given(
    seed=st.integers(0, 10**6),
    sizes=st.sampled_from([(2, 2), (3, 2), (4, 4)]),
    runs=st.sampled_from([5, 12, 40]),
    cost=st.sampled_from(["fixed", "noisy", "partly steady"]),
    across=st.sampled_from([None, "demand"]),
    asked=st.sampled_from([{}, {"top": 2}, *({"limits": {"wait": cv.AtMost(x)}} for x in (3, 7, 9, 11))]),
    baseline=st.booleans(),
    aim=st.sampled_from([{}, {"delta": 0.2}, {"delta": 2}, {"budget": 2000}]),
    looks=st.sampled_from([{}, {"look": 1}, {"look": 2}, {"final": True}]),
)
def test_every_count_status_and_plan_agrees(seed, sizes, runs, cost, across, asked, baseline, aim, looks):
    data = read_rows(made_up_rows(seed, sizes, runs, cost))
    data = data.across(across) if across else data
    today = data.systems[-1] if baseline else None
    assert_views_agree(cv.decide(data, best="min", baseline=today, **asked, **aim, **looks))


@settings(max_examples=30)
@given(
    seed=st.integers(0, 10**6),
    sizes=st.sampled_from([(3, 2), (4, 4)]),
    cost=st.sampled_from(["fixed", "noisy", "partly steady"]),
    asked=st.sampled_from(
        [{}, {"top": 2}, *({"limits": {"wait": cv.AtMost(x, tolerance=0.5)}} for x in (7, 9, 11))]
    ),
    baseline=st.booleans(),
    aim=st.sampled_from([{"delta": 0.2}, {"delta": 2}, {"more": 200}]),
)
def test_the_views_agree_at_later_looks_and_planned_runs_are_used(seed, sizes, cost, asked, baseline, aim):
    rows = made_up_rows(seed, sizes, 700, cost)
    data = read_rows(rows[rows["replication"] < 10])
    asked = {"best": "min", "baseline": data.systems[-1] if baseline else None, **asked, **aim}
    then = cv.decide(data, look=1, **asked)
    for look in (2, 3):
        had, wanted = (np.repeat(then.table[name].to_numpy(), 700) for name in ("n", "needed"))
        if not len(new := rows[rows["replication"].between(had, had + wanted - 1)]):
            break
        data = cv.add_rows(data, new)
        now = cv.decide(data, look=look, **asked)
        assert_views_agree(now)
        assert now.replications == then.replications + len(new)
        assert set(now.subset) <= set(then.subset)
        assert now.worst_gap <= then.worst_gap or not set(then.leaders) <= set(now.subset)
        then = now


@pytest.mark.parametrize("asked", [{}, {"look": 1}, {"look": 1, "delta": 100}, {"look": 1, "budget": 5000}])
@pytest.mark.parametrize("limit", [3, 10])
def test_the_views_of_the_hospital_grid_agree(hospital, limit, asked):
    result = cv.decide(hospital, best="min", across="demand", limits={"wait": cv.AtMost(limit)}, **asked)
    assert_views_agree(result)
    assert counts_in(result.sentence) == counts_in(first_slide(result)) != set()
    assert bool(result.needed) == bool(asked)
    assert set(result._verdict.hopefuls[:1]) <= set(result._chart().systems)


@pytest.mark.parametrize("top", [1, 2])
def test_what_is_said_to_be_chosen_is_chosen_without_delta(top):
    runs = np.random.default_rng(0).normal([10, 20, 30], size=(30, 3))
    result = cv.decide(pd.DataFrame(runs, columns=["Alder", "Birch", "Cedar"]), best="min", top=top)
    assert result.sentence.startswith("Choose “Alder”")
    assert result.chosen == ("Alder", "Birch")[:top]
    assert result.selected == ("Alder" if top == 1 else None)
    assert result.table["status"]["Alder"] == "chosen"


@pytest.fixture(scope="module")
def weighted(hospital):
    exclude = [{"nurses": [1, 2]}, "nurses=3, cubicles=3, doctors=2", {"demand": 0.8}]
    return cv.decide(
        hospital, output="wait", best="min", across="demand", weights={1: 3, 1.3: 1}, exclude=exclude
    )


@pytest.mark.parametrize("view", [first_slide, first_screen, str])
def test_weights_and_what_was_left_out_stand_beside_the_answer(weighted, view):
    text = view(weighted)
    assert "The weights are 75% for demand=1 and 25% for demand=1.3." in text
    assert "48 options with nurses=1 or nurses=2, “nurses=3, cubicles=3, doctors=2” and demand=0.8." in text


def test_a_system_that_was_left_out_is_named_on_the_slide():
    data = cv.read(SAMPLES / "staffing.csv", output="wait")
    assert "Left out: “Current”." in first_slide(cv.decide(data, best="min", exclude=["Current"]))
    assert "Scope" not in first_slide(cv.decide(data, best="min"))


def test_a_statements_remarks_reach_the_slide(monkeypatch):
    class Remarking(Baseline):
        def added_to(self, verdict):
            return replace(verdict, remarks=("Two surely pass.",))

    monkeypatch.setattr(rule, "STATEMENTS", [Remarking])
    result = cv.decide(cv.read(SAMPLES / "staffing.csv", output="wait"), best="min", baseline="Current")
    assert "Two surely pass." in first_slide(result)


def test_a_grids_workbook_says_which_figures_are_averages(weighted):
    book = openpyxl.load_workbook(io.BytesIO(workbook_of(weighted)))
    marked = {sheet.title: [cell.value for cell in sheet[1] if cell.comment] for sheet in book}
    assert marked["Result"] == ["estimate", "lower", "upper", "ahead_by"]
    assert "wait" in marked["Replications"]
    assert marked["By condition"] == marked["Runs by condition"] == []
    assert "weighted averages over 2 conditions (demand)" in dict(book["Answer"].values)["averages"]
    assert book["Runs by condition"].max_row - 1 == 2 * (book["Replications"].max_row - 1)


def on_present(study):
    return " ".join(box.value for box in open_page("Present", study).warning).replace("\\", "")


@pytest.mark.parametrize(
    ("question", "doubt", "settled"),
    [
        ({"output": "wait", "best": "min"}, "outside your control", {"across": []}),
        (
            {"output": "on time", "best": "max", "across": "demand", "delta": 2},
            "Did you mean 2",
            {"delta": 0.02},
        ),
        (
            {"best": "min", "across": "demand", "limits": {"on time": cv.AtLeast(70)}},
            "Did you mean 70%",
            {"limits": {"on time": cv.AtLeast(0.7)}},
        ),
    ],
)
def test_a_doubt_about_the_question_goes_wherever_the_advice_goes(hospital, question, doubt, settled):
    study = cv.Study(hospital, settings={"method": "decide", "exclude": {"nurses": [1, 2]}, **question})
    result = study.result
    answer = dict(openpyxl.load_workbook(io.BytesIO(workbook_of(result)))["Answer"].values)
    views = [
        on_present(study),
        first_slide(result),
        first_screen(result),
        in_brief(result, hints=False)[0],
        str(result),
        answer["warning 1"],
        json.loads(as_json(result))["findings"][0]["message"],
    ]
    assert [doubt in view for view in views] == [True] * len(views)
    answered = study.with_settings(**settled)
    assert doubt not in first_slide(answered.result) + str(answered.result)
