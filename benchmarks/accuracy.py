"""Seeded trials behind docs/anytime.md and docs/choosing.md. The figures do not depend on the machine."""

from collections.abc import Iterator
from itertools import product

import numpy as np
from printing import print_table
from shapes import PROBLEMS

import cvrs_core as cv
from cvrs_core.models import Normal

SEED, DATA_SETS = 1, 1000
DEVIATIONS = {"equal": [1.0] * 5, "best 10×": [0.2] * 4 + [2.0], "one rival 10×": [2.0] + [0.2] * 4}
EFFORT_METHODS = ("rinott", "tns-i", "tns-p", "nelson-matejcik", "kn", "anytime")
ROBUST_METHODS = ("anytime", "kn", "tns-p")


def effort() -> Iterator[list[str]]:
    for title, (model, delta) in PROBLEMS.items():
        labs = (
            cv.evaluate(model, method=name, delta=delta, trials=1000, seed=SEED) for name in EFFORT_METHODS
        )
        yield [title, *(f"{lab.replications:,.0f}" for lab in labs)]


def robustness() -> Iterator[list[str]]:
    for shape, (spread, deviations) in product(("normal", "exponential", "heavy-tailed"), DEVIATIONS.items()):
        model = Normal(means=[0] * 4 + [0.5], control_sd=0.5, residual_sd=deviations, residuals=shape)
        for batch in (1, 5) if shape == "exponential" else (1,):
            labs = (
                cv.evaluate(model, method=name, delta=0.5, batch=batch, trials=4000, seed=SEED)
                for name in ROBUST_METHODS
            )
            yield [
                shape,
                spread,
                str(batch),
                *(f"{1 - (lab.pcs or 0):.1%} ({lab.replications:,.0f})" for lab in labs),
            ]


def alarms() -> Iterator[list[str]]:
    means = np.linspace(0, 1, 5).tolist()
    plain, correlated = (
        Normal(means=means),
        Normal(means=means, control_correlation=0.7, residual_correlation=0.7),
    )
    cases = [
        ("Sound and independent", plain, 0, False, None),
        ("Sound, with a common control", Normal(means=means, control_correlation=1), 0, True, None),
        ("Known mean wrong by one standard deviation", plain, 1, False, "control-mean"),
        ("Correlation of 0.7, declared independent", correlated, 0, False, "undeclared-crn"),
        ("Correlation of 0.7 left in the residuals", correlated, 0, True, "residual-correlation"),
        (
            "Lag-one autocorrelation of 0.6",
            Normal(means=means, autocorrelation=0.6),
            0,
            False,
            "autocorrelation",
        ),
        ("Exponential residuals", Normal(means=means, residuals="exponential"), 0, False, "non-normal"),
    ]
    for title, model, known_mean, crn, code in cases:
        frames = (model.sample(50, seed=seed).to_frame() for seed in range(DATA_SETS))
        found = (
            cv.diagnose(cv.read(frame, controls={"control": known_mean}, crn=crn)).warnings
            for frame in frames
        )
        share = np.mean([any(code in (None, warning.code) for warning in warnings) for warnings in found])
        yield [title, f"`{code}`" if code else "any", f"{share:.1%}"]


def main() -> None:
    print_table(["Problem", *(f"`{name}`" for name in EFFORT_METHODS)], effort())
    print_table(
        ["Residuals", "Standard deviations", "Batch", *(f"`{name}`" for name in ROBUST_METHODS)], robustness()
    )
    print_table(["Data", "Warning", "Data sets that get it"], alarms())


if __name__ == "__main__":
    main()
