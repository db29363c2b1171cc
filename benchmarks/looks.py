"""Power beside error for counted looks, unlimited looks and a t-test by hand."""

import math
import sys
from collections.abc import Callable, Iterator
from functools import partial
from itertools import product
from typing import Any
from unittest import mock

import numpy as np
from deciding import ALLOWED, COVERED, FURTHER, SEED, TRIALS, wrong
from printing import print_table
from questions import HARDEST, Plans
from scipy import special, stats
from shapes import PROBLEMS, SHAPES, Shaped

import cvrs_core as cv
from cvrs_core._base.arrays import Bools, Floats
from cvrs_core._data.sample import Sample
from cvrs_core._decide import rule, series
from cvrs_core._decide.decide import decide_job
from cvrs_core._decide.output import Output
from cvrs_core._jobs.driver import drive
from cvrs_core._stats.bounds import yes_no_reach

WAYS: dict[str, dict[str, Any]] = {
    "Unlimited looks": {},
    "`look=1`": {"look": 1},
    "`final=True`": {"final": True},
    '`final=True, assume="normal"`': {"final": True, "assume": "normal"},
}
FEWER = 500
ALLOWED_IN_FEWER = 0.05 + 2 * math.sqrt(0.05 * 0.95 / FEWER)
LEAST_POWER: dict[tuple[int, float, int], float] = {(5, 3, 10): 0.8, (20, 3, 10): 0.35}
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


def named(rng: np.random.Generator, k: int, lead: float, n: int, trials: int) -> list[str]:
    outs = every_way(rng.normal(size=(trials, k, n)) + lead * (np.arange(k) == 0)[:, None])
    shares = [out[:, 1:].all(axis=1).mean() for out in outs]
    missed.extend(["power"] * int(shares[1] < LEAST_POWER.get((k, lead, n), 0)))
    missed.extend(["the t-test"] * int(k == 5 and (outs[-1] & ~outs[-2]).any()))
    return [f"Named: 1 of {k} leads by {lead}σ, {n} runs", *(f"{share:.0%}" for share in shares)]


def best_ruled_out(rng: np.random.Generator, shape: str, sizes: tuple[int, ...], trials: int) -> list[str]:
    value, mean, deviation = SHAPES[shape]
    worst = np.zeros(len(WAYS) + 1)
    for k, sign, best_is_noisy in product(sizes, (1, -1), (True, False)):
        scale = np.where((np.arange(k) == 0) == best_is_noisy, 1, 0.1)[:, None]
        runs = sign * scale * (value(rng.random((trials, k, 10))) - mean) / deviation
        worst = np.maximum(worst, [out[:, 0].mean() for out in every_way(runs)])
    return [f"A best one ruled out: {shape} noise, 10 runs", *(f"{share:.1%}" for share in worst)]


def power() -> Iterator[list[str]]:
    rng = np.random.default_rng(SEED)
    for lead, n in ((8, 3), (6, 5), (3, 10), (2, 10), (1, 30)):
        yield named(rng, 5, lead, n, 4 * TRIALS)
    for shape in ("normal", "exponential", "lognormal"):
        yield best_ruled_out(rng, shape, (2, 5, 10), 4 * TRIALS)


def large_fields() -> Iterator[list[str]]:
    rng = np.random.default_rng(SEED)
    for k, lead, n in ((10, 3, 10), (20, 3, 10), (100, 3, 10), (100, 5, 10), (100, 2, 30)):
        yield named(rng, k, lead, n, TRIALS)
    for shape in ("normal", "exponential", "lognormal"):
        yield best_ruled_out(rng, shape, (100,), TRIALS // 2)


def hard_cases() -> Iterator[list[str]]:
    """First looks at noise that is laid out to fool the pool of skewness."""
    rng, trials = np.random.default_rng(SEED), 4 * TRIALS
    value, mean, deviation = SHAPES["lognormal"]

    def skewed(*shape: int) -> Floats:
        return (value(rng.random((trials, *shape))) - mean) / deviation

    def row(title: str, rate: float, target: float) -> list[str]:
        missed.extend([title] * int(rate > target + 2 * math.sqrt(target * (1 - target) / trials)))
        return [title, f"{rate:.1%}"]

    best = 0.1 * rng.normal(size=(trials, 1, 10))
    runs = np.hstack([best, -skewed(19, 10)]) + 10 * rng.normal(size=(trials, 1, 10))
    title = "A steady best is ruled out by 19 lognormal rivals, under shared normal luck ten times as large"
    yield row(title, ruled_out(runs, look=1)[:, 0].mean(), 0.1)
    runs = np.hstack([best, -skewed(9, 10), skewed(10, 10) - 20])
    title = "The same by 9 lognormal rivals, beside 10 hopeless systems skewed the other way"
    yield row(title, ruled_out(runs, look=1)[:, 0].mean(), 0.05)
    waits = np.hstack([skewed(10), 0.1 * rng.normal(size=(trials, 10)), 20 + rng.normal(size=(trials, 200))])
    sample = Sample(waits.reshape(1, -1), np.tile([10, 10, 200], (trials, 1)), np.zeros((0, 3)))
    # Among three systems with one limit, a bound that a limit is met has a third of the risk.
    upper = Output(sample, look=series.Look(1)).means(0.05 / 3).upper
    title = "A lognormal wait just past its limit is shown to meet it, beside a hopeless system with 200 runs"
    yield row(title, (upper[:, 0] < 0).mean(), 0.05)


def curved_control() -> Iterator[list[str]]:
    """What the allowance for a curved effect gains, and what it costs where the effect is straight."""

    def with_and_without(measure: Callable[[], float]) -> list[float]:
        with mock.patch.object(series, "_curvature", lambda rows, *_: np.zeros(rows.counts.shape)):
            without = measure()
        return [measure(), without]

    for k, noisy, best, noise in ((2, "best", "max", 0), (3, "rivals", "min", 0), (2, "best", "max", 0.3)):
        model = Shaped("lognormal", noisy, k, best, control=True, delta=0.15, control_noise=noise)
        rates = with_and_without(partial(wrong, model, look=1))
        missed.extend(["curved control"] * int(rates[0] > ALLOWED))
        share = f"{1 / (1 + noise**2):.0%}"
        yield [
            f"Wrong choices: {k} systems, the control is {share} of the input",
            *(f"{r:.1%}" for r in rates),
        ]
    for k, n in ((2, 10), (10, 10), (10, 30)):
        control, noise = np.random.default_rng(SEED).normal(size=(2, TRIALS * k * n))
        sample = Sample(np.vstack([control, 2 * control + noise]), np.full((TRIALS, k), n), np.zeros((1, k)))
        reaches = with_and_without(partial(mean_reach, sample))
        yield [f"A bound's reach, straight effect: {k} systems, {n} runs", *(f"{r:.3f}" for r in reaches)]


def mean_reach(sample: Sample) -> float:
    trials, k = sample.counts.shape
    output = Output(sample, look=series.Look(1))
    leads = output.leads(np.arange(trials)[:, None], np.arange(1, k), np.array(0), 0.05 / (k - 1))
    return float((leads.upper - leads.estimate).mean())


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
    """The cells in which a long tail hides the best system's lead, with no control."""
    for shape in (*COVERED, *FURTHER):
        delta = 0.06 if shape == "0/1" else 0.25
        cells = Shaped(shape, "best", 2, "max", delta=delta), Shaped(shape, "rivals", 3, "min", delta=delta)
        rates = [wrong(cell, look=1, n0=n0, trials=FEWER) for cell, n0 in product(cells, (5, 10))]
        missed.extend([shape] * int(shape in COVERED and max(rates[1::2]) > ALLOWED_IN_FEWER))
        yield [shape, *(f"{rate:.1%}" for rate in rates)]


def ten_systems() -> Iterator[list[str]]:
    for shape in ("exponential", "lognormal", "Weibull, shape 0.5"):
        yield [
            shape,
            f"{wrong(Shaped(shape, 'rivals', 10, 'min', delta=0.25), look=1, n0=5, trials=100):.0%}",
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
                trials=FEWER,
                seed=SEED,
                **settings,
            )
            missed.extend([title] * int(n0 == 10 and 1 - lab.pgs > ALLOWED_IN_FEWER))
            row.append(f"{1 - lab.pgs:.1%} ({lab.replications:,.0f})")
        yield row


TABLES = {
    power: ["At 95%", *WAYS, "Bonferroni's paired t"],
    large_fields: ["At 95%", *WAYS, "Bonferroni's paired t"],
    hard_cases: ["First look, 10 runs", "How often"],
    curved_control: ["Counted looks", "With the allowance", "Without"],
    yes_no_coverage: ["Pairs", "Risk 0.05", "Risk 0.01", "Risk 0.001", "Risk 0.00001"],
    effort: ["Problem", "Unlimited looks: runs in rounds", "Counted looks"],
    errors: [
        "Noise",
        "2 systems, the best noisy: from 5 runs",
        "From 10",
        "3 systems, rivals noisy: from 5",
        "From 10",
    ],
    ten_systems: ["Noise", "10 systems, rivals noisy: from 5 runs"],
    questions: ["Case", "Normal, from 5", "From 10", "Exponential, from 5", "From 10"],
}


def main(wanted: list[str]) -> None:
    for rows, header in TABLES.items():
        if not wanted or rows.__name__ in wanted:
            print_table(header, rows())
    sys.exit(f"Missed: {', '.join(missed)}" if missed else 0)


if __name__ == "__main__":
    main(sys.argv[1:])
