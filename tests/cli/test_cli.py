import json

import pandas as pd
import pytest
from helpers import SAMPLES, inventory_file

import cvrs_core as cv
from cvrs_core._cli.main import main

FIRST, COMPLETED = (str(SAMPLES / f"inventory_{stage}.csv") for stage in ("first_stage", "completed"))
READING = ["--control", "demand=25", "--crn"]
SELECTING = [*READING, "--best", "min", "--delta", "1"]


def as_json(capsys, *arguments):
    assert main([*arguments, "--json"]) == 0
    return json.loads(capsys.readouterr().out)


def test_plan_then_verdict(capsys, tmp_path):
    planned = as_json(capsys, "select", FIRST, *SELECTING, "--plan", str(tmp_path / "plan.csv"))
    assert planned["selected"] is None
    assert pd.read_csv(tmp_path / "plan.csv", index_col=0)["replications"].to_dict() == planned["needed"]
    assert (
        as_json(capsys, "select", FIRST, "--add", COMPLETED, *SELECTING, "--n0", "10")["selected"]
        == "s=20, S=80"
    )


def test_the_commands_give_the_librarys_results(capsys):
    data = inventory_file()
    assert as_json(capsys, "estimate", FIRST, *READING)["table"] == cv.estimate(data).to_dict()["table"]
    assert as_json(capsys, "screen", FIRST, *READING, "--best", "min")["subset"] == list(
        cv.screen(data, best="min").subset
    )
    expected = cv.select(cv.models.Inventory(crn=False, periods=9), delta=2, seed=3)
    model = ["--model", "inventory", "--no-crn", "--parameter", "periods=9"]
    assert (
        as_json(capsys, "select", *model, "--delta", "2", "--seed", "3")["table"]
        == expected.to_dict()["table"]
    )


def test_the_other_analyses_have_commands(capsys):
    assert as_json(capsys, "compare", FIRST, *READING, "--best", "min", "--method", "nap")["method"] == "nap"
    assert as_json(capsys, "estimate-best", FIRST, *READING, "--best", "max", "--width", "1")["needed"]
    assert as_json(capsys, "choose-controls", "--model", "machine-repair", "--seed", "1")["pairs"]
    assert as_json(capsys, "reproduce", "ns-1")[0]["table"][0]["printed"] == 114.18
    lab = ["evaluate", "--model", "normal", "--delta", "1", "--trials", "20", "--seed", "1"]
    assert as_json(capsys, *lab)["pcs"] == cv.evaluate(cv.models.Normal(), delta=1, trials=20, seed=1).pcs
    assert (
        len(
            as_json(capsys, *lab, "--methods", "nsgs", "etss", "--factor", "k", "--values", "2", "3")["table"]
        )
        == 4
    )


@pytest.mark.parametrize(
    "arguments",
    [
        [],
        ["select"],
        ["select", "missing.csv", "--best", "min", "--delta", "1"],
        ["select", FIRST, *READING, "--delta", "1"],
        ["select", FIRST, *SELECTING, "--confidence", "95"],
        ["select", FIRST, *SELECTING, "--n0", "ten"],
        ["select", FIRST, *SELECTING, "--plan", "no/such/folder.csv"],
        ["select", FIRST, "--control", "demand", "--best", "min", "--delta", "1"],
        ["select", "--model", "inventory", "--delta", "x"],
        ["select", "--model", "inventory", "--delta", "1", "--parameter", "colour=1"],
    ],
)
def test_bad_input_exits_2_with_one_message(capsys, arguments):
    assert main(arguments) == 2
    printed = capsys.readouterr()
    assert printed.out == ""
    assert printed.err.startswith("cvrs: ")
    assert printed.err.count("\n") == 1


def printed_by(capsys, *arguments):
    assert main(list(arguments)) == 0
    return capsys.readouterr().out


@pytest.mark.parametrize("command", ["decide", "select", "screen", "compare", "estimate-best"])
def test_the_answer_comes_first_and_constants_only_on_request(capsys, command):
    size = {"decide": ["--delta", "1"], "select": ["--delta", "1"], "estimate-best": ["--width", "1"]}
    words = [command, FIRST, "--control", "demand=20", "--crn", "--best", "min", *size.get(command, [])]
    answer, table, basis, *following = printed_by(capsys, *words).split("\n\n")
    assert answer.startswith(as_json(capsys, *words)["sentence"]) and "Warning (control-mean)" in answer
    assert table.startswith("system ") and len(table.splitlines()) == 6
    assert all(f"“{column}”" in basis for column in ("policy", "rep", "cost", "demand"))
    assert [part.splitlines()[0] for part in following] == ["Run next:"] * (command in size)
    assert "Constants" not in answer + basis and "Constants" in printed_by(capsys, *words, "--verbose")


@pytest.mark.parametrize("scale", [1e-4, 1, 1e4])
def test_printed_intervals_are_short_aligned_and_still_true(capsys, tmp_path, scale):
    rows = pd.read_csv(FIRST)
    rows.assign(cost=rows["cost"] * scale).to_csv(tmp_path / "runs.csv", index=False)
    words = ["decide", str(tmp_path / "runs.csv"), *READING, "--best", "min"]
    heading, *lines = printed_by(capsys, *words).split("\n\n")[1].splitlines()
    exact = as_json(capsys, *words)["table"]
    for line in lines:
        row = exact[line.split("  ")[0]]
        low, high = (
            line[: heading.index(end) + 5].split()[-1].replace(",", "") for end in ("lower", "upper")
        )
        assert 0 <= row["lower"] - float(low) < 0.2 * scale and 0 <= float(high) - row["upper"] < 0.2 * scale
        assert len(low.replace(".", "").strip("0")) <= 4 or "." not in low


def test_what_was_left_out_is_printed_by_default(capsys, tmp_path):
    rows = pd.read_csv(FIRST)
    rows.assign(cost=rows["cost"].mask(rows.index == 3)).to_csv(tmp_path / "runs.csv", index=False)
    assert "Left out" in printed_by(capsys, "estimate", str(tmp_path / "runs.csv"), *READING)
