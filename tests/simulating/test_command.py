"""A program in another language as the simulator."""

import json
import shutil
import signal
import subprocess
import sys
import tempfile
import threading
import time
from pathlib import Path

import pytest
from scipy import stats

import cvrs_core as cv
from cvrs_core._cli.main import main
from cvrs_core._simulators.command import decoded, named_values, program_seed
from cvrs_core._simulators.runner import open_runner

pytestmark = pytest.mark.skipif(not shutil.which("perl") or sys.platform == "win32", reason="needs perl")
SYSTEMS = {"one": {"x": 1}, "two": {"x": 2}}
GRID = {f"{x}/{y}": {"x": x, "y": y} for x in (1, 2) for y in (0, 5)}
MODEL = 'srand($ARGV[1]); $u = rand(); print "Starting\\nwait = ", $ARGV[0] + $u + rand() / 9, "\\n";'
STUCK = (
    'if (!fork) { sleep 60; exit } open F, ">>pids"; print F "$$\\n"; close F; print STDERR "no luck\\n";'
    "exit 3 if $ARGV[0] eq 'fail'; sleep 60;"
)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "temp").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "temp"))
    yield
    assert not list((tmp_path / "temp").glob("cvrs-*"))


def perl(code, *words, systems=SYSTEMS, **keywords):
    Path("model.pl").write_text(code)
    return cv.Simulator.from_command(["perl", "model.pl", *words], systems=systems, **keywords)


def survivors():
    groups = Path("pids").read_text().split()
    assert groups
    for _ in range(40):
        listed = subprocess.check_output(["ps", "-A", "-o", "pgid=,stat="], text=True).splitlines()
        if not (living := [row for row in listed if row.split()[0] in groups and "Z" not in row]):
            break
        time.sleep(0.05)
    return living


def test_seeds_are_scattered_and_never_repeat():
    seeds = [program_seed(1, 0, trial, number) for trial in range(20) for number in range(1, 401)]
    assert len(set(seeds)) == len(seeds) and min(seeds) > 0 and max(seeds) < 2**31
    assert stats.kstest(seeds, "uniform", (0, 2**31)).pvalue > 1e-4
    assert abs(stats.pearsonr(seeds[1:], seeds[:-1])[0]) < 0.05


@pytest.mark.parametrize("crn", [True, False])
def test_seeds_are_shared_only_under_common_random_numbers(crn):
    simulator = perl('print "s=$ARGV[0]\\nr=$ARGV[1]"', "{seed}", "{replication}", crn=crn, output="s")
    one, two = (simulator.replicate(system, 7, seed=1) for system in SYSTEMS)
    assert (one == two) == crn and one["r"] == 7


@pytest.mark.parametrize(
    "content",
    [
        b"run with n=3\r\n  wait = 1.5 \r\n",
        b'[1] "wait= 1.5"\n',
        b'\xff\x81 noise\n{broken\n{\n "wait": [1.5],\n "note": "a=1"\n}\ndone',
        b'[1] "{\\"wait\\":1.5}"',
        b"wait=*****\nwait=-nan(ind)\nwait=1.5",
        b"wait=1.5\nwait=1.5 se=0.2\nmax wait=7\nmax_wait=nan n=0\nPlease wait: saving\n{'wait': 1.5}",
        b"wait=9\n\x1b[32mwait=15e-1\x1b[0m",
        *("wait=1.5\r\n".encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-le")),
    ],
)
def test_results_are_found_among_other_lines(content):
    assert named_values(decoded(content), ["wait"]) == {"wait": 1.5}


@pytest.mark.parametrize(
    "last",
    [
        *(
            f"wait={value}"
            for value in ("-nan(ind)", "*******", "1.#QNAN", "<NA>", "∞", "?", "can't tell", "")
        ),
        *("wait=missing", "wait = NaN (n=0)", "wait=2.5 se=0.1", "n=0, wait=nan", "final wait: -nan(ind)"),
        *(f'{{"wait": {value}}}' for value in ("-nan", "*****", '"failed"', "[]", "[1, 2]", "{}", "1,5")),
        *(
            '{"wait": 2.5, "other": nan}',
            '{\n "n": 3,\n "wait": undefined\n}',
            '{"wait": 2.',
            "{'wait': nan}",
        ),
    ],
)
@pytest.mark.parametrize("output", ["wait", None])
def test_an_unreadable_last_value_fails_the_run(last, output):
    Path("printed").write_text(f"wait=9\n{last}\ndone\n", encoding="utf-8")
    with pytest.raises(cv.SimulatorError, match="Have it write a finite number"):
        perl('open F, "printed"; print <F>', output=output).sample(2, seed=1)


def test_arguments_arrive_whole_and_input_is_empty():
    text = "a b; $(c) 'd' {seed}"
    Path("model.pl").write_text('<STDIN>; open F, ">seen"; print F join "\\n", @ARGV; print "y=1"')
    command = """perl model.pl {x} C:\\runs\\a '{"a":{"b":{replication}}}' {{print}} '{ print $1 }'"""
    cv.Simulator.from_command(command, systems={"s": {"x": text}}).replicate("s", 2, seed=1)
    assert Path("seen").read_text().split("\n") == [
        text,
        "C:\\runs\\a",
        '{"a":{"b":2}}',
        "{print}",
        "{ print $1 }",
    ]


def test_a_misspelt_placeholder_is_refused_at_once():
    with pytest.raises(cv.InputError, match=r"\{sead\}.*\{seed\}"):
        perl("", "{sead}")


@pytest.mark.parametrize(
    ("code", "words"),
    [
        ('print "a=1\\nb=2"', "Name the one"),
        ('print "a=1,5"', "decimal point"),
        ('print "a=NA\\nb=2"', "Name the one"),
        ('print "hello"', "hello"),
        ('print $ARGV[0] == 1 ? "a=1" : "b=1"', "Only some runs"),
    ],
)
def test_unclear_results_are_refused(code, words):
    with pytest.raises(cv.InputError, match=words):
        perl(code, "{x}").sample(2, seed=1)


def test_workers_files_and_checkpoints():
    code = 'open F, ">>calls"; print F "."; open O, ">$ARGV[2]"; select O;' + MODEL
    simulator, settings = perl(code, "{x}", "{seed}", "{out}"), {"best": "min", "delta": 0.5, "seed": 1}
    alone = cv.select(simulator, **settings)
    together = cv.select(simulator, **settings, workers=3, checkpoint="saved")
    calls = Path("calls").read_text()
    resumed = cv.select(simulator, **settings, checkpoint="saved")
    assert (
        alone.selected == "one" and alone.table.equals(together.table) and alone.table.equals(resumed.table)
    )
    assert Path("calls").read_text() == calls
    with pytest.raises(cv.InputError, match="differs in command"):
        cv.select(perl(code, "{x}", "{seed}", "{out}", "more"), **settings, checkpoint="saved")


@pytest.mark.parametrize("workers", [1, 2])
@pytest.mark.parametrize(("how", "timeout", "cause"), [("fail", None, "status 3"), ("hang", 0.4, "timeout")])
def test_a_failure_is_explained_and_leaves_no_process(how, timeout, cause, workers):
    with pytest.raises(cv.InputError) as caught:
        cv.select(
            perl(STUCK, how, "{seed}", crn=True, timeout=timeout),
            best="min",
            delta=1,
            seed=1,
            workers=workers,
        )
    for part in (cause, "one", f"perl model.pl {how} {program_seed(1, 0, 0, 1)}", "no luck"):
        assert part in str(caught.value)
    assert not survivors()


@pytest.mark.parametrize("workers", [1, 2])
def test_an_interrupt_leaves_no_process(workers):
    def interrupt():
        while not Path("pids").exists() or not Path("pids").read_text():
            time.sleep(0.02)
        signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)

    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    threading.Thread(target=interrupt, daemon=True).start()
    with pytest.raises(KeyboardInterrupt):
        cv.select(perl(STUCK, "hang"), best="min", delta=1, workers=workers)
    signal.signal(signal.SIGINT, before)
    assert not survivors()


def test_the_command_line_runs_a_grid_and_saves_only_its_rows(capsys):
    Path("model.pl").write_text(MODEL + 'print "u=$u\\n";')
    command = [
        "--command",
        "perl model.pl {x} {seed} {y}",
        "--vary",
        "x=1,2",
        "--vary",
        "y=007",
        "--seed",
        "1",
    ]
    flags = ["--control", "u=0.5", "--crn", "--best", "min", "--delta", "0.5", "--save", "study.cvrs"]
    assert main(["decide", *command, *flags, "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["selected"] == "x=1, y=007"
    assert main(["decide", *command, *flags, "--save", "model.pl"]) == 2
    Path("model.pl").unlink()
    assert main(["decide", "study.cvrs"]) == 0
    assert "wait" in capsys.readouterr().out


@pytest.fixture(scope="module")
def dask_client():
    """Its workers are processes, which keep the folder in which they were started."""
    from distributed import Client, LocalCluster

    settings = {"n_workers": 1, "threads_per_worker": 3, "host": "127.0.0.1", "dashboard_address": None}
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("PYTHONPATH", str(Path(cv.__file__).parents[1]))
        with LocalCluster(**settings) as cluster, Client(cluster) as client:
            yield client


@pytest.mark.parametrize("across", [None, "y"])
def test_a_dask_cluster_gives_the_same_runs_and_answer(dask_client, across):
    simulator = perl(MODEL, "{x}", "{seed}", systems=GRID, cwd=".")
    question = {"best": "min", "delta": 0.5, "across": across, "seed": 1}
    here, there = cv.decide(simulator, **question), cv.decide(simulator, **question, executor=dask_client)
    assert there.to_dict() == here.to_dict() and there.data.fingerprint == here.data.fingerprint
    assert there.selected in (["x=1"] if across else ["1/0", "1/5"])


def test_a_dask_cluster_is_kept_busy_by_its_own_size(dask_client, monkeypatch):
    monkeypatch.setattr("os.cpu_count", lambda: 1)
    with open_runner(None, dask_client, None) as runner:
        assert runner.workers == 3


@pytest.mark.parametrize("across", [None, "y"])
@pytest.mark.parametrize(("way", "words"), [("fail", "exit status 3"), ("hang", "timeout of 0.3 s")])
def test_a_failure_on_a_dask_cluster_is_told_and_leaves_no_process(dask_client, across, way, words):
    simulator = perl(STUCK, way, systems=GRID, cwd=".", timeout=0.3)
    with pytest.raises(cv.SimulatorError, match=f"(?s){words} in replication 1 of system.*no luck"):
        cv.decide(simulator, best="min", across=across, seed=1, executor=dask_client)
    assert not survivors()
