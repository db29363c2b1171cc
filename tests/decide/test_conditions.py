"""Designs across conditions, against plain pandas and exact means."""

import numpy as np
import pandas as pd
import pytest
from helpers import takeaway
from hypothesis import given
from hypothesis import strategies as st
from pptx import Presentation

import cvrs_core as cv
from cvrs_core._analyses.working import working
from cvrs_core._cli.main import main
from cvrs_core._studies.snippets import snippet_of

COSTS = {("A", 1.0): 10, ("A", 1.3): 20, ("B", 1.0): 15, ("B", 1.3): 18, ("C", 1.0): 20, ("C", 1.3): 30}
WAITS = {("A", 1.0): 1, ("A", 1.3): 6, ("B", 1.0): 2, ("B", 1.3): 3, ("C", 1.0): 1, ("C", 1.3): 2}
LIMIT = {"wait": cv.AtMost(5)}


def run(cell, rng):
    key, luck = (cell["policy"], cell["demand"]), rng.normal()
    return {
        "cost": COSTS[key] + luck + 0.5 * rng.normal(),
        "wait": WAITS[key] + 0.5 * rng.normal(),
        "luck": luck,
    }


def simulator(**keywords):
    systems = {f"{policy}{demand}": {"policy": policy, "demand": demand} for policy, demand in COSTS}
    return cv.Simulator(run, systems=systems, output="cost", **keywords)


def frame(n=20, seed=1):
    rows = [
        {"policy": p, "demand": d, "rep": j}
        | run({"policy": p, "demand": d}, np.random.default_rng([seed, i, j]))
        for i, (p, d) in enumerate(COSTS)
        for j in range(1, n + 1)
    ]
    return pd.DataFrame(rows)


def read(rows, **keywords):
    return cv.read(rows, system=["policy", "demand"], replication="rep", output="cost", **keywords)


@given(seed=st.integers(0, 10**6), weight=st.floats(0.05, 0.95))
def test_a_design_is_the_weighted_mean_of_its_runs_with_one_number(seed, weight):
    rows = frame(8, seed).sample(frac=0.95, random_state=seed)
    grid = read(rows, controls={"luck": 0}).across("Demand", {1: weight, 1.3: 1 - weight})
    wide = rows.pivot(index=["policy", "rep"], columns="demand").dropna()
    ours = grid.to_frame(all_outputs=True).set_index(["design", "rep"]).sort_index()
    assert ours.index.tolist() == wide.index.tolist()
    for name in ("cost", "wait", "luck"):
        assert ours[name].tolist() == pytest.approx(weight * wide[name][1.0] + (1 - weight) * wide[name][1.3])


def test_cells_that_share_no_numbers_pair_in_order():
    rows = frame(6)
    numbered_on = read(rows.assign(rep=np.arange(len(rows)) + 1)).across("demand").to_frame()["cost"]
    assert numbered_on.tolist() == read(rows).across("demand").to_frame()["cost"].tolist()


def test_the_answer_is_that_of_the_averaged_table_and_says_where_it_does_not_hold():
    rows = frame()
    result = cv.decide(read(rows).across("demand"), best="min", look=1)
    averaged = rows.groupby(["policy", "rep"], as_index=False)["cost"].mean()
    plain = cv.decide(cv.read(averaged, system="policy"), best="min", look=1)
    pd.testing.assert_frame_equal(result.table, plain.table)
    assert (result.leader, result.replications) == ("A", 120)
    table, means = result.by_condition, rows.groupby(["policy", "demand"])["cost"].mean()
    assert table[["demand", "leader"]].to_numpy().tolist() == [[1.0, "A"], [1.3, "B"]]
    assert table["gives_up"].tolist() == pytest.approx([0, means["A", 1.3] - means["B", 1.3]])
    assert 0 < table["lower"].iloc[1] < 2 < table["upper"].iloc[1]
    for text in (result.sentence, takeaway(result)):
        assert "at demand=1.3, “B” is better by about" in text
    assert "confidence of their own" in result.sentence
    assert cv.decide(read(rows), best="min", look=1, across="demand").sentence == result.sentence
    assert cv.decide(result.data, **result.settings).sentence == result.sentence


def test_a_choice_that_holds_throughout_says_so():
    assert (
        "holds throughout"
        in cv.decide(read(frame()), best="min", across="demand", exclude="A", look=1).sentence
    )


def test_a_limit_must_hold_in_every_condition(tmp_path):
    grid = read(frame()).across("demand")
    assert grid.with_output("wait").to_frame().groupby("design")["wait"].mean()["A"] < 5
    result = cv.decide(grid, best="min", limits=LIMIT, look=1, baseline={"policy": "C"})
    assert (result.safe, result.subset, result.baseline) == ("B", ("B",), "C")
    assert result.limits.query("status == 'fails'")[["system", "condition"]].to_numpy().tolist() == [
        ["A", "demand=1.3"]
    ]
    assert "“A” breaks the limit on “wait” at demand=1.3" in result.sentence
    assert "fails at demand=1.3" in str(result)
    assert working(result, "A")
    cv.report(result, tmp_path / "a.pptx")
    assert "at every demand" in " ".join(
        shape.text for shape in Presentation(tmp_path / "a.pptx").slides[0].shapes if shape.has_text_frame
    )


def test_a_missing_cell_is_named_with_both_ways_out():
    data = read(frame().query("not (policy == 'C' and demand == 1.3)"))
    with pytest.raises(cv.InputError, match=r"“C” at demand=1\.3") as raised:
        data.across("demand")
    ways = [data.across("demand", **way.arguments).systems for way in raised.value.candidates]
    assert ways == [("A", "B"), ("A", "B", "C")]


@pytest.mark.parametrize(
    ("keywords", "cause"),
    [
        ({"across": "weather"}, "no factor"),
        ({"across": ["demand", "policy"]}, "nothing to choose"),
        ({"across": "demand", "weights": {1.0: 1}}, "no entry for demand=1.3"),
        ({"across": "demand", "weights": {1.0: 1, 2.0: 1}}, "the conditions are"),
        ({"across": "demand", "weights": {1.0: -1, 1.3: 2}}, "weight of 1.0"),
        ({"across": "demand", "weights": {1.0: 0, 1.3: 0}}, "all 0"),
        ({"weights": {1.0: 1}}, "Say with across"),
        ({"baseline": {"policy": "A"}}, "value of every factor"),
        ({"exclude": {"policy": "D"}}, "exclude names"),
    ],
)
def test_a_question_that_does_not_fit_the_grid_is_refused(keywords, cause):
    with pytest.raises(cv.InputError, match=cause):
        cv.decide(read(frame(3)), best="min", **keywords)


def test_the_plan_has_a_row_for_each_cell_and_a_column_for_each_factor():
    rows = frame(5).query("not (policy == 'A' and demand == 1.3 and rep == 5)")
    result = cv.decide(read(rows).across("demand"), best="min", delta=0.1, look=1, budget=60)
    plan = result.plan.set_index(["policy", "demand"])
    assert plan.loc["A", "first_replication"].tolist() == [6, 5]
    assert set(plan.loc["A", "last_replication"]) == {4 + result.needed["A"]}
    assert result.planned <= 60
    more = frame(40).merge(result.plan).query("first_replication <= rep <= last_replication")[rows.columns]
    longer = cv.add_rows(result.data, more)
    assert longer.counts == {
        design: n + result.needed.get(design, 0) for design, n in result.data.counts.items()
    }


def test_names_leave_out_the_factors_that_do_not_differ():
    result = cv.decide(read(frame()), best="min", exclude={"demand": 1.0}, baseline={"policy": "C"}, look=1)
    assert result.leader == "policy=B, demand=1.3"
    assert result.sentence.startswith("Choose “policy=B”")
    *said, scope = takeaway(result).splitlines()
    assert scope == "Left out: the 3 options with demand=1."
    assert "demand" not in result.sentence + " ".join(said) + str(result.plot().to_dict()["layout"])


def test_a_grid_is_pointed_out_until_it_is_used():
    assert "outside your control" in str(cv.decide(read(frame(5)), best="min"))
    assert "outside your control" not in str(cv.decide(read(frame(5)), best="min", across="demand"))


def test_a_cost_that_follows_from_the_factors_is_none():
    rows = frame(3).assign(scenario=lambda f: "S" + f.groupby(["policy", "demand"]).ngroup().astype(str))
    rows["price"] = rows["policy"].map({"A": 1, "B": 2, "C": 4}) + 10 * rows["demand"]
    data = cv.read(rows, system="scenario", output="cost")
    assert data.factors.columns.tolist() == ["policy", "demand"]
    assert data.across("demand").systems == ("A", "B", "C")


@pytest.mark.parametrize("keywords", [{}, {"crn": True, "controls": {"luck": 0}}, {"controls": "auto"}])
def test_a_simulator_across_conditions_makes_the_runs_of_its_cells(keywords, tmp_path):
    question = {"best": "min", "delta": 0.5, "limits": LIMIT, "look": 1, "exclude": ["C"], "n0": 12}
    designs = simulator(**keywords).across("demand", {1.0: 0.7, 1.3: 0.3})
    result = cv.decide(designs, **question, seed=3, checkpoint=tmp_path / "runs")
    assert (designs.systems, result.selected) == (("A", "B", "C"), "B")
    cells = simulator(**keywords).sample(12, seed=3).across("demand", {1.0: 0.7, 1.3: 0.3}, exclude="C")
    assert result.data.head(12).to_frame()["cost"].tolist() == cells.to_frame()["cost"].tolist()
    again = cv.decide(result.data, **result.settings)
    pd.testing.assert_frame_equal(again.limits, result.limits)
    assert cv.decide(designs, **question, checkpoint=tmp_path / "runs").sentence == result.sentence


def test_a_run_that_fails_names_its_condition():
    systems = {f"{a}/{b}": {"a": a, "b": b} for a in (1, 2) for b in (1, 0)}
    failing = cv.Simulator(lambda cell, rng: cell["a"] / cell["b"], systems=systems)
    with pytest.raises(cv.SimulatorError, match="at b=0 raised ZeroDivisionError"):
        cv.decide(failing, best="min", across="b")


def test_a_study_keeps_its_conditions_through_saving_added_rows_and_other_methods(tmp_path):
    rows, settings = frame(40), {"method": "decide", "best": "min", "look": 1, "limits": LIMIT}
    grid = read(rows.query("rep <= 10")).across("demand", {1.0: 3, 1.3: 1})
    cv.Study(grid, settings=settings).save(tmp_path / "a.cvrs")
    opened = cv.load(tmp_path / "a.cvrs")
    assert opened.result.sentence == cv.decide(grid, **settings).sentence
    whole = read(rows).across("demand", {1.0: 3, 1.3: 1})
    later = opened.add_rows(rows.query("rep > 10")).result
    pd.testing.assert_frame_equal(later.table, cv.decide(whole, **settings | {"look": 2}).table)
    assert opened.with_settings(method="rinott", delta=1).result.data.systems == ("A", "B", "C")


def test_the_report_reproduces_the_answer(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    frame().to_csv("grid.csv", index=False)
    grid = read("grid.csv").across("demand", {1.0: 3, 1.3: 1}, exclude="C")
    result = cv.decide(grid, best="min", limits=LIMIT, look=1)
    recipe = snippet_of(result)
    exec(recipe.python, {})
    assert result.sentence in capsys.readouterr().out
    assert main([*recipe.words, "--report", "a.html"]) == 0
    assert result.sentence in " ".join(capsys.readouterr().out.split())
    assert "By condition" in (tmp_path / "a.html").read_text("utf-8")


def test_a_factor_can_be_the_objective():
    rows = frame().assign(policy=lambda f: f["policy"].map({"A": 1, "B": 2, "C": 3}))
    result = cv.decide(read(rows).across("demand"), output="policy", best="min", limits=LIMIT, look=1)
    assert (result.safe, result.by_condition["gives_up"].tolist()) == ("policy=2", [0, 0])
