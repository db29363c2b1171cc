import json
import os
import subprocess
import sys
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from multiprocessing import get_context

import numpy as np
import pytest
import simulators
from helpers import ROOT
from simulators import make

import cvrs_core as cv
from cvrs_core._cli.main import main

ARGUMENTS = {"best": "max", "delta": 0.4, "method": "anytime", "seed": 1}
FLAGS = ["--best", "max", "--delta", "0.4", "--method", "anytime", "--seed", "1", "--json"]


@pytest.fixture(scope="module")
def expected():
    return cv.select(make(), **ARGUMENTS)


def counted(failing_call=None, failure=None):
    calls = []

    def run(parameters, rng):
        calls.append(parameters)
        return failure() if len(calls) == failing_call else simulators.run(parameters, rng)

    return make(run), calls


def test_every_procedure_and_the_lab_can_drive_it():
    simulator = make(true_means={name: system["mean"] for name, system in simulators.SYSTEMS.items()})
    assert "c" in cv.screen(simulator, best="max", seed=1).subset
    assert "c" in cv.compare(simulator, best="max", n0=30, seed=1).subset
    assert cv.estimate_best(simulator, best="max", width=1, seed=1).interval is not None
    assert cv.evaluate(simulator, best="max", method="kn", delta=0.5, trials=20, seed=1).pgs >= 0.8
    assert cv.evaluate(make(), best="max", delta=1, trials=3, seed=1).pcs is None


def test_alone_it_runs_no_replication_that_is_not_used(expected):
    simulator, calls = counted()
    assert cv.select(simulator, **ARGUMENTS).replications == len(calls) == expected.replications


@pytest.mark.parametrize("crn", [True, False])
def test_the_switch_shares_the_random_numbers(crn):
    shocks = make(crn=crn).sample(4, seed=1).to_frame()["shock"]
    assert shocks.nunique() == (4 if crn else 12)


@pytest.mark.parametrize("where", ["workers", "threads", "processes"])
def test_results_are_the_same_wherever_it_runs(where, expected):
    if where == "workers":
        result = cv.select(
            make(lambda parameters, rng: simulators.run(parameters, rng)), **ARGUMENTS, workers=2
        )
    else:
        with (
            ThreadPoolExecutor(3)
            if where == "threads"
            else ProcessPoolExecutor(2, get_context("spawn")) as executor
        ):
            result = cv.select(make(), **ARGUMENTS, executor=executor)
    assert result.to_dict() == expected.to_dict()
    assert result.data.fingerprint == expected.data.fingerprint


def test_a_dask_cluster_survives_the_loss_of_a_worker(expected, capsys, monkeypatch):
    import psutil
    from distributed import Client, LocalCluster

    monkeypatch.setenv("PYTHONPATH", os.pathsep.join([str(ROOT), str(ROOT / "tests")]))
    settings = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    with LocalCluster(**settings) as cluster, Client(cluster) as client:
        victim = psutil.Process(next(iter(client.run(os.getpid).values())))

        def kill_one(done, total):
            if done == 20:
                victim.kill()

        result = cv.select(
            simulators.slow_simulator, **ARGUMENTS, executor=client.get_executor(), progress=kill_one
        )
        assert not victim.is_running() or victim.status() == psutil.STATUS_ZOMBIE
        assert result.to_dict() == expected.to_dict()
        assert (
            main(
                [
                    "select",
                    "--model",
                    "simulators:slow_simulator",
                    *FLAGS,
                    "--dask",
                    cluster.scheduler_address,
                ]
            )
            == 0
        )
    assert json.loads(capsys.readouterr().out)["table"] == expected.to_dict()["table"]


@pytest.mark.parametrize(
    ("failure", "words"),
    [
        (lambda: 1 / 0, "raised ZeroDivisionError"),
        (lambda: {"output": np.nan, "shock": 0}, "returned nan"),
        (lambda: {"output": 1}, "returned no 'shock'"),
    ],
)
def test_a_failure_names_its_place_and_loses_nothing(failure, words, expected, tmp_path):
    checkpoint = tmp_path / "runs.jsonl"
    with pytest.raises(
        cv.SimulatorError, match=f"{words}.* replication 5 of system “b”, with seed 1"
    ) as caught:
        cv.select(counted(15, failure)[0], **ARGUMENTS, checkpoint=checkpoint)
    assert len(caught.value.finished) == 14
    repaired, calls = counted()
    assert (
        cv.select(repaired, **ARGUMENTS | {"seed": None}, checkpoint=checkpoint).to_dict()
        == expected.to_dict()
    )
    assert len(calls) == expected.replications - 14


@pytest.mark.parametrize(
    ("failure", "words"), [(lambda: 1 / 0, "ZeroDivisionError"), (lambda: os._exit(1), "took it down")]
)
def test_a_failure_on_a_worker_is_reported_too(failure, words):
    simulator = make(
        lambda parameters, rng: failure() if parameters["mean"] > 0.7 else simulators.run(parameters, rng)
    )
    with pytest.raises(cv.SimulatorError, match=words):
        cv.select(simulator, **ARGUMENTS, workers=2)


def test_one_replication_can_be_repeated_for_debugging(expected):
    row = expected.data.to_frame().set_index(["system", "replication"]).loc["b", 5]
    assert make().replicate("b", 5, seed=1) == row.to_dict()


def test_a_killed_run_resumes_without_redoing_its_work(expected, tmp_path):
    checkpoint, log = tmp_path / "runs.jsonl", tmp_path / "calls"
    command = [
        sys.executable,
        "-m",
        "cvrs_core",
        "select",
        "--model",
        "simulators:slow_simulator",
        *FLAGS,
        "--checkpoint",
        checkpoint,
    ]
    settings = {"cwd": ROOT / "tests", "env": os.environ | {"CALL_LOG": str(log), "PYTHONPATH": str(ROOT)}}
    with subprocess.Popen(command, **settings, stderr=subprocess.DEVNULL) as process:
        while process.poll() is None and not (log.exists() and log.stat().st_size > 25):
            time.sleep(0.01)
        process.kill()
    assert 25 < log.stat().st_size < expected.replications
    with checkpoint.open("a") as file:
        file.write('[0, "a", 9')
    finished = subprocess.run(command, **settings, capture_output=True, check=True, encoding="utf-8")
    assert json.loads(finished.stdout)["table"] == expected.to_dict()["table"]
    assert log.stat().st_size <= expected.replications + 1
    assert "replications" in finished.stderr


def test_a_checkpoint_of_format_1_still_resumes(expected, tmp_path):
    checkpoint = tmp_path / "runs.jsonl"
    checkpoint.write_bytes((ROOT / "tests" / "formats" / "checkpoint_1.jsonl").read_bytes())
    simulator, calls = counted()
    assert cv.select(simulator, **ARGUMENTS, checkpoint=checkpoint).selected == expected.selected
    assert not calls


def test_the_wrong_checkpoint_is_refused_and_left_alone(tmp_path):
    checkpoint, other = tmp_path / "runs.jsonl", tmp_path / "notes.txt"
    cv.screen(make(), best="max", seed=2, checkpoint=checkpoint)
    other.write_text("my notes")
    for simulator, path, words in [
        (make(), checkpoint, "seed"),
        (make(crn=False), checkpoint, "crn"),
        (make(), other, "not a cvrs"),
    ]:
        before = path.read_bytes()
        with pytest.raises(cv.InputError, match=words):
            cv.select(simulator, **ARGUMENTS, checkpoint=path)
        assert path.read_bytes() == before


def test_the_simpy_example(capsys):
    flags = ["--best", "min", "--delta", "1", "--method", "anytime", "--seed", "1", "--json"]
    assert main(["select", "--model", "cvrs_core.examples.clinic:simulator", *flags]) == 0
    assert json.loads(capsys.readouterr().out)["selected"] == "nurses 2, doctors 3"


@pytest.mark.parametrize("reference", ["no.such:thing", "simulators:nothing", "simulators:run"])
def test_a_bad_model_reference_exits_2(reference, capsys):
    assert main(["select", "--model", reference, *FLAGS]) == 2
    assert "cv.Simulator" in capsys.readouterr().err
