"""Seeded trials of designs across conditions, behind docs/grids.md."""

import math
import sys
from collections.abc import Iterator
from itertools import product

import numpy as np
from printing import print_table
from shapes import SHAPES

import cvrs_core as cv

SEED, TRIALS = 1, 500
ALLOWED = 0.05 + 2 * math.sqrt(0.05 * 0.95 / TRIALS)
# The cheapest is just past the tolerance at high demand alone, and the next is on the limit there.
WAITS = {1: (3, 5.51), 2: (3, 5), 3: (2, 3)}
COSTS = {1: (9, 11), 2: (19, 21), 3: (29, 31)}
QUESTION = {"best": "min", "limits": {"wait": cv.AtMost(5, tolerance=0.5)}, "delta": 1}
missed: list[str] = []


def run(cell: dict, rng: np.random.Generator) -> dict[str, float]:
    value, mean, deviation = SHAPES[cell["noise"]]
    cost, wait = (value(rng.random(2)) - mean) / deviation
    return {
        name: mean + luck for (name, mean), luck in zip(means_of(cell).items(), (cost, wait), strict=True)
    }


def means_of(cell: dict) -> dict[str, float]:
    return {"cost": COSTS[cell["staff"]][cell["demand"]], "wait": WAITS[cell["staff"]][cell["demand"]]}


def designs(noise: str) -> cv.Simulator:
    cells = {f"{s}/{d}": {"staff": s, "demand": d, "noise": noise} for s, d in product(WAITS, (0, 1))}
    truths = {name: means_of(cell) for name, cell in cells.items()}
    return cv.Simulator(run, systems=cells, output="cost", true_means=truths).across("demand")


def errors() -> Iterator[list[str]]:
    for noise in ("normal", "exponential"):
        labs = [
            cv.evaluate(designs(noise), method="decide", **QUESTION, look=look, trials=TRIALS, seed=SEED)
            for look in (None, 1)
        ]
        missed.extend(noise for lab in labs if 1 - lab.pgs > ALLOWED)
        yield [noise, *(f"{1 - lab.pgs:.1%} ({lab.replications:,.0f})" for lab in labs)]


def main() -> None:
    print_table(["Noise", "Unlimited looks", "Counted looks"], errors())
    sys.exit(f"Missed: {', '.join(missed)}" if missed else 0)


if __name__ == "__main__":
    main()
