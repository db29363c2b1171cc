"""Seeded trials of limits, baselines, shortlists and budgets, behind docs/decide-method.md."""

import math
import sys
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any
from unittest import mock

import numpy as np
from printing import print_table
from shapes import SHAPES

import cvrs_core as cv
from cvrs_core._base.arrays import Floats
from cvrs_core._decide import rule
from cvrs_core.models._source import Source
from cvrs_core.models._streams import Request

SEED, TRIALS = 1, 2000
ALLOWED = 0.05 + 2 * math.sqrt(0.05 * 0.95 / TRIALS)
missed: list[str] = []


@dataclass(frozen=True)
class Plans(Source):
    """Independent systems with a cost and a wait, both to be kept low."""

    costs: Sequence[float]
    waits: Sequence[float] = ()
    cost_sd: float | Sequence[float] = 1
    shape: str = "normal"
    wait_sd: float = 1.5
    output, best, controls, _common = "cost", "min", (), False

    @property
    def systems(self) -> tuple[str, ...]:
        return tuple(map(str, range(len(self.costs))))

    @property
    def _known_means(self) -> Floats:
        return np.zeros((0, len(self.costs)))

    @property
    def _truths(self) -> dict[str, Floats]:
        return {"cost": np.array(self.costs, float), "wait": np.array(self.waits or self.costs, float)}

    def _simulate(self, request: Request) -> tuple[Floats, dict[str, Floats]]:
        (value, mean, deviation), system = SHAPES[self.shape], request.row_system
        noise = (value(request.uniforms(0, 2, common=False).T) - mean) / deviation
        cost = (
            self._truths["cost"][system] + np.broadcast_to(self.cost_sd, len(self.costs))[system] * noise[0]
        )
        return cost[None], {"wait": self._truths["wait"][system] + self.wait_sd * noise[1]}


WAIT = {"limits": {"wait": cv.AtMost(5, tolerance=0.5)}}
STAFFING = {"costs": (10, 20, 30, 40, 50, 60), "waits": (9, 6.5, 5.51, 5, 3, 2), "cost_sd": 0}
HARDEST: dict[str, tuple[dict[str, Any], dict[str, Any]]] = {
    "One on the limit, a cheaper one just past the tolerance; fixed costs": (STAFFING, WAIT | {"delta": 1}),
    "The same with noisy costs, and a third dearer by just over δ": (
        {"costs": (0, 1, 1.501), "waits": (5.501, 5, 3)},
        WAIT | {"delta": 0.5},
    ),
    "At least: one on the limit, a cheaper one just past the tolerance": (
        {"costs": (1, 2, 3), "waits": (4.499, 5, 7), "cost_sd": 0},
        {"limits": {"wait": cv.AtLeast(5, tolerance=0.5)}, "delta": 0.5},
    ),
    "All just past the tolerance": (
        {"costs": (1, 2, 3), "waits": (5.501,) * 3, "cost_sd": 0},
        WAIT | {"delta": 0.5},
    ),
    "A baseline tied with steady rivals": (
        {"costs": (0, 0, 0), "cost_sd": (1, 0.1, 0.1)},
        {"baseline": "0", "delta": 0.3},
    ),
    "The best 2 of 5, ahead by just over δ": (
        {"costs": (0, 0, 0.301, 0.301, 0.301), "cost_sd": (0.1, 0.1, 1, 1, 1)},
        {"top": 2, "delta": 0.3},
    ),
    "A budget of 300 and no δ": ({"costs": (0, 0.1, 0.1), "cost_sd": (0.1, 1, 1)}, {"budget": 300}),
}
BUDGETS = {
    "Ten evenly spaced means 0…9, deviation 6; 600 runs": (Plans(range(10), cost_sd=6), 600),
    "Five systems, the best ahead of all by 0.4, deviation 1; 250 runs": (Plans((0.4,) * 4 + (0,)), 250),
    "Inventory under common random numbers, with its control; 80 runs": (cv.models.Inventory(), 80),
}


def lab(model: Source, trials: int = TRIALS, **settings: Any) -> cv.Evaluation:
    return cv.evaluate(model, method="decide", trials=trials, seed=SEED, **settings)


def errors() -> Iterator[list[str]]:
    for title, (plans, settings) in HARDEST.items():
        row = [title]
        for shape, most in (("normal", 350), ("exponential", 500)):
            model = Plans(**plans, shape=shape)
            driven = lab(model, **settings)
            with mock.patch.object(rule, "STEPS", rule.ROUNDS):
                planned = lab(model, **settings)
            wrong = [1 - (each.pgs or 0) for each in (driven, planned)]
            missed.extend(
                [title] * (max(wrong) > ALLOWED or (plans is STAFFING and driven.replications > most))
            )
            row += [
                f"{wrong[0]:.1%} ({driven.replications:,.0f})",
                f"{wrong[1]:.1%} ({planned.replications:,.0f})",
            ]
        yield row


class _Replayed:
    """A model's own runs, as sim-tools asks for them."""

    def __init__(self, runs: Floats) -> None:
        self.runs, self.used, self.observers = runs, np.zeros(len(runs), dtype=int), []

    def register_observer(self, observer: Any) -> None:
        self.observers.append(observer)

    def simulate(self, system: int) -> None:
        for observer in self.observers:
            observer.feedback(self, system, self.runs[system, self.used[system]])
        self.used[system] += 1


def budgets() -> Iterator[list[str]]:
    from sim_tools.ovs.fixed_budget import OCBA

    for title, (model, budget) in BUDGETS.items():
        k, best, hits = len(model.systems), int(np.argmin(model._truths["cost"])), []
        for seed in range(TRIALS):
            runs = model.sample(budget, seed=seed).to_frame()["cost"].to_numpy().reshape(k, -1)
            ocba = OCBA(_Replayed(runs), k, budget, delta=10, n_0=10, obj="min").solve()
            hits.append([runs[:, : budget // k].mean(axis=1).argmin() == best, ocba == best])
        ours = lab(model, budget=budget)
        shares = [ours.pcs or 0, *np.mean(hits, axis=0)]
        yield [
            title,
            f"{shares[0]:.1%} ({ours.replications:,.0f})",
            *(f"{share:.1%}" for share in shares[1:]),
        ]


def main() -> None:
    columns = [f"{shape}, {how}" for shape in ("Normal", "Exponential") for how in ("model", "plans")]
    print_table(["Case", *columns], errors())
    print_table(["Problem", "`decide`", "Equal allocation", "OCBA"], budgets())
    sys.exit(f"Missed: {', '.join(missed)}" if missed else 0)


if __name__ == "__main__":
    main()
