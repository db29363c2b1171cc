"""Reading logs: time against pandas, memory against the number of files, and the automatic warm-up.

python benchmarks/logs.py [speed] [memory] [warm-up]
"""

import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv
from measuring import Row, at_most, machine, side_by_side
from printing import print_table
from scipy import stats

import cvrs_core as cv

SYSTEMS, RUNS = 5, 20
SUMMARIES = {"wait": "mean(wait)", "slow": "p95(wait)"}
TRIALS, CUSTOMERS = 300, 2000
PEAK = """
import sys, cvrs_core as cv
cv.decide(cv.read(sys.argv[1:], summarize="mean(wait)", time="arrival", warm_up="auto"), best="min")
print(next(line.split()[1] for line in open("/proc/self/status") if line.startswith("VmHWM")))
"""


def waits(rng: np.random.Generator, load: float, shape: tuple[int, int], first: float = 0) -> np.ndarray:
    """Of an M/M/1 queue with one arrival a unit of time, by Lindley's recursion. Each row is a run."""
    steps = rng.exponential(load, shape) - rng.exponential(1, shape)
    steps[:, 0] = first
    walk = steps.cumsum(axis=1)
    return walk - np.minimum(np.minimum.accumulate(walk, axis=1), 0)


def customers(rng: np.random.Generator, system: int, size: int) -> dict[str, np.ndarray]:
    return {
        "customer": np.arange(size),
        "arrival": rng.exponential(1, size).cumsum().round(4),
        "wait": waits(rng, 0.5 + 0.05 * system, (1, size))[0].round(4),
    }


def write(frame: pd.DataFrame, path: Path) -> Path:
    options = pyarrow.csv.WriteOptions(quoting_style="none")
    pyarrow.csv.write_csv(pa.Table.from_pandas(frame, preserve_index=False), path, options)
    return path


def one_log(folder: Path, rows: int) -> Path:
    rng, size = np.random.default_rng(1), rows // (SYSTEMS * RUNS)
    runs = (
        pd.DataFrame({"scenario": f"plan {system}", "rep": run, **customers(rng, system, size)})
        for system in range(SYSTEMS)
        for run in range(1, RUNS + 1)
    )
    return write(pd.concat(runs), folder / f"{rows}.csv")


def answer(path: Path, **keywords: object) -> cv.Decision:
    decision = cv.decide(cv.read(path, summarize=SUMMARIES, **keywords), best="min")
    str(decision)
    return decision


def by_pandas(path: Path) -> pd.Series:
    return pd.read_csv(path).groupby(["scenario", "rep"])["wait"].mean()


def speed(folder: Path) -> Iterator[Row]:
    large, small = one_log(folder, 5_000_000), one_log(folder, 500_000)
    np.testing.assert_allclose(answer(large).data.to_frame()["wait"], by_pandas(large))
    yield at_most(
        "Five million rows of a log to an answer, against `pandas.read_csv` and a group-by",
        side_by_side(lambda: answer(large), lambda: by_pandas(large), 3),
        2,
    )
    yield at_most(
        'The same with `warm_up="auto"`',
        side_by_side(lambda: answer(large, time="arrival", warm_up="auto"), lambda: by_pandas(large), 3),
        2,
    )
    yield at_most(
        "Five million rows against 500,000", side_by_side(lambda: answer(large), lambda: answer(small), 3), 12
    )


def memory(folder: Path) -> Iterator[Row]:
    """The peak of a whole process, since pyarrow allocates outside Python's sight. Linux only."""
    rng = np.random.default_rng(1)
    paths = [
        write(pd.DataFrame(customers(rng, system, 50_000)), folder / f"plan{system}_seed{run}.csv")
        for run in range(40)
        for system in range(SYSTEMS)
    ]
    few, many = (
        int(subprocess.check_output([sys.executable, "-c", PEAK, *some])) / 1000
        for some in (paths[:20], paths)
    )
    figures = f"{many:.0f} MB against {few:.0f} MB: {many / few:.2f}× the memory"
    yield Row("200 logs of 50,000 rows against 20, whole process", figures, "at most 1.1×", many <= 1.1 * few)


def warm_up_row(name: str, load: float, first: float) -> list[str]:
    rng, truth = np.random.default_rng(1), load**2 / (1 - load)
    cuts, unsettled, means = [], [], []
    labels = {"rep": np.repeat(np.arange(RUNS), CUSTOMERS), "customer": np.tile(np.arange(CUSTOMERS), RUNS)}
    for _ in range(TRIALS):
        runs = waits(rng, load, (RUNS, CUSTOMERS), first)
        log = pd.DataFrame({**labels, "wait": runs.ravel()})
        data = cv.read(log, system="", summarize="mean(wait)", time="customer", warm_up="auto")
        cuts.append(data.warm_up.time / CUSTOMERS)
        unsettled.append(bool(data._log.warnings(data.output)))
        means.append([runs.mean(axis=1), data.to_frame()[data.output]])
    cells = [name, f"{np.median(cuts):.0%}", f"{np.mean(unsettled):.0%}"]
    if load >= 1:
        return [*cells, "", ""]
    errors = np.mean(means, axis=2) - truth
    covered = np.abs(errors) <= stats.t.ppf(0.975, RUNS - 1) * stats.sem(means, axis=2)
    shown = (errors.mean(axis=0) / truth, covered.mean(axis=0))
    return [*cells, *(" → ".join(f"{round(100 * share)}%" for share in pair) for pair in shown)]


def main(parts: list[str]) -> bool:
    print(machine(), end="\n\n")
    parts = parts or ["speed", "memory", "warm-up"]
    with tempfile.TemporaryDirectory() as folder:
        rows = [row for one in (speed, memory) if one.__name__ in parts for row in one(Path(folder))]
    if rows:
        print_table(["Work", "Measured", "Target", "Met"], (row.cells for row in rows))
    if "warm-up" in parts:
        cases = [
            ("Load 0.8, first wait 40 arrival gaps", 0.8, 40),
            ("Load 0.9, empty", 0.9, 0),
            ("Load 0.5, empty", 0.5, 0),
            ("Load 1.05", 1.05, 0),
        ]
        headings = ["M/M/1 waits", "Median cut", "Warned", "Bias, before → after", "A 95% interval covers"]
        print_table(headings, (warm_up_row(*case) for case in cases))
    return all(row.met for row in rows)


if __name__ == "__main__":
    sys.exit(not main(sys.argv[1:]))
