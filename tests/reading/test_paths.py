"""Patterns and folders stand for their files, wherever a path is taken."""

import os
import shutil
from pathlib import Path

import pytest

import cvrs_core as cv
from cvrs_core._base.paths import openable_path
from cvrs_core._cli.main import main

QUESTION = ["--output", "wait", "--best", "min", "--look", "1"]


def write(path, level, runs=range(1, 7), rows=1):
    (file := Path(openable_path(path, always=True))).parent.mkdir(parents=True, exist_ok=True)
    lines = [f"{run},{level + (run * 7 + row * 3) % 11 / 10}\n" for run in runs for row in range(rows)]
    file.write_text("".join(["rep,wait\n", *lines]))


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write("runs/base.csv", 9)
    write("runs/new.csv", 2)


@pytest.mark.parametrize(
    "source",
    [
        "runs",
        Path("runs"),
        "runs/*.csv",
        Path("runs/*"),
        "**/*.csv",
        "r?ns",
        "**",
        ["runs/b*", "runs/[mn]ew.csv"],
    ],
    ids=str,
)
def test_they_read_as_the_list_of_their_files(source):
    expected = cv.read(["runs/base.csv", "runs/new.csv"]).to_frame()
    assert cv.read(source).to_frame().equals(expected)


def test_a_name_with_brackets_is_not_a_pattern():
    write("old [1]/a[1].csv", 1)
    write("old [1]/a1.csv", 5)
    assert cv.read("old [1]/a[1].csv").reading.files == ("a[1].csv",)
    assert set(cv.read("old [1]/*.csv").systems) == set(cv.read("old [1]").systems) == {"a[1]", "a1"}


def test_what_holds_no_results_is_skipped_with_a_note():
    cv.Study(cv.read("runs")).save("runs/earlier.cvrs")
    for name in ("README.md", "~$base.xlsx"):
        Path("runs", name).write_text("words")
    write("runs/.ipynb_checkpoints/base.csv", 0)
    data = cv.read("runs")
    assert data.counts == {"base": 6, "new": 6}
    assert all(name in str(data.reading) for name in ("README.md", "earlier.cvrs"))


@pytest.mark.parametrize(
    ("source", "reason"),
    [("*.xlsx", "No file matches"), ("empty", "holds no result files"), ("a[1].csv", "cannot be opened")],
)
def test_finding_nothing_is_an_error(source, reason):
    Path("empty").mkdir()
    with pytest.raises(cv.InputError, match=reason):
        cv.read(["runs/base.csv", source])


@pytest.mark.parametrize("source", ["logs", "logs/*/log.csv", ["logs/base/*.csv", "logs/new/*.csv"]], ids=str)
def test_logs_of_one_name_keep_their_folders(source):
    write("logs/base/log.csv", 9, rows=20)
    write("logs/new/log.csv", 2, rows=20)
    expected = cv.read(["logs/base/log.csv", "logs/new/log.csv"], summarize="mean(wait)")
    assert len(expected.systems) == 2
    assert cv.read(source, summarize="mean(wait)").to_frame().equals(expected.to_frame())


@pytest.mark.parametrize("name", ["run_{}.csv", "run_{}/out.csv"])
@pytest.mark.parametrize("source", [{"Today": "a", "Plan": "b/*"}, ["Today::a", "Plan::b/*"]], ids=str)
def test_a_system_may_be_given_a_folder_or_a_pattern(source, name):
    for run in range(1, 5):
        for place, level in ("a", 9), ("b", 2):
            (file := Path(place, name.format(run))).parent.mkdir(parents=True, exist_ok=True)
            file.write_text(f"wait\n{level + run / 8}\n")
    assert cv.read(source).counts == {"Today": 4, "Plan": 4}


def test_rows_are_added_from_them(capsys):
    write("more/base.csv", 9.03, range(7, 10))
    write("more/new.csv", 2.03, range(7, 10))
    assert cv.add_rows(cv.read("runs"), "more/*.csv").counts == {"base": 9, "new": 9}
    assert main(["decide", "runs/*.csv", *QUESTION, "--add", "more", "--save", "all.cvrs"]) == 0
    assert cv.load("all.cvrs").source.counts == {"base": 9, "new": 9}
    assert main(["decide", "runs", *QUESTION, "--save", "first.cvrs"]) == 0
    assert main(["decide", "fir*.cvrs", "--add", "more/*.csv", "--save", "first.cvrs"]) == 0
    assert cv.load("first.cvrs").source.counts == {"base": 9, "new": 9}


@pytest.mark.parametrize("given", ["runs", "runs/*.csv", "runs/base.csv --add runs/n*", "A::runs/new.csv"])
def test_the_command_does_not_write_over_what_they_stand_for(given, capsys):
    assert main(["decide", *given.split(), *QUESTION, "--plan", "runs/new.csv"]) == 2
    assert "would overwrite an input" in capsys.readouterr().err


def test_a_path_of_over_260_characters_is_read_and_written():
    deep = Path(*["d" * 60] * 5).absolute()
    write(deep / "runs/base.csv", 9)
    write(deep / "runs/new.csv", 2)
    for source in (deep / "runs", deep / "runs/*.csv", "d" * 60):
        assert cv.read(source).counts == {"base": 6, "new": 6}
    assert main(["decide", str(deep / "runs"), *QUESTION, "--save", str(deep / "s.cvrs")]) == 0
    assert cv.load(deep / "s.cvrs").result.subset == ("new",)


def test_a_network_path_serves_as_the_working_folder(share, monkeypatch):
    shutil.copytree("runs", share / "runs")
    monkeypatch.chdir(share)
    assert main(["decide", "runs/*.csv", *QUESTION, "--save", "s.cvrs"]) == 0
    assert cv.load(share / "s.cvrs").result.subset == ("new",)
    assert cv.read(share / "runs").counts == {"base": 6, "new": 6}


@pytest.mark.skipif(os.name != "nt", reason="Only Windows has the prefix.")
def test_only_a_long_path_gets_the_prefix():
    long = "n" * 250
    assert openable_path("a.csv") == "a.csv"
    assert openable_path(f"C:/a/../{long}") == rf"\\?\C:\{long}" == openable_path(rf"\\?\C:\{long}")
    assert openable_path(rf"\\cvrs\share\{long}") == rf"\\?\UNC\cvrs\share\{long}"
