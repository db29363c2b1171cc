"""The command counts looks, and prints a decision with limits as one table."""

import json
import shlex

import numpy as np
import pandas as pd
import pytest
from helpers import SAMPLES

import cvrs_core as cv
from cvrs_core._cli.main import main

ASKING = "--best max --delta 0.01"
STAFFING = SAMPLES / "staffing.csv"


def noisy(mean, rng):
    return rng.normal(mean)


simulator = cv.Simulator(noisy, systems={"A": 0, "B": 0.01})


def runs(first=1, n=10):
    values = np.random.default_rng(first).normal(size=(2, n))
    values -= values.mean(axis=1, keepdims=True)  # A tie, which no look can settle.
    rows = [(name, first + j, y) for name, own in zip("AB", values, strict=True) for j, y in enumerate(own)]
    return pd.DataFrame(rows, columns=["system", "replication", "y"])


@pytest.fixture
def cvrs(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    for place, name in enumerate("abcd"):
        runs(10 * place + 1).to_csv(f"{name}.csv", index=False)

    def run(line):
        assert main(shlex.split(line)) == 0
        printed = capsys.readouterr().out
        return json.loads(printed) if "--json" in line else printed

    return run


def following(printed, file):
    return printed.splitlines()[-1].strip().removeprefix("cvrs ").replace("FILE", file)


@pytest.mark.parametrize(
    "start", [f"a.csv {ASKING} --look 1", f"a.csv {ASKING} --look 1 --save s.cvrs", "old.cvrs"]
)
def test_the_printed_command_is_the_next_look(cvrs, start):
    cvrs(f"decide a.csv {ASKING} --look 1 --save old.cvrs")
    second = cvrs(following(cvrs(f"decide {start}"), "b.csv"))
    assert "look=" not in second
    assert cvrs(following(second, "c.csv") + " --json")["look"] == 3


@pytest.mark.parametrize(
    ("saved", "flags", "look"),
    [
        ("--look 2", "", 2),
        ("--look 2", "--add b.csv --add c.csv", 3),
        ("--look 2", "--add b.csv --look 3", 3),
        ("--look 2", "--add b.csv --look 1", 3),
        ("--look 2", "--look 5", 5),
        ("--look 1", "--add b.csv --add c.csv --add d.csv", 2),
        ("--look 1", "--add b.csv --final", 2),
        ("", "--add b.csv --final", 2),
        ("", "--add b.csv", None),
    ],
)
def test_a_command_on_a_study_is_one_look_at_most_and_never_an_earlier_one(cvrs, saved, flags, look):
    cvrs(f"decide a.csv {ASKING} {saved} --save s.cvrs")
    assert cvrs(f"decide s.cvrs {flags} --save s.cvrs --json")["look"] == look
    assert cv.load("s.cvrs").result.look == look


def test_a_simulators_study_goes_on_from_its_last_look(cvrs):
    line = f"decide --model {__name__}:simulator {ASKING} --look 1 --budget 200 --seed 1"
    last = cvrs(f"{line} --save s.cvrs --json")["look"]
    assert last > 1 and cv.load("s.cvrs").result.look == last
    assert f"a larger --budget and --look {last + 1}." in cvrs(line)
    runs(1001).rename(columns={"y": cv.load("s.cvrs").data.output}).to_csv("more.csv", index=False)
    assert cvrs("decide s.cvrs --add more.csv --json")["look"] == last + 1


@pytest.mark.parametrize("flags", [ASKING, "--best max"])
def test_a_final_look_has_no_next_step(cvrs, flags):
    assert "plan" not in (printed := cvrs(f"decide a.csv {flags} --final")) and "Run " not in printed


def test_the_lab_counts_looks(cvrs):
    found = cvrs("evaluate --model normal --method decide --delta 1 --look 1 --trials 8 --seed 1 --json")
    assert found["settings"]["look"] == 1


def test_a_first_look_is_suggested_once_in_the_readers_spelling(cvrs):
    for flags in ("", "--verbose"):
        printed = cvrs(f"decide a.csv --best max {flags} --save s.cvrs")
        assert printed.count("--look 1") == 1 and "look=" not in printed
        assert ("Constants:" in printed) == bool(flags)
    printed = str(cv.decide(cv.read("a.csv"), best="max"))
    assert printed.count("look=1") == 1 and "--look" not in printed and "Constants:" not in printed
    for line in ("s.cvrs", "a.csv --add b.csv --best max", "a.csv --best max --bounds=-9,9"):
        assert "--look" not in cvrs(f"decide {line}")
    assert "although rows were added" in cvrs("decide a.csv --add b.csv --best max --final")


def test_yes_or_no_gains_from_a_first_look_and_a_fixed_figure_does_not():
    table = runs()
    assert "look=1" in str(
        cv.decide(cv.read(table.assign(y=(table["y"] > 0) * 1)), best="max", bounds=(0, 1))
    )
    fixed = cv.decide(cv.read(STAFFING, output="cost"), best="min")
    assert fixed.bound == "fixed" and "look=1" not in str(fixed)


def test_the_way_to_assume_normal_noise_is_one_that_works(cvrs):
    table = runs(n=3).assign(y=[9, 10, 11, 13.5, 13, 15.5])
    table.to_csv("few.csv", index=False)
    assert "give --assume normal." in cvrs("decide few.csv --best max --look 1")
    assert 'give assume="normal".' in str(cv.decide(cv.read(table), best="max", look=1))
    assert cvrs("decide few.csv --best max --look 1 --assume normal").startswith("Choose “B”")


def test_limits_share_one_narrow_table_with_a_fixed_figure(cvrs, tmp_path):
    line = f"decide '{STAFFING}' --output cost --best min --limit 'wait<=5' --limit 'wait>=1' --look 1"
    heading, *rows = cvrs(f"{line} --report r.html").split("\n\n")[1].splitlines()
    assert " ".join(heading.split()) == "system runs cost (fixed) mean wait wait ≤ 5 wait ≥ 1 status"
    wait = pd.read_csv(STAFFING).groupby("plan")["wait"].mean()["One picker fewer"]
    assert rows[0].split()[3:8] == ["80", "3,800", f"{wait:.1f}", "fails", "meets"]
    assert max(map(len, rows)) <= 80
    assert "cost (fixed)" in (tmp_path / "r.html").read_text(encoding="utf-8")
    assert "The limits:" in cvrs(f"{line} --verbose")
