"""What the reader doubts, what it does not, and that a doubt travels with the data until it is settled."""

import io
import json

import numpy as np
import openpyxl
import pandas as pd
import pytest

import cvrs_core as cv
from cvrs_core._cli.main import main
from cvrs_core._studies.snippets import table_snippet


def table(columns, levels, seed=0, shuffle=False, effect=0.0):
    """Every combination of ``levels``, with a noisy cost that the second column may raise."""
    rng = np.random.default_rng(seed)
    index = pd.MultiIndex.from_product(levels, names=columns)
    frame = index.to_frame(index=False)
    frame["cost"] = rng.normal(50, 1, len(frame)).round(3) + effect * pd.factorize(frame[columns[1]])[0]
    return (
        frame.drop(columns="_", errors="ignore").sample(frac=1, random_state=seed)
        if shuffle
        else frame.drop(columns="_", errors="ignore")
    )


def codes(data):
    return [doubt.code for doubt in data.reading.questions]


AB = ["a", "b"]
POOLED = table(["policy", "load", "_"], [AB, [10, 20, 40], range(5)], effect=9)
QUEUE = table(["policy", "_"], [AB, range(30)])
DOUBTFUL = {
    "pooled number": (POOLED, "ignored-factor"),
    "pooled and shuffled": (POOLED.sample(frac=1, random_state=1).iloc[2:], "ignored-factor"),
    "pooled words": (table(["policy", "site", "_"], [AB, ["north", "south"], range(6)]), "ignored-factor"),
    "one run a level": (table(["policy", "load"], [AB, [0.5, 0.6, 0.7, 0.8]], effect=3), "ignored-factor"),
    "search": (QUEUE.assign(params_rate=np.random.default_rng(1).random(60)), "ignored-factor"),
    "days": (table(["policy", "day"], [AB, range(1, 15)]), "not-runs"),
    "customers": (table(["policy", "customer"], [AB, range(1, 15)]), "not-runs"),
    "events": (QUEUE.assign(x=np.random.default_rng(1).random((2, 30)).cumsum(axis=1).ravel()), "not-runs"),
    "a series": (QUEUE.assign(cost=np.sin(np.arange(60) / 3)), "not-runs"),
    "summaries": (QUEUE.assign(mean_wait=QUEUE.cost * 2, sd_wait=QUEUE.cost / 9), "summaries"),
    "servers counted": (table(["policy", "servers"], [AB, range(1, 9)], effect=5), "replication-as-factor"),
    "iterations set": (table(["policy", "iterations"], [AB, [100, 200, 500]]), "replication-as-factor"),
    "crashed": (QUEUE.assign(state=["crashed"] + ["finished"] * 59), "unfinished-runs"),
}


@pytest.mark.parametrize(("frame", "code"), DOUBTFUL.values(), ids=DOUBTFUL)
def test_each_argument_that_a_doubt_names_removes_it(frame, code):
    given = {"system": "policy", "output": "cost"}
    data = cv.read(frame, **given)
    assert codes(data) == [code]
    assert codes(cv.reread(data, unit="€")) == codes(cv.read(frame, **data.reading.arguments)) == [code]
    for candidate in data.reading.questions[0].candidates:
        assert str(candidate) in data.reading.doubts[0]
        assert not cv.read(frame, **given | candidate.arguments).reading.doubts


@pytest.mark.parametrize("numbering", ["_", "rep", "r", "seed", "trial"])
@pytest.mark.parametrize("runs", [3, 6, 40])
def test_counts_flags_and_shared_inputs_raise_no_doubt(numbering, runs):
    for seed in range(5):
        rng = np.random.default_rng(seed)
        frame = table(["policy", numbering], [[*AB, "c"], range(1, runs + 1)], seed)
        frame["demand"] = np.tile(rng.poisson(200, runs), 3)
        frame["cost"] += frame["demand"]
        frame["late"] = frame["cost"] > 250
        frame["lost"] = rng.poisson(1, len(frame))
        frame["finished at"] = 1.9e9 + rng.random(len(frame)).cumsum()
        data = cv.read(frame, system="policy", output="cost")
        assert not data.reading.doubts
        assert "demand" in data.outputs


def test_a_doubt_stands_once_beside_every_answer_and_survives_saving(tmp_path, capsys):
    path, study = tmp_path / "runs.csv", tmp_path / "study.zip"
    POOLED.to_csv(path, index=False)
    data = cv.read(path, output="cost")
    message = data.reading.questions[0].message
    for command in ("decide", "select", "advise", "screen", "compare", "diagnose", "estimate"):
        flags = ["--best", "min"] * (command != "estimate") + ["--delta", "5"] * (command == "select")
        flags += ["--save", str(study)] * (command == "select")
        main([command, str(path), "--output", "cost", *flags])
        assert capsys.readouterr().out.count(message) == 1, command
        main([command, str(path), "--output", "cost", "--json", *flags])
        assert json.loads(capsys.readouterr().out)["reading"]["doubts"] == list(data.reading.doubts)
    assert cv.load(study).data.reading.questions == data.head(4).reading.questions == data.reading.questions
    result = cv.decide(data, best="min")
    cv.report(result, tmp_path / "report.html")
    cv.report(result, tmp_path / "report.xlsx")
    assert message in (tmp_path / "report.html").read_text(encoding="utf-8")
    assert any(message in row for row in openpyxl.load_workbook(tmp_path / "report.xlsx")["Answer"].values)


def test_a_recipe_neither_settles_a_doubt_nor_brings_it_back(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    DOUBTFUL["days"][0].to_csv("days.csv", index=False)
    for settling in ({}, {"accept": "not-runs"}):
        data = cv.read("days.csv", output="cost", **settling)
        main(list(table_snippet("estimate", data, {}).words))
        assert ("steps in time" in capsys.readouterr().out) == (not settling)


def test_a_doubt_about_added_rows_is_kept():
    data = cv.read(table(["policy", "_"], [AB, range(5)], seed=3), output="cost")
    assert codes(cv.add_rows(data, POOLED)) == ["ignored-factor"]


@pytest.mark.parametrize("ids", [[907, 14, 355, 62, 71], ["x9", "ab3", "k1", "zz7", "q2"]])
@pytest.mark.parametrize("columns", [["policy", "scenario", "cost"], ["scenario", "policy", "cost"]])
def test_shuffled_rows_are_paired_by_a_shared_id(ids, columns):
    frame = table(["policy", "scenario"], [AB, ids], shuffle=True, effect=100)[columns]
    data = cv.read(frame, output="cost", crn=True)
    paired = data.to_frame().pivot(index="scenario", columns="policy", values="cost")
    assert (paired["a"] - paired["b"]).abs().max() < 10
    assert not data.reading.doubts


@pytest.mark.parametrize(("yes", "no"), [("TRUE", "false"), ("Sí", "No"), ("ja", "NEIN"), (True, False)])
def test_yes_and_no_count_as_one_and_zero(yes, no, tmp_path):
    frame = pd.DataFrame(
        {"policy": list("aaaabbbb"), "rep": [1, 2, 3, 4] * 2, "won": [yes, no, no, no, yes, yes, no, yes]}
    )
    frame.to_excel(tmp_path / "won.xlsx", index=False)
    for source in (frame, frame.drop(columns="rep"), tmp_path / "won.xlsx"):
        assert cv.estimate(cv.read(source)).table["mean"].tolist() == [0.25, 0.75]


def test_full_width_digits_are_numbers():
    data = cv.read(io.StringIO("policy,rep,cost\na,１,１２．５\na,２,－３\nb,１,４\nb,２,6\n"))
    assert data.to_frame().iloc[:, 1:].to_numpy().tolist() == [[1, 12.5], [2, -3], [1, 4], [2, 6]]


@pytest.mark.parametrize(
    "text", ["rep,cost\n1,4\n2,6\n", "cost\n4\n6\n", "status,rep,cost\nok,1,4\nok,2,6\n"]
)
def test_a_single_scenario_is_estimated(text):
    data = cv.read(io.StringIO(text), output="cost")
    assert cv.estimate(cv.reread(data, unit="h")).table[["n", "mean"]].to_numpy().tolist() == [[2, 5]]
    assert not data.reading.doubts


def test_a_file_numbered_from_one_again_can_be_appended_unless_it_repeats():
    first, second = (table(["policy", "rep"], [AB, [1, 2, 3]], seed) for seed in (1, 2))
    data = cv.read(first)
    with pytest.raises(cv.InputError, match="append=True"):
        cv.add_rows(data, second)
    longer = cv.add_rows(data, second, append=True).to_frame()
    assert longer["rep"].tolist() == [1, 2, 3, 4, 5, 6] * 2
    assert longer.query("rep > 3")["cost"].tolist() == second["cost"].tolist()
    for copy in (first, pd.concat([first[:3], second[3:]]), first.assign(rep=[3, 1, 2] * 2)):
        with pytest.raises(cv.InputError, match="repeat those already loaded"):
            cv.add_rows(data, copy, append=True)


def test_each_system_keeps_its_parameters(tmp_path):
    frame = table(["scenario", "rep"], [[1, 2], [1, 2, 3]])
    frame = frame.assign(price=frame.scenario * 2.5, rule=frame.scenario.map({1: "fifo", 2: "spt"}), hours=8)
    data = cv.read(frame, output="cost")
    cv.Study(data, settings={"best": "min", "delta": 1}).save(tmp_path / "study.zip")
    longer = cv.add_rows(data, frame[["scenario", "cost"]].assign(rep=frame.rep + 3))
    for kept in (data, data.head(2), longer, cv.load(tmp_path / "study.zip").data):
        assert kept.parameters.to_dict("index") == {
            "1": {"price": 2.5, "rule": "fifo"},
            "2": {"price": 5, "rule": "spt"},
        }
    factors = cv.read(frame, system=["price", "rule"], output="cost")
    for priced in (data, factors):
        assert cv.estimate(priced.with_output("price")).table["mean"].tolist() == [2.5, 5]


def test_named_rows_with_one_result_each_are_not_taken_for_a_single_scenario():
    with pytest.raises(cv.InputError, match='system=""'):
        cv.read(io.StringIO("model,cost\nM1,4.5\nM2,6.1\nM3,5.2\n"), output="cost")


def test_a_row_index_in_each_file_is_not_the_system(tmp_path):
    for seed, name in enumerate("abc"):
        table(["policy", "_"], [["x"], range(4)], seed)[["cost"]].assign(hours=8).to_csv(
            tmp_path / f"{name}.csv"
        )
    assert cv.read(sorted(tmp_path.iterdir()), output="cost").counts == {"a": 4, "b": 4, "c": 4}


def test_most_rows_left_out_is_a_doubt():
    frame = table(["policy", "rep"], [[*AB, "", " ", "  "], range(1, 9)]).sample(frac=1, random_state=0)
    frame = pd.concat([frame[frame.policy.str.strip() == ""], frame[frame.policy.isin(AB)]])
    assert codes(cv.read(frame, system="policy", output="cost")) == ["most-left-out"]


def test_days_taken_for_systems_are_a_doubt_until_they_are_named():
    frame = table(["rep", "day"], [[1, 2, 3], range(1, 9)])
    data = cv.read(frame, output="cost")
    assert codes(data) == codes(cv.reread(data, unit="€")) == ["axis-as-system"]
    assert codes(cv.reread(data, system="day")) == []
