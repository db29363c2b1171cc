"""No name reaches the terminal with characters that it would obey."""

import os
import shutil
import subprocess
import sys
import unicodedata
import warnings

import pandas as pd
import pytest
from helpers import random_systems, table_of
from hypothesis import given, settings
from hypothesis import strategies as st

import cvrs_core as cv
from cvrs_core._base.escaping import for_powershell, shell_commands, visible, visible_lines
from cvrs_core._cli.main import main
from cvrs_core._cli.terminal import escaped_output, progress_line
from cvrs_core._present.table import TERMINAL, Exhibit, display_table

NAMES = ["red\x1b[31m", "bell\x07\x08\x9b2J", "\u202eturned\u2066"]
REORDERING = {"LRE", "RLE", "LRO", "RLO", "PDF", "LRI", "RLI", "FSI", "PDI"}


def aligned(frame):
    return display_table(Exhibit("", frame), TERMINAL).as_text("--json")


def obeyed(text):
    return {c for c in text if unicodedata.category(c) == "Cc" or unicodedata.bidirectional(c) in REORDERING}


@pytest.fixture
def runs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    table_of(*random_systems(1, 3, 10, 1, spread=0), names=NAMES).to_frame().to_parquet("runs.parquet")


@pytest.mark.parametrize(
    ("command", "status"),
    [
        ("decide runs.parquet --control c0=0 --best max --delta 0.01", 0),
        ("decide runs.parquet --control c0=0 --best max --verbose", 0),
        (f"decide runs.parquet --control c0=0 --best max --delta 0.01 --baseline {NAMES[0]}", 0),
        ("estimate runs.parquet --control c0=0", 0),
        ("decide runs.parquet --control c0=0 --best max --exclude nobody", 2),
        (f"decide {NAMES[0]}.csv --best max", 2),
        (f"decide --{NAMES[0]}", 2),
    ],
)
def test_tables_sentences_errors_and_commands_spell_them_out(command, status, runs, capsys):
    assert main(command.split()) == status
    printed = "".join(capsys.readouterr())
    assert obeyed(printed) == {"\n"}
    assert r"red\x1b[31m" in printed


def test_every_such_character_is_spelled_and_no_letter_is():
    assert not obeyed(visible("".join(map(chr, range(0x3000)))))
    assert visible(text := "Größe 東京 שלום می\u200cخواهم 👩\u200d🔧 C:\\new") == text


def test_a_name_cannot_start_a_line_or_shift_a_column():
    assert visible_lines("Choose “a\nb”.\nNext") == "Choose “a\\nb”.\nNext"
    table = aligned(pd.DataFrame({"system": ["a\nb\x1b", "c"], "n": [1, 2]}))
    assert table.splitlines() == ["system   runs", r"a b\x1b     1", "c           2"]


def test_progress_and_warnings_spell_them_out(capsys):
    with progress_line(f"Reading {NAMES[0]}", logged=True):
        pass
    assert r"Reading red\x1b[31m" in capsys.readouterr().err
    with escaped_output():
        assert obeyed(warnings.formatwarning(NAMES[1], UserWarning, "file", 1)) == {"\n"}


def chatty(parameters, rng):
    print("a\tb")
    return rng.normal()


chatty_simulator = cv.Simulator(chatty, systems={NAMES[0]: 0, "b": 1})


def test_what_a_simulator_prints_is_its_own(capsys):
    assert main(["screen", "--model", f"{__name__}:chatty_simulator", "--best", "max", "--seed", "1"]) == 0
    assert obeyed(capsys.readouterr().out.replace("a\tb\n", "", 20)) == {"\n"}
    assert sys.stdout.write("\t") and capsys.readouterr().out == "\t"


@pytest.mark.skipif(os.name == "nt" or not shutil.which("bash"), reason="Needs bash.")
@settings(derandomize=True, max_examples=40, deadline=None)
@given(st.lists(st.text("a7'\"\\$% \n\r\t\x1b\x9b\u202e", max_size=6), max_size=3))
def test_a_printed_command_hands_over_the_real_names(words):
    (line,) = shell_commands(["printf", r"%s\0", *NAMES, *words], here=True).values()
    assert not obeyed(line)
    assert subprocess.check_output(["bash", "-c", line]).decode().split("\0")[:-1] == [*NAMES, *words]


def test_only_powershell_can_spell_them_on_windows():
    assert for_powershell(["cvrs", "it's\x1b["]) == "cvrs ('it''s' + [char]27 + '[')"
    assert set(shell_commands(["cvrs", NAMES[0]])) == {"Linux and macOS", "PowerShell"}
