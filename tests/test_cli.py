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
