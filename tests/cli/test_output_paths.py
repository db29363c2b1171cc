"""The command checks where it will write before it works, and prints before it writes."""

import os
import shutil
from pathlib import Path

import pytest
from helpers import SAMPLES

import cvrs_core as cv
from cvrs_core._cli.main import main

SELECT = "select a.csv --control demand=25 --crn --best min --delta 1"
OWN = "--model never_runs:model"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copy(SAMPLES / "inventory_first_stage.csv", "a.csv")
    shutil.copy(SAMPLES / "inventory_completed.csv", "b.csv")
    Path("never_runs.py").write_text("raise SystemExit('The simulator was loaded.')", encoding="utf-8")
    Path("sub").mkdir()


def assert_refused(command, reason, capsys):
    def files():
        return {path: path.read_bytes() for path in Path().rglob("*") if path.is_file()}

    before = files()
    capsys.readouterr()
    assert main(command.split()) == 2
    printed = capsys.readouterr()
    assert reason in printed.err
    assert (printed.out, files()) == ("", before)


@pytest.mark.parametrize(
    ("command", "reason"),
    [
        (f"{SELECT} --plan a.csv", "overwrite an input"),
        (f"{SELECT} --save sub/../a.csv", "overwrite an input"),
        (f"{SELECT} --n0 10 --add b.csv --report ./b.csv", "overwrite an input"),
        (f"{SELECT} --plan out.xlsx --report sub/../out.xlsx", "overwrite the file of --report"),
        ("screen a.csv --best min --report a.csv", "overwrite an input"),
        ("estimate-best a.csv --best min --width 1 --plan a.csv", "overwrite an input"),
        (f"select {OWN} --checkpoint c --save c", "overwrite the file of --save"),
        (f"select {OWN} --report never_runs.py", "overwrite the simulator"),
        (f"compare {OWN} --report nofolder/r.html", "cannot be written"),
        (f"evaluate {OWN} --checkpoint nofolder/c", "cannot be written"),
        (f"select {OWN} --plan a.csv/p.csv", "cannot be written"),
        (f"select {OWN} --plan {'p' * 300}", "cannot be written"),
        (f"select {OWN} --save sub", "is a folder"),
        (f"select {OWN} --save new/", "is a folder"),
    ],
    ids=lambda text: text[-30:],
)
def test_a_bad_path_is_refused_before_any_work(command, reason, capsys):
    assert_refused(command, reason, capsys)


def test_a_hard_link_is_seen_through(capsys):
    Path("hard.csv").hardlink_to("a.csv")
    assert_refused(f"{SELECT} --plan hard.csv", "would overwrite", capsys)


@pytest.mark.skipif(
    os.name == "nt", reason="Wine makes no symbolic links, and Windows only with special rights."
)
def test_links_are_seen_through(capsys):
    Path("soft.csv").symlink_to("a.csv")
    Path("other").symlink_to("sub")
    for flags in ("--plan soft.csv", "--plan sub/x --report other/x"):
        assert_refused(f"{SELECT} {flags}", "would overwrite", capsys)


def test_a_read_only_file_is_refused(capsys):
    Path("b.csv").chmod(0o444)
    if os.access("b.csv", os.W_OK):
        pytest.skip("This user may write anywhere.")
    assert_refused(f"{SELECT} --plan b.csv", "cannot be written", capsys)


def test_only_a_study_may_replace_the_study_that_was_opened(capsys):
    assert main(f"{SELECT} --save s.cvrs".split()) == 0
    assert_refused("select s.cvrs --report s.cvrs", "overwrite an input", capsys)
    assert_refused("select s.cvrs --add b.csv --save b.csv", "overwrite an input", capsys)
    assert main(["select", "s.cvrs", "--add", "b.csv", "--save", "./s.cvrs"]) == 0
    assert cv.load("s.cvrs").result.selected


def test_the_answer_is_printed_though_writing_fails(capsys, monkeypatch):
    def full(_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(os, "fsync", full)
    assert main(f"{SELECT} --plan p.csv".split()) == 2
    printed = capsys.readouterr()
    assert "Not decided yet" in printed.out
    assert "No space left" in printed.err
