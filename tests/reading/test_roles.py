"""Tables, logs and added rows get the same systems and runs."""

import itertools

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import cvrs_core as cv
from cvrs_core._base.errors import AmbiguityError
from cvrs_core._reading.files import File


def csv(name, frame):
    return File(name, frame.to_csv(index=False).encode())


def runs_of(factors, numbers, column="run"):
    rows = itertools.product(*factors.values(), numbers)
    return pd.DataFrame(rows, columns=[*factors, column])


def log_of(runs, customers=30):
    rng = np.random.default_rng(1)
    log = runs.loc[runs.index.repeat(customers)]
    arrivals = rng.exponential(1, (len(runs), customers)).cumsum(axis=1).ravel()
    numbers = np.tile(np.arange(1, customers + 1), len(runs))
    return log.assign(customer=numbers, arrival=arrivals, wait=rng.exponential(2, len(log)))


def with_waits(runs):
    return runs.assign(wait=np.random.default_rng(2).normal(9, 1, len(runs)))


def offers(source, **arguments):
    try:
        return cv.read(source, **arguments).reading.questions[0].candidates
    except AmbiguityError as error:
        return error.candidates


def answered(source, **arguments):
    """The reading that the first answer to each question leads to."""
    for _ in range(3):
        try:
            if not (data := cv.read(source, **arguments)).reading.questions:
                return data
        except AmbiguityError:
            pass
        arguments |= offers(source, **arguments)[0].arguments
    raise AssertionError(f"Still asked after {arguments}")


def resource_log(capacities):
    rng, parts = np.random.default_rng(3), []
    for capacity, run in itertools.product(capacities, range(1, 6)):
        heads = np.abs(rng.choice([-1, 1], 200).cumsum())
        columns = {"resource": "doctor", "time": rng.exponential(1, 200).cumsum()}
        columns |= {"server": np.minimum(heads, capacity), "queue": np.maximum(heads - capacity, 0)}
        parts.append(pd.DataFrame(columns | {"capacity": capacity, "system": heads, "replication": run}))
    return pd.concat(parts)


@pytest.mark.parametrize("arguments", [{}, {"summarize": "time_mean(system)"}])
def test_a_head_count_names_no_system(arguments):
    assert answered(resource_log([1, 2]), **arguments).counts == {"1": 5, "2": 5}
    files = [csv(f"{name}.csv", resource_log([n])) for name, n in (("one", 1), ("two", 2))]
    assert answered(files, **arguments).counts == {"one": 5, "two": 5}


def test_a_head_count_of_one_system_is_never_offered_as_the_system():
    readings = [one.arguments["system"] for one in offers(resource_log([1]), summarize="max(system)")]
    assert "" in readings
    assert "system" not in readings


def test_numbered_systems_may_take_turns():
    log = log_of(runs_of({"system": [1, 2, 3]}, range(1, 5))).sort_values(["run", "arrival"])
    assert cv.read(log, summarize="mean(wait)").counts == {"1": 4, "2": 4, "3": 4}


GRID = {"rule": ["fifo", "spt"], "servers": [1, 2, 3]}


@pytest.mark.parametrize("shuffled", [False, True])
@pytest.mark.parametrize("output", [None, "wait"])
def test_a_grid_with_a_new_seed_in_every_row(shuffled, output):
    runs = with_waits(runs_of(GRID, range(8), "seed").assign(seed=np.arange(48) * 7919 + 11))
    data = cv.read(runs.sample(frac=1, random_state=0) if shuffled else runs, output=output)
    assert (list(data.counts.values()), data.output, data.reading.questions) == ([8] * 6, "wait", ())


def test_a_count_among_the_results_is_no_factor():
    runs = with_waits(runs_of({"rule": ["fifo", "spt"]}, range(20), "seed").assign(seed=range(40)))
    runs["lost"] = np.random.default_rng(4).integers(0, 3, 40)
    assert cv.read(runs, output="wait").counts == {"fifo": 20, "spt": 20}


def test_a_grid_in_which_one_cell_has_a_single_run():
    data = cv.read(with_waits(runs_of(GRID, range(1, 7))[:-5]))
    assert list(data.counts.values()) == [6, 6, 6, 6, 6, 1]


@pytest.mark.parametrize("arguments", [{"output": "wait"}, {"summarize": "mean(wait)"}])
@pytest.mark.parametrize("column", ["design", "layout"])
def test_logs_of_two_days_hold_further_runs(column, arguments):
    days = {"monday.csv": range(1, 6), "tuesday.csv": range(6, 11)}
    files = [csv(name, log_of(runs_of({column: "ABC"}, runs))) for name, runs in days.items()]
    assert answered(files, **arguments).counts == {"A": 10, "B": 10, "C": 10}


@pytest.mark.parametrize("factors", [{"policy": "ABC"}, {"layout": "ABC"}, {"design": "AB", "desks": [2, 3]}])
def test_a_shuffled_log_gives_the_same_runs(factors):
    log = log_of(runs_of(factors, range(1, 6)))
    ordered, shuffled = (
        answered(rows, summarize="mean(wait)") for rows in (log, log.sample(frac=1, random_state=0))
    )
    assert shuffled.counts == ordered.counts
    assert set(ordered.counts.values()) == {5}
    assert sorted(shuffled.to_frame()[shuffled.output]) == pytest.approx(
        sorted(log.groupby([*factors, "run"]).wait.mean())
    )


def test_one_long_run_with_no_clock_can_be_cut_into_batches():
    walks = np.random.default_rng(5).normal(size=(2, 200)).cumsum(axis=1)
    log = pd.DataFrame({"design": np.repeat(["A", "B"], 200), "level": walks.ravel()})
    data = answered(log)
    assert data.counts == {"A": 20, "B": 20}
    assert data.to_frame()["level"].tolist() == pytest.approx(walks.reshape(40, 10).mean(axis=1))


def test_the_number_in_a_files_name_can_be_the_system():
    runs = with_waits(runs_of({"day": ["mon", "tue", "wed"]}, [2, 3]))
    files = [
        csv(f"{run.day}_servers_{run.run}.csv", runs[["wait"]][at : at + 1]) for at, run in runs.iterrows()
    ]
    assert answered(files).counts == {"2": 3, "3": 3}


@settings(max_examples=25, deadline=None, derandomize=True)
@given(
    label=st.sampled_from(["design", "policy", "rule"]),
    levels=st.integers(2, 3),
    servers=st.sampled_from([None, [1, 2], [2, 4, 8]]),
    column=st.sampled_from(["replication", "run", "seed"]),
    size=st.integers(4, 7),
    shared=st.booleans(),
)
def test_a_table_and_a_log_of_the_same_runs_agree(label, levels, servers, column, size, shared):
    factors = {label: "ABC"[:levels]} | ({"servers": servers} if servers else {})
    runs = runs_of(factors, range(1, size + 1), column)
    if not shared:
        runs[column] = runs.index + 1
    log = log_of(runs)
    table = cv.read(runs.assign(wait=log.wait.groupby(level=0).mean()))
    summarized = cv.read(log, summarize={"wait": "mean"})
    assert table.counts == summarized.counts
    assert list(table.counts.values()) == [size] * (len(runs) // size)
    assert table.to_frame()["wait"].tolist() == pytest.approx(summarized.to_frame()["wait"].tolist())
