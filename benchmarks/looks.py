"""Power beside error for counted looks, unlimited looks and a t-test by hand."""

import math
import sys
from collections.abc import Iterator
from itertools import product
from typing import Any
from unittest import mock

import numpy as np
from deciding import ALLOWED, COVERED, FURTHER, SEED, TRIALS, cells_of, wrong
from printing import print_table
from questions import HARDEST, Plans
from scipy import special, stats
from shapes import PROBLEMS, SHAPES

import cvrs_core as cv
from cvrs_core._base.arrays import Bools, Floats
from cvrs_core._data.sample import Sample
from cvrs_core._decide import rule
from cvrs_core._decide.decide import decide_job
from cvrs_core._jobs.driver import drive
from cvrs_core._stats.bounds import yes_no_reach

WAYS: dict[str, dict[str, Any]] = {
    "Unlimited looks": {},
    "`look=1`": {"look": 1},
    "`final=True`": {"final": True},
    '`final=True, assume="normal"`': {"final": True, "assume": "normal"},
}
missed: list[str] = []


def ruled_out(runs: Floats, **way: Any) -> Bools:
    """(trials, systems), by the rule that `decide` applies to one table of ``runs``; larger is better."""
    trials, k, n = runs.shape
    question = decide_job(cv.models.Normal(means=[0] * k), best="max", controls=[], **way).options
    sample = Sample(runs.reshape(1, -1), np.full((trials, k), n), np.zeros((0, k)))
    return rule.certify(question, sample).out


def ruled_out_by_hand(runs: Floats) -> Bools:
    """One-sided paired t-tests against the best-looking system, with Bonferroni's correction."""
    trials, k, n = runs.shape
    behind = runs[np.arange(trials), runs.mean(axis=2).argmax(axis=1)][:, None] - runs
    return behind.mean(axis=2) > stats.t.isf(0.05 / (k - 1), n - 1) * behind.std(axis=2, ddof=1) / math.sqrt(
        n
    )


def every_way(runs: Floats) -> list[Bools]:
    return [*(ruled_out(runs, **way) for way in WAYS.values()), ruled_out_by_hand(runs)]


def power() -> Iterator[list[str]]:
    rng = np.random.default_rng(SEED)
    for lead, n in ((8, 3), (6, 5), (3, 10), (2, 10), (1, 30)):
        runs = rng.normal(size=(4 * TRIALS, 5, n)) + np.array([lead, 0, 0, 0, 0])[:, None]
        outs = every_way(runs)
        named = [out[:, 1:].all(axis=1).mean() for out in outs]
        missed.extend(["power"] * int((lead, n) == (3, 10) and named[1] < 0.8))
        missed.extend(["the t-test"] * int((outs[-1] & ~outs[-2]).any()))
        yield [f"Named: 1 of 5 leads by {lead}σ, {n} runs", *(f"{share:.0%}" for share in named)]
    for shape in ("normal", "exponential", "lognormal"):
        value, mean, deviation = SHAPES[shape]
        worst = np.zeros(len(WAYS) + 1)
        for k, sign, best_is_noisy in product((2, 5, 10), (1, -1), (True, False)):
            scale = np.where((np.arange(k) == 0) == best_is_noisy, 1, 0.1)[:, None]
            runs = sign * scale * (value(rng.random((4 * TRIALS, k, 10))) - mean) / deviation
            worst = np.maximum(worst, [out[:, 0].mean() for out in every_way(runs)])
        yield [f"A best one ruled out: {shape} noise, 10 runs", *(f"{share:.1%}" for share in worst)]


def yes_no_coverage() -> Iterator[list[str]]:
    """The exact chance that the paired bound is too low, as a share of its allowance, at the worst pair of rates."""
    rates = np.unique([*np.linspace(0, 1, 51), *np.geomspace(0.001, 0.1, 12)])
    up, down = np.array([pair for pair in product(rates, rates) if sum(pair) <= 1]).T
    chances = np.stack([up, down, np.maximum(1 - up - down, 0)], axis=1)
    for n in (3, 5, 10, 20, 30, 50, 100, 200):
        ups, downs = np.array([pair for pair in product(range(n + 1), repeat=2) if sum(pair) <= n], float).T
        counts = np.stack([ups, downs, n - ups - downs], axis=1)
        ways = special.gammaln(n + 1) - special.gammaln(counts + 1).sum(axis=1)
        logs = counts @ np.log(np.maximum(chances, 1e-300)).T + ways[:, None]
        mass, worst = np.exp(logs), []
        for error in (0.05, 0.01, 0.001, 0.00001):
            bound = (ups - downs) / n + yes_no_reach(ups, downs, n, np.True_, error)
            worst.append((mass * (bound[:, None] < up - down - 1e-12)).sum(axis=0).max() / error)
        missed.extend(["yes/no coverage"] * int(max(worst) > 1 + 1e-9))
        yield [str(n), *(f"{share:.2f}" for share in worst)]


def effort() -> Iterator[list[str]]:
    totals = np.zeros(4)
    for title, (model, delta) in PROBLEMS.items():
        figures = np.ravel([following_plans(model, delta=delta, look=look) for look in (None, 1)])
        totals += figures
        yield [title, *(f"{runs:,.0f} in {rounds:.2f}" for runs, rounds in figures.reshape(2, 2))]
    missed.extend(["cost"] * int(totals[2] > 0.85 * totals[0] or totals[3] > totals[1]))
    yield ["In all", *(f"{runs:,.0f} in {rounds:.2f}" for runs, rounds in totals.reshape(2, 2))]


def following_plans(model: cv.models.Normal, **settings: Any) -> tuple[float, float]:
    """The mean runs, and the mean rounds after the first ten runs."""
    with mock.patch.object(rule, "STEPS", rule.ROUNDS):
        _, outcome = drive(decide_job(model, **settings), model, SEED, range(TRIALS))
    return outcome.rows.sum(axis=1).mean(), outcome.looks_before.mean()


def errors() -> Iterator[list[str]]:
    for shape in (*COVERED, *FURTHER):
        rates = np.array([[wrong(cell, look=1, n0=n0) for n0 in (5, 10)] for cell in cells_of(shape)])
        missed.extend([shape] * int(shape in COVERED and rates[:, 1].max() > ALLOWED))
        yield [
            shape,
            *(
                f"{rate:.1%}"
                for pair in zip(rates.max(axis=0), rates.mean(axis=0), strict=True)
                for rate in pair
            ),
        ]


def questions() -> Iterator[list[str]]:
    for title, (plans, settings) in HARDEST.items():
        row = [title]
        for shape, n0 in product(("normal", "exponential"), (5, 10)):
            lab = cv.evaluate(
                Plans(**plans, shape=shape),
                method="decide",
                look=1,
                n0=n0,
                trials=2 * TRIALS,
                seed=SEED,
                **settings,
            )
            missed.extend([title] * int(n0 == 10 and 1 - lab.pgs > ALLOWED))
            row.append(f"{1 - lab.pgs:.1%} ({lab.replications:,.0f})")
        yield row


TABLES = {
    power: ["At 95%", *WAYS, "Bonferroni's paired t"],
    yes_no_coverage: ["Pairs", "Risk 0.05", "Risk 0.01", "Risk 0.001", "Risk 0.00001"],
    effort: ["Problem", "Unlimited looks: runs in rounds", "Counted looks"],
    errors: ["Noise", "From 5 runs: worst cell", "Mean", "From 10 runs: worst cell", "Mean"],
    questions: ["Case", "Normal, from 5", "From 10", "Exponential, from 5", "From 10"],
}


def main(wanted: list[str]) -> None:
    for rows, header in TABLES.items():
        if not wanted or rows.__name__ in wanted:
            print_table(header, rows())
    sys.exit(f"Missed: {', '.join(missed)}" if missed else 0)


if __name__ == "__main__":
    main(sys.argv[1:])
