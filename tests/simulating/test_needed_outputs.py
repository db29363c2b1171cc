"""A run that lacks an output which the question relies on has failed, and a mended simulator runs it again."""

import math
import sys

import pytest
import simulators
from helpers import ROOT
from simulators import make

import cvrs_core as cv
from cvrs_core._cli.main import main

QUESTION = {"best": "max", "delta": 0.5, "seed": 1, "limits": {"wait": cv.AtMost(9)}}
MISSING = object()


def mended(parameters, rng):
    returned = simulators.run(parameters, rng)
    return returned | {"wait": abs(returned["shock"])}


def faulty(value=math.nan):
    """Wherever the shock is negative, as in `simulators.with_more`."""

    def run(parameters, rng):
        returned = mended(parameters, rng)
        if returned["shock"] <= 0:
            returned["wait"] = value
        return {name: number for name, number in returned.items() if number is not MISSING}

    return make(run)


def calls_to_finish(path, question=QUESTION):
    calls = []
    counted = make(lambda parameters, rng: calls.append(1) or mended(parameters, rng))
    result = cv.decide(counted, **question, checkpoint=path)
    assert result.data.to_frame().equals(cv.decide(make(mended), **question).data.to_frame())
    assert result.chosen
    return len(calls), result.replications


@pytest.fixture
def path(tmp_path):
    return tmp_path / "runs.jsonl"


@pytest.mark.parametrize("value", [math.nan, math.inf, -math.inf, 1e300, None, "3", [1.0], MISSING])
def test_it_fails_the_run_and_is_not_saved(value, path):
    with pytest.raises(cv.SimulatorError, match=r"'wait'.* in replication \d+ of system “a”") as caught:
        cv.decide(faulty(value), **QUESTION, checkpoint=path)
    finished = caught.value.finished
    assert (finished["shock"] > 0).all()
    assert len(path.read_text().splitlines()) == 1 + len(finished)
    calls, used = calls_to_finish(path)
    assert calls == used - len(finished)


@pytest.mark.parametrize("more", [{"workers": 2}, {"exclude": ["b"]}, {"limits": ["wait<=9"]}], ids=str)
def test_however_the_question_is_put(more):
    with pytest.raises(cv.SimulatorError, match="nan for 'wait'"):
        cv.decide(make(simulators.with_more), **QUESTION | more)


def test_a_programs_limited_output_counts_too():
    command = [sys.executable, "-S", "-c", "print('cost=1'); print('wait=nan')"]
    program = cv.Simulator.from_command(command, systems={"a": {}, "b": {}}, output="cost")
    with pytest.raises(cv.SimulatorError, match="'wait'"):
        cv.decide(program, **QUESTION)


def test_rows_that_0_2_0_saved_without_it_are_run_again(path):
    """That release wrote the file for `simulators.with_more` and this question, and then failed."""
    path.write_bytes((ROOT / "tests" / "formats" / "checkpoint_0.2.0_lacking.jsonl").read_bytes())
    whole = path.read_text().count('"wait"')
    assert 0 < whole < 30
    calls, used = calls_to_finish(path)
    assert calls == used - whole
    assert calls_to_finish(path)[0] == 0


def test_the_lab_runs_such_rows_again(path):
    truths = {"output": {"a": 0, "b": 0.6, "c": 0.8}, "wait": dict.fromkeys("abc", 0.8)}
    cv.screen(faulty(), best="max", seed=1, checkpoint=path)
    model, settings = make(mended, true_means=truths), QUESTION | {"method": "decide", "trials": 2}
    assert cv.evaluate(model, **settings, checkpoint=path).table.equals(cv.evaluate(model, **settings).table)


def test_a_saved_run_outside_its_declared_range_is_run_again(path):
    question = QUESTION | {"limits": {"wait": cv.AtMost(9, bounds=(0, 10))}}
    with pytest.raises(cv.InputError, match="outside the bounds"):
        cv.decide(faulty(-1), **question, checkpoint=path)
    bad = path.read_text().count('"wait": -1')
    calls, used = calls_to_finish(path, question)
    assert calls == used - 30 + bad


def test_a_limit_on_a_control_is_refused():
    with pytest.raises(cv.InputError, match="a control's mean is known"):
        cv.decide(make(), **QUESTION | {"limits": {"shock": cv.AtMost(1)}})


def test_a_fixed_number_of_runs_must_give_it_too(capsys):
    command = f"decide --model {__name__}:faulty_simulator --best max --limit wait<=9 --n 10 --seed 1"
    assert main(command.split()) == 2
    assert "The simulator returned nan for 'wait'" in capsys.readouterr().err


faulty_simulator = faulty()
