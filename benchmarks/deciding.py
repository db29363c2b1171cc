"""Seeded trials behind docs/decide-method.md. The figures do not depend on the machine."""

import math
import sys
from collections.abc import Iterator
from itertools import product
from unittest import mock

import numpy as np
from printing import print_table
from shapes import PROBLEMS, Shaped

import cvrs_core as cv
from cvrs_core._decide import rule

SEED, TRIALS = 1, 1000
ALLOWED = 0.05 + 2 * math.sqrt(0.05 * 0.95 / TRIALS)
PACES = {"following its plans": rule.ROUNDS, "looking every few rows": rule.StepSize(0, 0, 0.04, 0.04)}
COVERED = ("normal", "exponential", "lognormal", "heavy-tailed", "M/M/1 waits", "mostly zero", "0/1")
FURTHER = ("Weibull, shape 0.5", "Pareto, index 3", "counts, mean 0.3", "lognormal, σ = 1.5")
MOST_RUNS = {"nothing": (125, 72, math.inf, 175, 680), "normal": (105, math.inf, math.inf, 130, 550)}
missed: list[str] = []


def wrong(model: Shaped, pace: rule.StepSize = rule.STEPS, **settings: object) -> float:
    with mock.patch.object(rule, "STEPS", pace):
        lab = cv.evaluate(
            model, **{"method": "decide", "trials": TRIALS, "seed": SEED} | settings, delta=model.delta
        )
    assert lab.pgs is not None
    return 1 - lab.pgs


def cells_of(shape: str) -> list[Shaped]:
    return [
        Shaped(shape, noisy, k, best, control, 0.06 if shape == "0/1" else 0.25)
        for noisy, k, best, control in product(("best", "rivals"), (2, 3, 10), ("min", "max"), (False, True))
    ]


def errors() -> Iterator[list[str]]:
    for shape in (*COVERED, *FURTHER):
        cells = cells_of(shape)
        rates = np.array([[wrong(cell, pace) for pace in PACES.values()] for cell in cells])
        for cell, pace in np.argwhere(rates > 0.05):
            print(f"{rates[cell, pace]:.1%}, {list(PACES)[pace]}: {cells[cell]}", file=sys.stderr)
        missed.extend([shape] * int(shape in COVERED and rates.max() > ALLOWED))
        older = [
            max(wrong(cell, method=name) for cell in cells if cell.k == 3) for name in ("tns-i", "anytime")
        ]
        yield [shape, *(f"{rate:.1%}" for rate in (*rates.max(axis=0), rates.mean(), *older))]


def rare_penalty() -> Iterator[list[str]]:
    model = Shaped("rare penalty", "rivals", 3, "min", delta=0.15)
    with_range = wrong(model, bounds=(-1, 5))
    missed.extend(["rare penalty"] * (with_range > ALLOWED))
    yield [f"{with_range:.1%}", f"{wrong(model):.1%}"]


def effort() -> Iterator[list[str]]:
    for place, (title, (model, delta)) in enumerate(PROBLEMS.items()):
        runs = {
            assume: cv.evaluate(
                model, method="decide", delta=delta, assume=assume, trials=2 * TRIALS, seed=SEED
            ).replications
            for assume in MOST_RUNS
        }
        missed.extend(title for assume, most in MOST_RUNS.items() if runs[assume] > most[place])
        rounds, total = np.array([in_rounds(model, delta, seed) for seed in range(TRIALS)]).T
        within_two = np.mean(rounds <= 2)
        missed.extend(["rounds"] * int(place == 0 and (within_two < 0.95 or total.mean() > 200)))
        yield [title, *(f"{mean:,.0f}" for mean in runs.values()), f"{within_two:.1%}"]


def in_rounds(model: cv.models.Normal, delta: float, seed: int) -> tuple[int, int]:
    """As a user with a table would: ten rows of each system, then whatever each plan says."""
    counts, rounds = dict.fromkeys(model.systems, 10), 0
    while needed := cv.decide(model.sample(counts, seed=seed), best=model.best, delta=delta).needed:
        counts, rounds = {system: n + needed.get(system, 0) for system, n in counts.items()}, rounds + 1
    return rounds, sum(counts.values())


def main() -> None:
    print_table(
        ["Problem", "Model", 'Model, `assume="normal"`', "A table is done within two rounds"], effort()
    )
    print_table(["With the range", "Without"], rare_penalty())
    worst = [f"Worst cell, {pace}" for pace in PACES]
    print_table(["Noise", *worst, "Mean of the cells", "Worst `tns-i`", "Worst `anytime`"], errors())
    sys.exit(f"Missed: {', '.join(missed)}" if missed else 0)


if __name__ == "__main__":
    main()
