"""Deaths, hangs and interrupts while a user's simulator runs."""

import gc
import os
import signal
import subprocess
import sys
import threading
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from contextlib import contextmanager, suppress
from multiprocessing import get_context

import numpy as np
import psutil
import pytest
import simulators
from helpers import ROOT
from simulators import make

import cvrs_core as cv
from cvrs_core._cli.main import main

ARGUMENTS = {"best": "max", "delta": 0.4, "method": "anytime", "seed": 1}


def eventually(condition):
    deadline = time.monotonic() + 30
    while not condition() and time.monotonic() < deadline:
        time.sleep(0.02)
    return condition()


def have_ended(log):
    def is_alive(pid):
        with suppress(psutil.NoSuchProcess):
            return psutil.Process(int(pid)).status() != psutil.STATUS_ZOMBIE

    pids = log.read_text().split()
    return pids and eventually(lambda: not any(map(is_alive, pids)))


def failing_at(system, replications, failure):
    """Knows a replication by its shock."""
    shocks = {make().replicate(system, number, seed=1)["shock"] for number in replications}

    def run(parameters, rng):
        returned = simulators.slow(parameters, rng)
        if parameters == simulators.SYSTEMS[system] and returned["shock"] in shocks:
            failure()
        return returned

    return make(run)


@pytest.mark.parametrize("workers", [2, 3])
def test_a_dead_worker_is_blamed_on_its_own_run(workers):
    with pytest.raises(
        cv.SimulatorError, match=r"exit status 3\) in replication 2 of system “b”, with seed 1"
    ):
        cv.select(failing_at("b", [2], lambda: os._exit(3)), **ARGUMENTS, workers=workers)


def test_a_broken_pool_blames_no_single_run():
    with ProcessPoolExecutor(2, get_context("spawn")) as pool, pytest.raises(cv.SimulatorError) as caught:
        cv.select(make(simulators.fatal), **ARGUMENTS, executor=pool)
    assert "one of" in str(caught.value)
    assert "replication 1 of system “c”" in str(caught.value)


def test_the_error_is_the_same_for_any_number_of_workers():
    messages = set()
    for workers in (1, 3):
        with pytest.raises(cv.SimulatorError) as caught:
            cv.select(failing_at("b", [12, 13], lambda: 1 / 0), **ARGUMENTS, workers=workers)
        messages.add(str(caught.value))
    assert len(messages) == 1


@pytest.mark.parametrize("failure", [lambda: 1 / 0, lambda: os._exit(1), lambda: time.sleep(600)])
def test_a_run_that_is_never_needed_cannot_fail_the_study(failure, tmp_path):
    expected, reached = cv.select(make(), **ARGUMENTS), tmp_path / "reached"
    used = int((expected.data.to_frame()["system"] == "a").sum())
    failing = failing_at("a", range(used + 1, used + 20), lambda: (reached.touch(), failure()))
    last_shock = make().replicate("b", used, seed=1)["shock"]

    def run(parameters, rng):
        returned, deadline = failing._run(parameters, rng), time.monotonic() + 30
        # Holding back the look that drops a makes sure that the workers run past it.
        if parameters == simulators.SYSTEMS["b"] and returned["shock"] == last_shock:
            while not reached.exists() and time.monotonic() < deadline:
                time.sleep(0.01)
        return returned

    assert cv.select(make(run), **ARGUMENTS, workers=3).to_dict() == expected.to_dict()
    assert reached.exists()


@pytest.mark.parametrize("workers", [1, 2, "sample"])
def test_a_timeout_names_the_run_and_leaves_no_process(workers, tmp_path, monkeypatch):
    monkeypatch.setenv("CALL_LOG", str(tmp_path / "pids"))
    simulator, before = make(simulators.stuck, timeout=1), set(psutil.Process().children())
    with pytest.raises(cv.SimulatorError, match="timeout of 1 s in replication 1 of system “c”") as caught:
        simulator.sample(10) if workers == "sample" else cv.select(simulator, **ARGUMENTS, workers=workers)
    assert len(caught.value.finished) == 20
    assert have_ended(tmp_path / "pids")
    assert set(psutil.Process().children()) <= before


@pytest.mark.parametrize("table", [[], ["--n", "5"]])
def test_the_timeout_flag(table, tmp_path, monkeypatch, capsys):
    monkeypatch.setenv("CALL_LOG", str(tmp_path / "pids"))
    flags = "--model simulators:stuck_simulator --best max --delta 1 --timeout 0.5"
    assert main(["select", *flags.split(), *table]) == 2
    assert "timeout of 0.5 s in replication 1 of system “c”" in capsys.readouterr().err


def test_a_timeout_leaves_out_the_start_of_a_worker():
    class SlowToArrive:
        def __reduce__(self):
            return time.sleep, (1.2,)

    simulator = cv.Simulator(lambda parameters, rng: 1, systems={"a": SlowToArrive()}, timeout=1)
    assert len(simulator.sample(1).to_frame()) == 1


def test_a_timeout_on_an_executor():
    release = threading.Event()
    simulator = make(lambda parameters, rng: release.wait(), timeout=0.1)
    with (
        ThreadPoolExecutor(2) as pool,
        pytest.raises(cv.SimulatorError, match=r"timeout of 0\.1 s in replication 1"),
    ):
        cv.select(simulator, **ARGUMENTS, executor=pool)
    release.set()


@pytest.mark.parametrize("timeout", [0, -1, "5", np.nan])
def test_a_bad_timeout_is_refused(timeout):
    with pytest.raises(cv.InputError, match="timeout is"):
        make(timeout=timeout)


@contextmanager
def stuck_command(log, workers):
    flags = f"select --model simulators:stuck_simulator --best max --delta 1 --seed 1 --workers {workers}"
    with subprocess.Popen(
        [sys.executable, "-m", "cvrs_core", *flags.split()],
        cwd=ROOT / "tests",
        env=os.environ | {"CALL_LOG": str(log), "PYTHONPATH": str(ROOT)},
        stderr=subprocess.PIPE,
        encoding="utf-8",
        preexec_fn=None if os.name == "nt" else lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        try:
            assert eventually(lambda: log.exists() and log.read_text().count("\n") == workers)
            yield process
        finally:
            process.kill()


def test_workers_end_when_the_parent_is_killed(tmp_path):
    with stuck_command(tmp_path / "pids", 2) as process:
        process.kill()
    assert have_ended(tmp_path / "pids")


@pytest.mark.skipif(os.name == "nt", reason="Ctrl-C cannot be sent to one process")
def test_ctrl_c_names_the_stuck_runs(tmp_path):
    with stuck_command(tmp_path / "pids", 2) as process:
        process.send_signal(signal.SIGINT)
        message = process.communicate(timeout=30)[1]
    assert process.returncode == 130
    assert "replication 1 of system “c” and replication 2 of system “c”, with seed 1" in message
    assert have_ended(tmp_path / "pids")


def test_ctrl_c_names_the_run_in_this_process():
    with pytest.raises(KeyboardInterrupt, match="replication 3 of system “a”"):
        cv.select(failing_at("a", [3], lambda: signal.default_int_handler(signal.SIGINT, None)), **ARGUMENTS)


def test_millions_of_runs_are_refused_before_the_first():
    with pytest.raises(cv.InputError, match="12,000,000 replications"):
        cv.select(make(lambda parameters, rng: 1 / 0), **ARGUMENTS, n0=4_000_000)


def test_a_worker_loads_only_what_a_run_needs():
    def run(parameters, rng):
        loaded = {"pandas", "scipy", "cvrs_core._simulators.command"} & set(sys.modules)
        return {"output": len(loaded), "collecting": gc.isenabled()}

    runs = cv.Simulator(run, systems={"a": 0}, timeout=60).sample(1).to_frame(all_outputs=True)
    assert runs[["output", "collecting"]].to_numpy().tolist() == [[0, 1]]
