"""cvrs against other packages, and against plain loops. Each pair must agree before it is timed."""

import itertools
import runpy
import tempfile
from collections.abc import Iterator
from functools import partial
from importlib.metadata import distribution
from pathlib import Path

import numpy as np
import pandas as pd
from measuring import Row, at_most, faster, peak_megabytes, side_by_side, under_a_gigabyte
from scipy import stats

import cvrs_core as cv
from cvrs_core._stats.critical_values import _balanced, rinott_h


def rinott() -> Iterator[Row]:
    # Importing the package would import Ray.
    theirs = runpy.run_path(str(distribution("PyPRS").locate_file("PyPRS/Utilities/rinott.py")))["rinott"]

    def ours() -> float:
        rinott_h.cache_clear()
        return cv.rinott_constant(10, 0.95, 19)

    assert abs(ours() - theirs(10, 0.95, 19)) < 1e-3
    yield faster(
        "Rinott's constant, uncached, against PyPRS", side_by_side(ours, lambda: theirs(10, 0.95, 19), 31), 30
    )


def kn() -> Iterator[Row]:
    from sim_tools.ovs.indifference_zone import KN
    from sim_tools.ovs.toy_models import custom_gaussian_model

    # Positive means and equal variances, which sim-tools needs.
    means = [10.0] * 499 + [10.5]
    model, seeds = cv.models.Normal(means=means, control_sd=0), (itertools.count(), itertools.count())
    right = []

    def ours() -> None:
        right.append(cv.select(model, method="kn", delta=0.5, n0=20, seed=next(seeds[0])).selected == "500")

    def theirs() -> None:
        np.random.seed(next(seeds[1]))
        right.append(KN(custom_gaussian_model(means, [1.0] * 500), 500, 0.5, 0.05, 20).solve()[0] == 499)

    times = side_by_side(ours, theirs, 5)
    assert min(sum(right[::2]), sum(right[1::2])) >= 4
    yield faster("`kn`, 500 systems, simulation included, against sim-tools", times, 100)


def dunnett() -> Iterator[Row]:
    control, *groups = np.random.default_rng(1).normal(size=(10, 7))
    found = set()

    def ours() -> None:
        _balanced.cache_clear()
        found.add(cv.dunnett_constant(9, 0.95, 60))

    # SciPy keeps an interval once it has it, so each timing gets a test of its own, made beforehand.
    tests = [stats.dunnett(*groups, control=control, alternative="greater", rng=seed) for seed in range(9)]
    margin = groups[0].mean() - control.mean() - tests.pop().confidence_interval().low[0]
    times = side_by_side(ours, lambda: tests.pop().confidence_interval())
    assert (
        abs(margin / np.sqrt(np.var([control, *groups], axis=1, ddof=1).mean() * 2 / 7) - min(found)) < 0.02
    )
    yield faster("Dunnett's constant, 9 comparisons, uncached, against SciPy", times, 20)
    yield Row("The same, different values in 8 runs", str(len(found)), "1", len(found) == 1)


def all_pair() -> Iterator[Row]:
    k, n, rng = 1000, 30, np.random.default_rng(1)
    controls = rng.normal(size=(k, n, 2))
    outputs = np.linspace(0, 3, k)[:, None] + controls.sum(axis=-1) + rng.normal(size=(k, n))
    columns = {"system": np.repeat(np.arange(k), n), "y": outputs.ravel()}
    frame = pd.DataFrame(columns | {"a": controls[..., 0].ravel(), "b": controls[..., 1].ravel()})
    data = cv.read(frame, system="system", output="y", controls={"a": 0, "b": 0}, crn=True)
    t, design, kept = stats.t.isf(0.05 / (k - 1), n - 5), np.ones((n, 5)), np.ones(k, dtype=bool)

    def loop() -> None:
        for i, j in itertools.combinations(range(k), 2):
            design[:, 1:3], design[:, 3:] = controls[i], controls[j]
            slopes, squares, *_ = np.linalg.lstsq(design, outputs[i] - outputs[j])
            # The standard error is needed only where the pair could be decided.
            if slopes[0] ** 2 > t * t * squares[0] / (n - 5) / n:
                margin = t * np.sqrt(squares[0] / (n - 5) * np.linalg.inv(design.T @ design)[0, 0])
                kept[i] &= slopes[0] >= -margin
                kept[j] &= slopes[0] <= margin

    ours = partial(cv.screen, data, best="max", method="all-pair")
    times = side_by_side(ours, loop, 3)
    assert (ours().table["kept"] == kept).all()
    yield faster("`all-pair`, 1,000 systems, against one `lstsq` for each unordered pair", times, 50)
    yield under_a_gigabyte("The same, memory", peak_megabytes(ours))


def reading() -> Iterator[Row]:
    frame = cv.models.Normal(means=range(10)).sample(100_000, seed=1).to_frame().round(6)
    frame["system"] = "design " + frame["system"]
    for title, rows, target in (
        ("Reading a million rows, against `pandas.read_csv`", frame, 3),
        (
            "The same, with the systems' rows interleaved",
            frame.sort_values("replication", kind="stable"),
            None,
        ),
    ):
        with tempfile.TemporaryDirectory() as folder:
            rows.to_csv(path := Path(folder, "runs.csv"), index=False)
            ours = partial(cv.read, path, controls={"control": 0})
            assert np.array_equal(ours().to_frame()["output"], frame["output"])
            yield at_most(title, side_by_side(ours, partial(pd.read_csv, path), 15), target)
