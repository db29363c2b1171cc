"""`decide` on a DataFrame or a path, and outputs named in another letter case."""

import json

import numpy as np
import pandas as pd
import pytest

import cvrs_core as cv
from cvrs_core._cli.main import main


@pytest.fixture
def frame():
    noise = np.random.default_rng(1).normal(size=(2, 60))
    return pd.DataFrame(
        {
            "policy": np.repeat(["old", "new", "dear"], 20),
            "rep": np.tile(np.arange(1, 21), 3),
            "WAIT": np.repeat([20.0, 12.0, 6.0], 20) + noise[0],
            "Cost": np.repeat([50.0, 60.0, 90.0], 20) + noise[1],
        }
    )


def test_what_read_takes_gives_the_answer_of_read(frame, tmp_path):
    frame.to_csv(path := tmp_path / "runs.csv", index=False)
    by_system = {name: own.drop(columns="policy") for name, own in frame.groupby("policy", sort=False)}
    expected = cv.decide(cv.read(frame, output="WAIT"), best="min")
    assert expected.leaders == ("dear",)
    for source in (frame, path, str(path), [path], by_system):
        pd.testing.assert_frame_equal(cv.decide(source, best="min", output="wait").table, expected.table)


def test_several_outputs_are_asked_about(frame):
    with pytest.raises(cv.InputError, match=r"WAIT.*Cost"):
        cv.decide(frame, best="min")


def test_a_doubt_is_an_error_that_leads_to_read(frame):
    frame["policy"] = frame["policy"].replace("dear", "Max")
    (doubt,) = cv.read(frame, output="WAIT").reading.questions
    with pytest.raises(cv.InputError, match=r"cv\.read") as raised:
        cv.decide(frame, best="min", output="WAIT")
    assert doubt.message in str(raised.value)
    assert f"accept={[doubt.code]}" in str(raised.value)
    assert cv.decide(cv.read(frame, output="WAIT", accept=[doubt.code]), best="min").leaders == ("Max",)


def test_an_output_is_found_in_any_letter_case(frame):
    data = cv.read(frame, output="cost")
    assert data.with_output("wait").output == "WAIT"
    found = cv.decide(data, best="min", output="wait", limits={"COST": cv.AtMost(70)}, exclude=["old"])
    assert (found.leaders, found.data.output, set(found.limits["output"])) == (("new",), "WAIT", {"Cost"})
    both = cv.trade_off(
        data, "wait", "cost", best={"wait": "min", "COST": "min"}, limits={"cost": cv.AtMost(70)}
    )
    assert (both.x, both.y, both.table["beyond_limit"].tolist()) == ("WAIT", "Cost", [False, False, True])
    with pytest.raises(cv.InputError, match="both"):
        cv.trade_off(data, "wait", "WAIT", best="min")


def test_the_command_finds_it_in_a_file_and_in_a_study(frame, tmp_path, capsys):
    frame.to_csv(path := tmp_path / "runs.csv", index=False)
    study = tmp_path / "study.cvrs"
    main(["decide", str(path), "--best", "min", "--output", "cost", "--json", "--save", str(study)])
    assert json.loads(capsys.readouterr().out)["leaders"] == ["old"]
    main(["decide", str(study), "--best", "min", "--output", "wait", "--limit", "cost<=70", "--json"])
    assert json.loads(capsys.readouterr().out)["leaders"] == ["new"]
