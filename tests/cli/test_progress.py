"""On a terminal, the command says what it is doing while it does it. Elsewhere it says nothing."""

import io
import sys
import threading

import pytest
import simulators
from helpers import SAMPLES

import cvrs_core as cv
from cvrs_core._cli import inputs, terminal
from cvrs_core._cli import main as command
from cvrs_core._cli.main import main
from cvrs_core._cli.terminal import progress_line
from cvrs_core._documents import report

DECIDE = ["decide", str(SAMPLES / "staffing.csv"), "--output", "wait", "--best", "min"]
SIMULATE = ["decide", "--model", "simulators:slow_simulator", "--best", "max", "--delta", "3", "--seed", "1"]
LAB = ["evaluate", "--model", "normal", "--delta", "1", "--trials", "20", "--seed", "1"]


class Terminal(io.StringIO):
    def __init__(self):
        super().__init__()
        self.writes = threading.Semaphore(0)

    def isatty(self):
        return True

    def write(self, text):
        written = super().write(text)
        self.writes.release()
        return written

    @property
    def line(self):
        """What a carriage return has not written over."""
        shown = ""
        for text in self.getvalue().rpartition("\n")[2].split("\r"):
            shown = text + shown[len(text) :]
        return shown.strip()


def on_a_terminal(monkeypatch):
    monkeypatch.setattr(sys, "stderr", screen := Terminal())
    return screen


@pytest.mark.parametrize(
    ("owner", "slow", "words", "expected"),
    [
        (command, "make_parser", DECIDE, "Starting"),
        (inputs, "read", DECIDE, "Reading staffing.csv"),
        (cv.Replications, "with_output", [*DECIDE, "--limit", "cost<=900"], "Analysing 5 systems"),
        (terminal, "in_brief", DECIDE, "Checking"),
        (report, "workbook_of", [*DECIDE, "--report", "out.xlsx"], "Writing out.xlsx"),
        (cv.Study, "save", [*DECIDE, "--save", "out.cvrs"], "Writing out.cvrs"),
        (inputs.simulators, "load", SIMULATE, "Loading the model"),
        (simulators, "run", ["estimate", *SIMULATE[1:3]], "Simulating 3 systems"),
        (cv.models.Normal, "_simulate", LAB, "Running trials"),
    ],
)
def test_each_step_is_named_while_it_lasts(owner, slow, words, expected, monkeypatch, tmp_path):
    screen, seen, original = on_a_terminal(monkeypatch), [], getattr(owner, slow)

    def watched(*arguments, **keywords):
        seen.append(screen.line)
        return original(*arguments, **keywords)

    monkeypatch.setattr(owner, slow, watched)
    monkeypatch.chdir(tmp_path)
    assert main(words) == 0
    assert seen[0].startswith(expected)
    assert screen.line == ""


@pytest.mark.parametrize("words", [DECIDE, SIMULATE, LAB, ["reproduce", "ns-1"]])
def test_a_log_gets_only_a_simulators_bar_and_the_answer_is_the_same(words, monkeypatch, capsys):
    assert main(words) == 0
    plain = capsys.readouterr()
    assert ("replications" in plain.err) if words is SIMULATE else (plain.err == "")
    screen = on_a_terminal(monkeypatch)
    assert main(words) == 0
    assert screen.getvalue()
    assert capsys.readouterr().out == plain.out


@pytest.mark.parametrize("words", [DECIDE, [*DECIDE, "--baseline", "Nobody"]])
def test_an_answer_or_an_error_starts_on_a_clean_line(words, monkeypatch):
    screen, under = on_a_terminal(monkeypatch), []
    monkeypatch.setattr("builtins.print", lambda *_, **__: under.append(screen.line))
    main(words)
    assert under == [""]


def test_the_line_is_redrawn_while_the_work_says_nothing(monkeypatch):
    screen = on_a_terminal(monkeypatch)
    with progress_line("Simulating", "runs") as counted:
        counted(3, 8)
        while "3/8" not in screen.line:
            assert screen.writes.acquire(timeout=60)
