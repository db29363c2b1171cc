"""Counted looks among many designs: what a budget buys, what a choice costs, how often it errs, and the time."""

import math
import sys
import time
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from printing import print_table
from scipy import stats

import cvrs_core as cv
from cvrs_core._base.arrays import Floats
from cvrs_core._data.sample import Sample
from cvrs_core._decide.decide import decide_job
from cvrs_core._decide.question import EarlierLook
from cvrs_core._decide.rule import DecideOutcome, certify
from cvrs_core._decide.series import Look
from cvrs_core._jobs.driver import drive
from cvrs_core.models._source import Source

SEED, FEW, TRIALS = 31, 21, 200
missed: list[str] = []


def normal(means: Any, deviation: float, **more: Any) -> cv.models.Normal:
    return cv.models.Normal(means=[*map(float, means)], control_sd=0, residual_sd=deviation, **more)


POLICIES = cv.models.Inventory(policies=[(s, s + up) for s in range(10, 40) for up in range(5, 101, 5)])
LARGE = {
    "600 policies": (POLICIES, 10_000, 9500),
    "200 normal systems": (normal(np.linspace(0, 40, 200), 4), 4000, 6300),
}
"""Each with its budget, and the most runs that δ = 1 may take."""


def followed(model: Source, trials: int, **settings: Any) -> DecideOutcome:
    """Follows the plans from 10 runs each, without controls."""
    _, outcome = drive(decide_job(model, look=1, controls=[], **settings), model, SEED, range(trials))
    assert isinstance(outcome, DecideOutcome)
    return outcome


def equal_runs(model: Source, trials: int, n: int) -> Sample:
    """The same trials with ``n`` runs of each system; larger is better."""
    job = decide_job(model, final=True, n0=n, controls=[])
    return job.prepared(drive(job, model, SEED, range(trials))[0])


def gap_by_hand(sample: Sample, top: int = 1) -> Floats:
    """The gap of one-sided paired t-tests against the best-looking systems, with Bonferroni's correction."""
    runs = sample.values[-1].reshape(*sample.counts.shape, -1)
    _, k, n = runs.shape
    runs = np.take_along_axis(runs, np.argsort(-runs.mean(axis=2))[..., None], 1)
    ahead, t = runs[:, None, top:] - runs[:, :top, None], stats.t.isf(0.05 / (top * (k - top)), n - 1)
    upper = ahead.mean(axis=3) + t * ahead.std(axis=3, ddof=1) / math.sqrt(n)
    return np.asarray(upper.max(axis=(1, 2), initial=0))


def large() -> Iterator[list[str]]:
    for title, (model, budget, most) in LARGE.items():
        gap = np.median(followed(model, FEW, budget=budget).worst_gap)
        by_hand = np.median(gap_by_hand(equal_runs(model, FEW, round(budget / len(model.systems)))))
        chosen = followed(model, FEW, delta=1)
        runs, looks = np.median(chosen.rows.sum(axis=1)), np.median(chosen.looks_before + 1)
        missed.extend([title] * int(gap > by_hand or runs > most or looks > 5))
        yield [title, f"{budget:,}", f"{gap:.2f}", f"{by_hand:.2f}", f"{runs:,.0f} in {looks:.0f}"]


def small() -> Iterator[list[str]]:
    for top, allowed in ((1, 1.2), (3, 2.5)):
        for k in (10, 25):
            model = normal(2 * np.arange(k), 3)
            gap, equal = (
                followed(model, TRIALS, budget=20 * k, top=top).worst_gap,
                equal_runs(model, TRIALS, 20),
            )
            second = certify(decide_job(model, look=2, top=top, controls=[]).options, equal).worst_gap
            row = [f"The best {top} of {k}"]
            for gaps in (gap, second, gap_by_hand(equal, top)):
                row.append(f"{np.median(gaps):.2f}, {np.quantile(gaps, 0.9):.2f}")
            ratio = np.quantile(np.where(gap > 0, gap / np.maximum(second, 1e-9), 0), 0.9)
            missed.extend(row[:1] * int(ratio > allowed))
            yield [*row, f"{ratio:.2f}"]


def errors() -> Iterator[list[str]]:
    """The best leads all the others by just over δ, so any other choice is wrong."""
    for shape in ("normal", "exponential"):
        for best in ("max", "min")[: 1 + (shape != "normal")]:
            means = np.eye(40)[0] * (1.001 if best == "max" else -1.001)
            model, row = normal(means, 2, residuals=shape, best=best), [f"{shape}, {best}"]
            for settings in ({"delta": 1}, {"budget": 1200}):
                outcome = followed(model, TRIALS, **settings)
                wrong = ~outcome.kept[:, 0] | ((outcome.leaders[:, 0] != 0) & (outcome.worst_gap < 1.001))
                missed.extend(row[:1] * int(wrong.mean() > 0.05))
                row.append(f"{wrong.mean():.1%}")
            yield row


def seconds(k: int, looks: int, spread: float) -> float:
    """The CPU time of `decide`'s rule and plan on a table to which each look added 5 runs of every system."""
    model = normal(np.linspace(0, spread, k), 4)
    job = decide_job(model.sample(5 + 5 * looks, seed=SEED), best="max", delta=1, look=looks, controls=[])
    earlier = tuple(EarlierLook(Look(j), np.full(k, 5 + 5 * j)) for j in range(1, looks))
    job, times = replace(job, options=replace(job.options, earlier=earlier)), []
    assert isinstance(job.source, cv.Replications)
    for _ in range(3):
        start = time.process_time()
        job.apply(job.source._sample)
        times.append(time.process_time() - start)
    return min(times)


def speed() -> Iterator[list[str]]:
    for title, spread in (("Means from 0 to 40", 40), ("Equal means", 0)):
        fifth, fewer, first = (
            seconds(k, looks, spread) for k, looks in ((10_000, 5), (1000, 5), (10_000, 1))
        )
        missed.extend([title] * int(fifth > 12 * fewer or fifth > 6 * first))
        yield [title, f"{fifth:.2f} s", f"{fifth / fewer:.1f}×", f"{fifth / first:.1f}×"]


TABLES = {
    large: ["Problem", "Budget", "Its gap", "Equal runs and Bonferroni's t", "δ = 1: runs in looks"],
    small: ["20 runs each", "The plan", "Equal runs", "Equal runs and Bonferroni's t", "Plan ÷ equal runs"],
    errors: ["40 systems", "Wrong with δ = 1", "Wrong with 1,200 runs"],
    speed: ["10,000 systems", "A fifth look", "Against 1,000 systems", "Against a first look"],
}

if __name__ == "__main__":
    for rows, header in TABLES.items():
        if rows.__name__ in (sys.argv[1:] or [rows.__name__]):
            print_table(header, rows())
    sys.exit(f"Missed: {', '.join(missed)}" if missed else 0)
