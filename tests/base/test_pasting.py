"""Printed commands run when pasted: in a real POSIX shell, and by the documented rules of Windows."""

import json
import os
import re
import shlex
import subprocess
import sys

import pytest
from helpers import ROOT, random_systems, table_of
from hypothesis import example, given, settings
from hypothesis import strategies as st

import cvrs_core as cv
from cvrs_core._base.escaping import for_cmd, for_powershell, shell_commands
from cvrs_core._cli.main import main
from cvrs_core._studies.snippets import snippet_of

NAMES = ["R&D > 5%", 'it\'s "$HOME"', "%PATH% `é`"]
WORDS = st.lists(st.text("a \"'\\%$&>|^`,;{(@-”’", max_size=7), max_size=4)
posix = pytest.mark.skipif(os.name == "nt", reason="Needs a POSIX shell.")


def pasted(command):
    script = f'cvrs() {{ {shlex.quote(sys.executable)} -m cvrs_core "$@" --json; }}\n{command}'
    environment = os.environ | {"PYTHONPATH": str(ROOT)}
    return json.loads(
        subprocess.run(["sh", "-c", script], env=environment, stdout=subprocess.PIPE, check=True).stdout
    )


@pytest.fixture
def runs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    data = table_of(*random_systems(1, 3, 30, 1, spread=0), names=NAMES)
    data.to_frame().to_csv("FILE", index=False)
    data.head(dict(zip(NAMES, (8, 9, 10), strict=True))).to_frame().to_csv(
        name := "a&b > $c's.csv", index=False
    )
    return name


@posix
@pytest.mark.parametrize("save", [[], ["--save", "my $tudy & co.cvrs"]])
def test_the_next_command_runs(runs, save, capsys):
    n0 = dict(zip(NAMES, (8, 9, 10), strict=True))
    flags = ["--control", "c0=0", "--best", "max", "--delta", "0.01", "--n0", json.dumps(n0)]
    assert main(["select", runs, *flags, *save]) == 0
    (command,) = re.findall(r"^  (cvrs .*)", capsys.readouterr().out, re.MULTILINE)
    result = pasted(command)
    assert result["settings"]["n0"] == n0
    assert [row["n"] for row in result["table"].values()] == [30] * 3


@posix
def test_a_recipe_runs(runs):
    data = cv.read(runs, controls={"c0": dict.fromkeys(NAMES, 0)}, unit="$ > €")
    result = cv.screen(data, best="max")
    assert pasted(snippet_of(result).command)["table"] == result.to_dict()["table"]


def program_reads(line):
    """Microsoft's "Parsing C command-line arguments"."""
    words, word, quoted = [], None, False
    while line:
        slashes = re.match(r'(\\*)"', line)
        if slashes:
            pairs, escaped = divmod(len(slashes[1]), 2)
            line = line[slashes.end() :]
            doubled = not escaped and quoted and line.startswith('"')
            word = (word or "") + "\\" * pairs + '"' * (escaped or doubled)
            line, quoted = line[doubled:], quoted ^ (not escaped and not doubled)
        elif line[0] == " " and not quoted:
            words, word, line = [*words, word], None, line[1:]
        else:
            word, line = (word or "") + line[0], line[1:]
    return [word for word in [*words, word] if word is not None]


def cmd_passes(line):
    assert not re.search(r'%[^%"^]+%', line), "a variable is expanded"
    parts = line.split('"')
    assert not re.search(r"[&|<>()]", "".join(parts[::2]))
    parts[::2] = [re.sub(r"\^(.)", r"\1", part) for part in parts[::2]]
    return '"'.join(parts)


def powershell_reads(line):
    """about_Quoting_Rules, for the three kinds of word that expand nothing."""
    kinds = r"""'((?:[^'’]|['’]{2})*)'|"([^"”$`]*)"|([\w\\=-]+)"""
    assert not re.sub(kinds, "", line).strip()
    return [
        re.sub("['’](['’])", r"\1", single) + double + bare
        for single, double, bare in re.findall(kinds, line)
    ]


@settings(derandomize=True, max_examples=300)
@given(WORDS)
@example([*NAMES, json.dumps(dict.fromkeys(NAMES, 1))])
def test_windows_shells_hand_over_the_same_words(words):
    words = ["cvrs", *words]
    assert program_reads(cmd_passes(for_cmd(words))) == words
    line = for_powershell(words)
    if legacy := re.fullmatch(r"& \{ \$PSNativeCommandArgumentPassing = 'Legacy'; (.*) \}", line):
        # The old way puts quotes around a word with a space outside its own quotes, and escapes nothing.
        handed = [f'"{w}"' if " " in "".join(w.split('"')[::2]) else w for w in powershell_reads(legacy[1])]
        assert program_reads(" ".join(handed)) == words
    else:
        assert powershell_reads(line) == words


def test_shells_are_told_apart_only_where_they_differ():
    assert shell_commands(["cvrs", "a.csv", "--delta=-1"]) == {"Any shell": "cvrs a.csv --delta=-1"}
    assert shell_commands(["cvrs", "R&D.csv"]) == {
        "Linux and macOS": "cvrs 'R&D.csv'",
        "Windows": 'cvrs "R&D.csv"',
    }
