"""The command as a process: output that goes nowhere, its help, and the dashboard's start."""

import errno
import io
import os
import shutil
import subprocess
import sys
import time
import urllib.request

import pytest
from helpers import ROOT, SAMPLES
from servers import CHECKOUT, dashboard

import cvrs_core as cv
from cvrs_core._cli.main import main

DECIDE = ["decide", str(SAMPLES / "staffing.csv"), "--output", "wait", "--best", "min"]


@pytest.fixture
def in_greek(tmp_path):
    """A command whose answer has a letter that code page 1252 lacks."""
    return ["decide", str(shutil.copy(DECIDE[1], tmp_path / "λ.csv")), *DECIDE[2:]]


class Nul(io.TextIOWrapper):
    def isatty(self):
        return True


def test_windows_nul_passes_for_a_terminal_that_lacks_our_letters(in_greek, monkeypatch):
    monkeypatch.setattr(sys, "stdout", Nul(written := io.BytesIO(), encoding="cp1252"))
    assert main(in_greek) == 0
    assert rb"\u03bb" in written.getvalue()


def test_output_may_go_to_the_null_device(in_greek):
    done = subprocess.run([*CHECKOUT, *in_greek], cwd=ROOT, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE)
    assert (done.returncode, done.stderr) == (0, b"")


def test_the_null_device_takes_no_report(capsys):
    assert main([*DECIDE, "--plan", os.devnull]) == 2
    assert "a device" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("words", "status"), [(DECIDE, 0), (["decide", "--help"], 0), (["decide", "none.csv"], 2)]
)
def test_a_closed_pipe_changes_neither_the_status_nor_the_files(words, status, tmp_path):
    reader, writer = os.pipe()
    os.close(reader)
    command = [*CHECKOUT, *words, "--save", tmp_path / "s.cvrs"]
    assert subprocess.run(command, cwd=ROOT, stdout=writer, stderr=writer).returncode == status
    os.close(writer)
    assert (tmp_path / "s.cvrs").exists() == (words is DECIDE)


def test_windows_calls_a_closed_pipe_an_invalid_argument(tmp_path, monkeypatch):
    class Closed(io.TextIOWrapper):
        def write(self, text):
            raise OSError(errno.EINVAL, "Invalid argument")

    with Closed((tmp_path / "out").open("wb")) as stream:
        monkeypatch.setattr(sys, "stdout", stream)
        assert main([*DECIDE, "--save", str(tmp_path / "s.cvrs")]) == 0
        monkeypatch.undo()
    assert cv.load(tmp_path / "s.cvrs").result.sentence


def test_the_help_lists_the_formats(capsys):
    with pytest.raises(SystemExit):
        main(["decide", "--help"])
    printed = capsys.readouterr().out
    assert all(word in printed for word in ("xlsx", "ods", "Parquet", "zip", "gzip", "*.csv"))


def test_the_dashboard_starts_with_its_address_and_no_advertisement(tmp_path, monkeypatch):
    # On Linux, Streamlit advertises only when it opens a browser.
    elsewhere = (
        "from streamlit import env_util; env_util.IS_LINUX_OR_BSD = False; "
        "from cvrs_core._cli.main import main; main()"
    )
    for name in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(name, str(tmp_path))
    monkeypatch.setenv("PYTHONUNBUFFERED", "1")
    log = tmp_path / "log"
    with dashboard((sys.executable, "-c", elsewhere), log=log.open("w+b")) as address:
        direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        for _ in range(300):
            if address.encode() in log.read_bytes():
                break
            time.sleep(0.1)
        assert b"<html" in direct.open(address, timeout=60).read()
    assert address.encode() in log.read_bytes()
    assert b"skills" not in log.read_bytes()
