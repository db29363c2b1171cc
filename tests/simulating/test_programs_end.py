"""Programs and workers on any system: what they print, where they run, and that they end."""

import os
import subprocess
import sys

import psutil
import pytest
from helpers import ROOT

import cvrs_core as cv

GREEK = """import cvrs_core as cv
def run(parameters, rng):
    print("\\u03bb =", parameters)
    return rng.normal()
simulator = cv.Simulator(run, systems={"a": 1, "b": 2})
"""
LATE = """import os, subprocess, sys, time
child = subprocess.Popen([sys.executable, "-c", "import time; time.sleep(100)"])
with open("pids", "w") as file:
    print(os.getpid(), child.pid, file=file)
time.sleep(100)
open("survived", "w").close()
"""
SYSTEMS = {"a": {"x": 1}, "b": {"x": 2}}


def test_a_worker_may_print_any_letter_to_a_pipe(tmp_path):
    (tmp_path / "greek.py").write_text(GREEK)
    words = ["screen", "--model", "greek:simulator", "--best", "max", "--seed", "1", "--workers", "2"]
    variables = os.environ | {"PYTHONIOENCODING": "cp1252", "PYTHONPATH": str(ROOT)}
    done = subprocess.run(
        [sys.executable, "-m", "cvrs_core", *words], cwd=tmp_path, env=variables, capture_output=True
    )
    assert done.returncode == 0, done.stderr
    assert "λ = 2" in done.stderr.decode()


@pytest.mark.parametrize("taskkill", ["refuses", "is missing"])
def test_a_late_program_and_its_child_end_without_taskkill(taskkill, tmp_path, monkeypatch):
    def barred(words, **options):
        if taskkill == "is missing":
            raise FileNotFoundError(words[0])
        return subprocess.CompletedProcess(words, 1)

    monkeypatch.setattr(subprocess, "run", barred)
    (tmp_path / "late.py").write_text(LATE)
    simulator = cv.Simulator.from_command(
        [sys.executable, "late.py"], systems=SYSTEMS, cwd=tmp_path, timeout=5
    )
    with pytest.raises(cv.InputError, match="longer than the timeout"):
        simulator.sample(2, seed=1)
    assert not (tmp_path / "survived").exists()
    pids = [*map(int, (tmp_path / "pids").read_text().split())]
    assert len(pids) == 2
    assert all(map(ends, pids))


def ends(pid):
    try:
        process = psutil.Process(pid)
        if os.name == "nt" or process.status() != psutil.STATUS_ZOMBIE:
            process.wait(10)
    except psutil.NoSuchProcess:
        pass
    return True


def test_a_program_runs_in_a_folder_on_the_network(share):
    (share / "model.py").write_text("import sys; print('wait=', int(sys.argv[1]) % 97, sep='')")
    simulator = cv.Simulator.from_command([sys.executable, "model.py", "{seed}"], systems=SYSTEMS, cwd=share)
    assert simulator.sample(2, seed=1).counts == {"a": 2, "b": 2}


def test_a_batch_file_that_fails_on_the_network_is_told_why(share):
    (share / "model.bat").write_text("@exit /b 3\n")
    with pytest.raises(cv.InputError, match="pushd"):
        cv.Simulator.from_command(["model.bat"], systems=SYSTEMS, cwd=share).sample(2, seed=1)
