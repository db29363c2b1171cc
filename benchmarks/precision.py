"""Seeded trials of following `estimate`'s plans from 10 rows until none is left, behind docs/decide-method.md."""

import math
import sys
from collections.abc import Callable

import numpy as np
from printing import print_table

from cvrs_core._analyses.estimate import precision
from cvrs_core._base.arrays import Floats
from cvrs_core._data.sample import Sample
from cvrs_core._decide.output import Output

SEED, TRIALS = 1, 2000
ALLOWED = 0.05 + 2 * math.sqrt(0.05 * 0.95 / TRIALS)
Draw = Callable[[np.random.Generator, int], Floats]
# Each gives its controls and then its output, and has this mean and deviation after the controls.
NOISES: dict[str, tuple[Draw, float, float]] = {
    "Normal": (lambda rng, n: rng.normal(size=(1, n)), 0, 1),
    "Exponential": (lambda rng, n: rng.exponential(size=(1, n)), 1, 1),
    "Exponential, a control": (
        lambda rng, n: np.cumsum([rng.normal(size=n), rng.exponential(size=n)], axis=0),
        1,
        1,
    ),
    "Yes 1 in 5": (lambda rng, n: 1.0 * (rng.random((1, n)) < 0.2), 0.2, 0.4),
}
missed: list[str] = []


def follow(noise: str, textbook: int) -> list[str]:
    (draw, mean, deviation), rng = NOISES[noise], np.random.default_rng(SEED)
    sample = Sample.empty(TRIALS, np.zeros((len(draw(rng, 1)) - 1, 1)))
    more, looks = np.full((TRIALS, 1), 10), 0.0
    while more.any():
        sample, looks = sample.extended(draw(rng, int(more.sum())), {}, more), looks + (more > 0).mean()
        found = precision(Output(sample, None, False), 0.025, 1.96 * deviation / textbook**0.5, False)
        more = found.total - sample.counts
    wrong, runs = 1 - ((found.lower <= mean) & (mean <= found.upper)).mean(), sample.counts.mean()
    if wrong > ALLOWED:
        missed.append(f"{noise} at {textbook}")
    return [noise, f"{textbook:,}", f"{wrong:.1%}", f"{runs:,.0f}", f"{looks:.1f}"]


if __name__ == "__main__":
    rows = (follow(noise, textbook) for noise in NOISES for textbook in (10, 30, 100, 1000))
    print_table(["Noise", "Textbook runs", "Wrong", "Mean runs", "Looks"], rows)
    sys.exit(f"Too often wrong: {', '.join(missed)}." if missed else 0)
