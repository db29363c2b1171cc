"""What ``controls="auto"`` saves and costs, on models that draw as events happen. Behind docs/simulators.md."""

import heapq
import math
import sys
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from measuring import side_by_side
from printing import print_table

import cvrs_core as cv
from cvrs_core.examples import clinic

SEED, TRIALS, TRUTH_RUNS = 1, 60, 4000
missed: list[str] = []


def shop(policy: tuple[int, int], rng: np.random.Generator) -> float:
    """Cost a day of an (s, S) stock with customers, baskets and delivery times drawn as they come."""
    (reorder, target), now, cost, due = policy, 0.0, 0.0, math.inf
    stock, customer = target, rng.exponential(0.5)
    while (soon := min(customer, due)) < 40:
        cost, now = cost + (soon - now) * (stock if stock > 0 else -8 * stock), soon
        if due <= customer:
            stock, due = stock + target - reorder, math.inf
            continue
        stock, customer = stock - rng.geometric(0.5), now + rng.exponential(0.5)
        if stock < reorder and due == math.inf:
            cost, due = cost + 30, now + rng.gamma(3, 1)
    return cost / 40


def workshop(crew: tuple[int, float], rng: np.random.Generator) -> float:
    """The mean number of ten machines that are down, with so many fitters of such a speed."""
    (fitters, speed), now, lost, down = crew, 0.0, 0.0, 0
    events = [(rng.weibull(1.5) * 20, "fails") for _ in range(10)]
    heapq.heapify(events)
    while events[0][0] < 150:
        time, kind = heapq.heappop(events)
        lost, now, down = lost + down * (time - now), time, down + (1 if kind == "fails" else -1)
        if kind == "mended":
            heapq.heappush(events, (now + rng.weibull(1.5) * 20, "fails"))
        if down <= fitters if kind == "fails" else down >= fitters:
            heapq.heappush(events, (now + rng.lognormal(1, 0.6) / speed, "mended"))
    return lost / now


def useless(sources: int) -> Callable[[float, np.random.Generator], float]:
    """The noise is a product, with which no sum of draws is correlated."""

    def run(mean: float, rng: Any) -> float:
        draws = [rng.stream(f"source {place}").normal(size=3) for place in range(sources)]
        return mean + float(draws[0] @ draws[1]) / 3**0.5

    return run


MODELS: dict[str, tuple[Any, list[Any], float]] = {
    "SimPy clinic": (
        lambda staff, rng: clinic.run(staff, rng)["visit"],
        [{"nurses": n, "doctors": d} for n, d in ((2, 3), (2, 4), (3, 4), (2, 5))],
        0.3,
    ),
    "Stock with random deliveries": (shop, [(10, 35), (15, 40), (20, 45), (15, 50)], 1.5),
    "Machine repair": (workshop, [(1, 1.5), (2, 1.2), (3, 1.15), (2, 1.25)], 0.05),
}


def lab(run: Any, systems: list[Any], delta: float, truth: Any = None, **how: Any) -> cv.Evaluation:
    named = dict(enumerate(systems))
    simulator = cv.Simulator(run, systems=named, true_means=truth, **how)
    return cv.evaluate(simulator, method="decide", best="min", delta=delta, trials=TRIALS, seed=SEED)


def savings() -> Iterator[list[str]]:
    ratios = []
    for title, (run, systems, delta) in MODELS.items():
        rng = np.random.default_rng(SEED)
        truth = {
            str(s): np.mean([run(given, rng) for _ in range(TRUTH_RUNS)]) for s, given in enumerate(systems)
        }
        row, wrong = [title], []
        for crn in (True, False):
            plain, auto = (lab(run, systems, delta, truth, crn=crn, controls=kind) for kind in (None, "auto"))
            ratios.append(plain.replications / auto.replications)
            wrong.append(1 - (auto.pgs or 0))
            row.append(f"{plain.replications:,.0f} → {auto.replications:,.0f}: {ratios[-1]:.1f}×")
        missed.extend([title] * (max(wrong) > 0.05))
        yield [*row, f"{np.mean(wrong):.1%}"]
    common, independent = np.exp(np.log(ratios).reshape(-1, 2).mean(axis=0))
    missed.extend(["geometric mean"] * int(common < 3 or independent < 1.7))
    yield ["Geometric mean", f"{common:.1f}×", f"{independent:.1f}×", ""]


def in_vain() -> Iterator[list[str]]:
    for sources in (4, 20):
        for lead in (0.5, 1.5):
            plain, auto = (
                lab(useless(sources), [0, lead, lead], lead, controls=kind).replications
                for kind in (None, "auto")
            )
            missed.extend([f"{sources} useless sources, lead {lead}"] * (auto > 1.25 * plain))
            yield [str(sources), f"{plain:,.0f} → {auto:,.0f}: {auto / plain:.2f}×"]


def overhead() -> float:
    staff = {"a": {"nurses": 2, "doctors": 3}}
    auto, plain = (
        cv.Simulator(clinic.run, systems=staff, output="visit", controls=kind) for kind in ("auto", None)
    )
    times = side_by_side(lambda: auto.sample(40, seed=SEED), lambda: plain.sample(40, seed=SEED), 81)
    return times[0] / times[1] - 1


def main() -> None:
    print_table(["Model", "Common random numbers", "Independent runs", "Wrong choices"], savings())
    print_table(["Useless sources", "Runs"], in_vain())
    print(f"A SimPy run takes {(more := overhead()):.0%} more time.")
    missed.extend(["time"] * (more > 0.3))
    sys.exit(f"Missed: {', '.join(missed)}" if missed else 0)


if __name__ == "__main__":
    main()
