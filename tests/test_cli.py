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
