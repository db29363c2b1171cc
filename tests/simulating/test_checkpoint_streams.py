"""A checkpoint notices that automatic streams, or their recorded sums, are not what they were."""

import json

import pytest
from helpers import ROOT

import cvrs_core as cv

pytestmark = pytest.mark.filterwarnings("error:The checkpoint")


def simulator(calls, shift=0):
    def run(trials, rng):
        calls.append(1)
        return shift + rng.stream("sales").binomial(trials, 0.5) + rng.stream("noise").normal()

    return cv.Simulator(run, systems={"a": 20, "b": 20.9}, controls="auto")


def screen(path, shift=0):
    """The rows, and the calls that they took."""
    result = cv.screen(simulator(calls := [], shift), best="max", seed=1, checkpoint=path)
    return result.data.to_frame(), len(calls)


def rows_in(path):
    records = map(json.loads, path.read_text().splitlines())
    return {tuple(row[:3]): row[3:5] for row in records if isinstance(row, list)}


@pytest.fixture
def path(tmp_path):
    return tmp_path / "runs.jsonl"


def as_from_another_python(path):
    path.write_text(path.read_text().replace("Python 3.", "Python 2."))


def test_the_same_streams_are_checked_once_and_only_after_a_change(path):
    first, _ = screen(path)
    assert screen(path)[1] == 0
    as_from_another_python(path)
    again, calls = screen(path)
    assert again.equals(first)
    assert 2 <= calls <= 4
    assert screen(path)[1] == 0


def test_other_values_are_noticed_and_the_runs_kept(path):
    first, _ = screen(path)
    as_from_another_python(path)
    with pytest.warns(UserWarning, match="other values"):
        assert screen(path, shift=1)[0].equals(first)


def test_a_sum_that_0_2_0_centred_on_a_wrong_mean_is_dropped(path):
    """That release took 20.9 trials as given, where NumPy draws 20."""
    path.write_bytes((ROOT / "tests" / "formats" / "checkpoint_0.2.0_wrong_mean.jsonl").read_bytes())
    before = rows_in(path)
    with pytest.warns(UserWarning, match="other automatic controls"):
        first, _ = screen(path)
    assert any("luck: sales" in sums for _, sums in before.values())
    assert rows_in(path) == {
        address: [values, {"luck: noise": sums["luck: noise"]}] for address, (values, sums) in before.items()
    }
    again, calls = screen(path)
    assert (again.equals(first), calls) == (True, 0)


def test_a_failing_simulator_does_not_stop_a_finished_study(path):
    first, _ = screen(path)
    as_from_another_python(path)
    assert screen(path, shift=None)[0].equals(first)
