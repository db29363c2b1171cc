"""cvrs against itself: ten times the size, two workers, and the lab against bare simulation."""

import itertools
import statistics
import tempfile
import time
import timeit
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv
from busy import busy_for_20_ms
from measuring import Row, at_most, duration, faster, peak_megabytes, side_by_side, under_a_gigabyte

import cvrs_core as cv
from cvrs_core._base.checks import MAX_FILE_BYTES
from cvrs_core._stats.critical_values import rinott_h
from cvrs_core._studies.links import example_study
from cvrs_core.models import Inventory, Normal, Queue

_SECONDS_FOR_100_CONTROLS = 1.17
"""A tenth of what 0.2.0 takes to decide, on the machine of docs/benchmarks.md."""


def _spread(k: int, n: int) -> cv.Replications:
    return Normal(means=np.linspace(0, 3, k).tolist()).sample(n, seed=1)


def _tied(k: int, n: int) -> cv.Replications:
    """Nobody drops out, so every row is worked on."""
    return Normal(means=[0] * k).sample(n, seed=1)


def _memory(work: str, large: Callable[[], object], small: Callable[[], object], target: float) -> Row:
    more, less = peak_megabytes(large), peak_megabytes(small)
    figures = f"{more:.3g} MB against {less:.3g} MB: {more / less:.2f}× the memory"
    return Row(work, figures, f"at most {target:g}×", more / less <= target)


def many_systems() -> Iterator[Row]:
    def tns_p(data: cv.Replications) -> None:
        rinott_h.cache_clear()
        cv.select(data, best="max", delta=0.5, method="tns-p")

    tables = _spread(10_000, 30), _spread(1000, 30)
    for name, analysis in (("best-bet", partial(cv.screen, best="max", method="best-bet")), ("tns-p", tns_p)):
        large, small = (partial(analysis, table) for table in tables)
        yield at_most(f"`{name}`, 10,000 against 1,000 systems", side_by_side(large, small, 21), 12)
        yield _memory("The same, memory", large, small, 12)
    large, small = (partial(cv.decide, table, best="max", delta=0.5) for table in tables)
    yield at_most("`decide`, 10,000 against 1,000 systems", side_by_side(large, small, 21), 12)
    yield at_most(
        "`decide` against `tns-p`, 10,000 systems", side_by_side(large, partial(tns_p, tables[0]), 21), 5
    )


def _two_outputs(k: int, n: int) -> cv.Replications:
    rng, system = np.random.default_rng(1), np.repeat(np.arange(k), n)
    gain, wait = rng.normal(3 * system / k, size=(2, k * n))
    columns = {"system": system, "replication": np.tile(np.arange(n), k), "gain": gain, "wait": wait}
    return cv.read(pd.DataFrame(columns), system="system", output="gain")


def _printed(data: cv.Replications, **question: Any) -> str:
    """Printing runs the checks."""
    return str(cv.decide(data, best="max", delta=0.5, **question))


def many_systems_printed() -> Iterator[Row]:
    for n in (10, 30):
        tables = _two_outputs(10_000, n), _two_outputs(1000, n)
        for look, limits in itertools.product((None, 1), (None, "wait <= 2")):
            large, small = (partial(_printed, table, look=look, limits=limits) for table in tables)
            title = f"`decide` and printing, 10,000 against 1,000 systems, {n} runs, {look=}, {limits=}"
            yield at_most(title, side_by_side(large, small, 3), 12)


def many_controls() -> Iterator[Row]:
    rng, system = np.random.default_rng(1), np.repeat(np.arange(10), 200)
    controls = pd.DataFrame(rng.normal(size=(len(system), 100))).add_prefix("control")
    gain = rng.normal(0.2 * system + 0.3 * controls.sum(axis=1))
    frame = controls.assign(system=system, replication=np.tile(np.arange(200), 10), gain=gain)
    data = cv.read(frame, system="system", output="gain", controls=dict.fromkeys(controls, 0))
    for look in (None, 1):
        seconds = statistics.median(timeit.repeat(partial(_printed, data, look=look), number=1, repeat=5))
        title = f"`decide` and printing, 100 controls, 10 systems of 200 runs, {look=}"
        target = f"at most {_SECONDS_FOR_100_CONTROLS:g} s"
        yield Row(title, duration(seconds), target, seconds <= _SECONDS_FOR_100_CONTROLS)


def anytime() -> Iterator[Row]:
    race = partial(cv.select, best="max", delta=0.01, method="anytime", budget=10**7)
    for title, tables in (
        ("1,000 against 100 systems, 100 replications", (_tied(1000, 100), _tied(100, 100))),
        ("10,000 against 1,000 replications, 10 systems", (_tied(10, 10_000), _tied(10, 1000))),
    ):
        large, small = (partial(race, table) for table in tables)
        assert large().selected is None
        yield at_most(f"`anytime`, {title}", side_by_side(large, small), 15)
        yield _memory("The same, memory", large, small, 15)


def comparisons() -> Iterator[Row]:
    large, small = (partial(cv.compare, _spread(k, 30), best="max", method="yang-nelson") for k in (200, 20))
    yield at_most("`yang-nelson`, 200 against 20 systems", side_by_side(large, small), 30)


def lab() -> Iterator[Row]:
    model = Inventory()
    trials = partial(cv.evaluate, model, method="tns-i", delta=1, seed=1)
    each = round(trials(trials=1000).replications * 1000 / len(model.systems))
    times = side_by_side(partial(trials, trials=1000), partial(model.sample, each, seed=1), 5)
    yield at_most("1,000 lab trials, against simulating as many replications", times, 3)
    yield under_a_gigabyte("20,000 lab trials, memory", peak_megabytes(partial(trials, trials=20_000)))


def lab_of_decide() -> Iterator[Row]:
    for model in (Queue(), Inventory()):
        delta = example_study(model).settings["delta"]
        trials = partial(cv.evaluate, model, method="decide", delta=delta, trials=1000, seed=1)
        each = round(trials().replications * 1000 / len(model.systems))
        title = f"1,000 lab trials of `decide`, {type(model).__name__}, δ = {delta:g}, against simulating as many runs"
        yield at_most(title, side_by_side(trials, partial(model.sample, each, seed=1), 1), 5)


def _ten_outputs(path: Path, rows: int) -> Path:
    """Of ten systems."""
    rng, system = np.random.default_rng(1), np.repeat(np.arange(10), rows // 10)
    columns = {
        "system": np.array(list("ABCDEFGHIJ"))[system],
        "replication": np.arange(rows) % (rows // 10) + 1,
    }
    columns |= {f"cost{number}": rng.normal(50 + system, 5).round(3) for number in range(10)}
    pyarrow.csv.write_csv(pa.table(columns), path, pyarrow.csv.WriteOptions(quoting_style="none"))
    return path


def _answer(path: Path) -> None:
    assert cv.decide(cv.read(path, output="cost0"), best="min", delta=0.5).selected == "A"


def large_file() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as folder:
        million = _ten_outputs(Path(folder, "million.csv"), 10**6)
        times = side_by_side(partial(_answer, million), partial(pd.read_csv, million), 9)
        yield at_most("A million rows of ten outputs to an answer, against `pandas.read_csv`", times, 2.5)
        tenth = _ten_outputs(Path(folder, "tenth.csv"), 10**5)
        large, small = partial(_answer, million), partial(_answer, tenth)
        yield at_most("The same, against 100,000 rows", side_by_side(large, small, 3), 12)
        yield _memory("The same, memory", large, small, 12)
        yield _ten_million(_ten_outputs(Path(folder, "more.csv"), 10**7), large)


def _ten_million(path: Path, million: Callable[[], object]) -> Row:
    title = f"Ten million such rows, {path.stat().st_size / 1e6:.0f} MB"
    try:
        return at_most(f"{title}, against a million", side_by_side(partial(_answer, path), million, 1), 12)
    except cv.InputError as error:
        limit = f"{MAX_FILE_BYTES // 2**20} MB"
        return Row(title, f"refused: {error}", "at most 12×, or a stated limit", limit in str(error))


def _timed_study(study: Callable[..., Any], workers: int) -> tuple[float, list[float]]:
    """The seconds to its answer, and to each of its runs."""
    start, finished = time.perf_counter(), []
    study(workers=workers, progress=lambda *_: finished.append(time.perf_counter() - start))
    return time.perf_counter() - start, finished


def workers() -> Iterator[Row]:
    simulator = cv.Simulator(busy_for_20_ms, systems={"a": 0, "b": 0, "c": 0.15})
    for name, analysis in (
        ("nsgs", partial(cv.select, method="nsgs")),
        ("anytime", partial(cv.select, method="anytime")),
        ("decide(look=1)", partial(cv.decide, look=1)),
    ):
        study = partial(analysis, simulator, best="max", delta=0.25, seed=1)
        (two, runs), (one, _) = _timed_study(study, 2), _timed_study(study, 1)
        title = f"`{name}` on a 20 ms simulator, {len(runs)} runs, two workers against one"
        yield faster(title, (two, one), 1.7)
        share = runs[0] / two
        figures = f"{duration(runs[0])}: {share:.1%} of the study"
        yield Row("The same, start-up to the first finished run", figures, "under 10%", share < 0.1)
