"""A checkpoint keeps every intact run, and only for the parameters that made it."""

import json
import os
import subprocess
import sys
import threading
from contextlib import closing
from typing import NamedTuple

import numpy as np
import pytest
import simulators
from helpers import ROOT
from parameter_kinds import KINDS
from scipy import stats
from simulators import make

import cvrs_core as cv
from cvrs_core._simulators import checkpoint
from cvrs_core._simulators.checkpoint import Checkpoint
from cvrs_core._simulators.fingerprint import fingerprint

ARGUMENTS = {"best": "max", "delta": 0.4, "method": "anytime", "seed": 1}


@pytest.fixture
def path(tmp_path):
    return tmp_path / "runs.jsonl"


def calls_to_finish(path, **changes):
    calls = []
    simulator = make(lambda parameters, rng: calls.append(1) or simulators.with_more(parameters, rng))
    result = cv.select(simulator, **ARGUMENTS | changes, checkpoint=path)
    assert result.table.equals(cv.select(make(), **ARGUMENTS).table)
    return len(calls)


def copy_format(version, path):
    path.write_bytes((ROOT / "tests" / "formats" / f"checkpoint_{version}.jsonl").read_bytes())


@pytest.mark.parametrize("kind", KINDS)
def test_changed_parameters_are_refused(kind, path):
    def screen(value):
        systems = {"a": 0, "b": KINDS[kind](value)}
        cv.screen(cv.Simulator(lambda _, rng: rng.normal(), systems=systems), best="max", checkpoint=path)

    screen(1)
    before = path.read_bytes()
    screen(1)
    with pytest.raises(cv.InputError, match="parameters of “b”"):
        screen(9)
    assert path.read_bytes() == before


def test_parameters_compare_equal_in_another_process():
    code = (
        "from parameter_kinds import KINDS; from cvrs_core._simulators.fingerprint import fingerprint;"
        "print(*(fingerprint(kind(1)) for kind in KINDS.values()))"
    )
    here = {name: fingerprint(kind(1)) for name, kind in KINDS.items()}
    for seed in "12":
        environment = os.environ | {"PYTHONHASHSEED": seed, "PYTHONPATH": str(ROOT)}
        printed = subprocess.check_output(
            [sys.executable, "-c", code], cwd=ROOT / "tests", env=environment, text=True
        )
        assert dict(zip(KINDS, printed.split(), strict=True)) == here


@pytest.mark.parametrize("options", ["", "frozen=True", "slots=True, order=True"])
def test_a_dataclass_keeps_its_digest_when_lines_are_added_above_it(options):
    def digest(lines, value):
        code = f"from dataclasses import dataclass\n@dataclass({options})\nclass Staff:\n    nurses: int"
        exec("\n" * lines + code, defined := {"__name__": __name__})
        return fingerprint(defined["Staff"](value))

    assert digest(0, 1) == digest(3, 1) != digest(0, 2)


def test_digests_that_counted_a_classs_annotations_still_resume(path, monkeypatch):
    """Python 3.14 gives a class this function. Earlier ones are given it here."""

    class Shift(NamedTuple):
        mean: float

    if sys.version_info < (3, 14):
        Shift.__annotate_func__ = lambda form: {"mean": float}

    def screen(run, mean=1):
        simulator = cv.Simulator(run, systems={"a": Shift(0), "b": Shift(mean)})
        return cv.screen(simulator, best="max", seed=1, checkpoint=path).table

    assert fingerprint(Shift(0)) != fingerprint(Shift(0), annotations=True)
    with monkeypatch.context() as released:
        released.setattr(checkpoint, "fingerprint", lambda value, **_: fingerprint(value, annotations=True))
        first = screen(lambda shift, rng: rng.normal(shift.mean))
    assert screen(lambda shift, rng: 1 / 0).equals(first)
    with pytest.raises(cv.InputError, match="another run"):
        screen(lambda shift, rng: 0, mean=2)


def test_what_cannot_be_compared_is_refused(path):
    simulator = make(systems={"a": {}, "b": {"lock": threading.Lock()}})
    with pytest.raises(cv.InputError, match=r"system “b”.*cannot be compared"):
        cv.select(simulator, **ARGUMENTS, checkpoint=path)
    assert not path.exists()


def test_changed_known_means_are_refused(path):
    copy_format(2, path)
    with pytest.raises(cv.InputError, match="known means"):
        cv.select(make(controls={"shock": 1}), **ARGUMENTS, checkpoint=path)


@pytest.mark.parametrize("version", [1, 2])
def test_each_format_resumes_as_version_2(version, path):
    copy_format(version, path)
    assert calls_to_finish(path) == calls_to_finish(path, seed=None) == 0
    records = [json.loads(line) for line in path.read_text().splitlines()]
    assert [record["version"] for record in records if isinstance(record, dict)][-1] == 2


def test_version_1_is_checked_by_repeating_runs_where_it_proves_nothing(path):
    def simulator(mean):
        systems = {"a": stats.norm(mean), "b": stats.norm(2)}
        return cv.Simulator(lambda law, rng: law.rvs(random_state=rng), systems=systems)

    printed = "<scipy.stats._distn_infrastructure.rv_continuous_frozen object>"
    header = {"format": "cvrs-checkpoint", "version": 1, "output": "output", "controls": [], "crn": False}
    rows = [[0, name, j, [simulator(1).replicate(name, j, seed=1)]] for name in "ab" for j in range(1, 11)]
    lines = [header | {"systems": dict.fromkeys("ab", printed), "seed": 1}, *rows]
    path.write_text("".join(f"{json.dumps(line)}\n" for line in lines))
    with pytest.raises(cv.InputError, match="replication 1 of “a”"):
        cv.screen(simulator(9), best="max", checkpoint=path)
    with pytest.warns(UserWarning, match="cannot prove"):
        cv.screen(simulator(1), best="max", checkpoint=path)
    with pytest.raises(cv.InputError, match="parameters of “a”"):
        cv.screen(simulator(9), best="max", checkpoint=path)


@pytest.mark.parametrize(
    ("version", "start", "stop"),
    [(1, 1000, 1512), (2, 1000, 1512), (2, 0, 512), (2, 4000, 10**5), (2, 0, 10**5)],
)
def test_a_zeroed_block_loses_only_the_lines_it_touches(version, start, stop, path):
    copy_format(version, path)
    content = bytearray(path.read_bytes())
    rows = content.splitlines()[1:]
    content[start:stop] = bytes(len(content[start:stop]))
    path.write_bytes(content)
    assert calls_to_finish(path) == sum(row not in content for row in rows) > 0
    assert calls_to_finish(path) == 0


def test_rows_without_their_header_still_refuse_other_parameters(path):
    copy_format(2, path)
    path.write_bytes(path.read_bytes().partition(b"\n")[2])
    with pytest.raises(cv.InputError, match="another run"):
        cv.select(make(systems=simulators.SYSTEMS | {"a": {"mean": 0.1}}), **ARGUMENTS, checkpoint=path)
    assert calls_to_finish(path, seed=None) == 0


def test_blank_and_foreign_lines_are_passed_over(path):
    copy_format(2, path)
    path.write_bytes(b"\n" + path.read_bytes().replace(b"\n", b'\r\n\n\xff[0, "a"\n[1]\n7\n', 20).rstrip())
    assert calls_to_finish(path) == 0


def test_two_runs_cannot_share_a_file(path):
    with closing(Checkpoint(path, make()._identity)), pytest.raises(cv.InputError, match="in use"):
        calls_to_finish(path)
    assert calls_to_finish(path) > 0


def test_further_numbers_are_outputs_and_survive_a_checkpoint(path):
    for function in simulators.with_more, lambda parameters, rng: 1 / 0:
        data = cv.screen(make(function), best="max", seed=1, checkpoint=path).data
        rows = data.to_frame()
        assert data.outputs == ("output", "late", "wait")
        np.testing.assert_array_equal(data.with_output("late").to_frame()["late"], rows["output"] > 0)
        np.testing.assert_array_equal(
            data.with_output("wait").to_frame()["wait"], rows.query("shock > 0")["shock"]
        )
    with pytest.raises(cv.SimulatorError) as caught:
        cv.screen(make(lambda parameters, rng: 1 / 0), best="max", n0=11, checkpoint=path)
    np.testing.assert_array_equal(caught.value.finished["wait"], rows["shock"].where(rows["shock"] > 0))
