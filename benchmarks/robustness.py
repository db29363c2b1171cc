"""Error rates when the residuals are not normal: ``python benchmarks/robustness.py``. See docs/anytime.md."""

from itertools import product

import cvrs_core as cv

TRIALS, DELTA, SEED = 4000, 0.5, 1
METHODS = ("anytime", "kn", "tns-p")
DEVIATIONS = {"equal": [1.0] * 5, "best 10×": [0.2] * 4 + [2.0], "one rival 10×": [2.0] + [0.2] * 4}


def main() -> None:
    print("| Residuals | Standard deviations | Batch | " + " | ".join(f"`{name}`" for name in METHODS) + " |")
    print("| --- " * (3 + len(METHODS)) + "|")
    for shape, (spread, deviations) in product(("normal", "exponential", "heavy-tailed"), DEVIATIONS.items()):
        model = cv.models.Normal(
            means=[0] * 4 + [DELTA], control_sd=0.5, residual_sd=deviations, residuals=shape
        )
        for batch in (1, 5) if shape == "exponential" else (1,):
            labs = (
                cv.evaluate(model, method=name, delta=DELTA, batch=batch, trials=TRIALS, seed=SEED)
                for name in METHODS
            )
            cells = [f"{1 - (lab.pcs or 0):.1%} ({lab.replications:,.0f})" for lab in labs]
            print(f"| {shape} | {spread} | {batch} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
