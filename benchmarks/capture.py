"""What ``capture=True`` saves and costs on models that were not written for cvrs. Behind docs/simulators.md."""

import random
import sys
import time
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import ciw
import numpy as np
import simpy
from printing import print_table
from scipy import stats
from sim_tools.distributions import Bernoulli, Exponential, Lognormal

import cvrs_core as cv

SEED, TRIALS, TRUTH_RUNS, TIMED_RUNS = 1, 12, 400, 40
DELTA_SHARE = 0.03
"""The difference that matters, as a share of the best mean."""
Model = Callable[[Any, int], float]
missed: list[str] = []


def bank(staff: tuple[int, float], seed: int, customers: int = 50) -> float:
    """The mean time in a bank with so many tellers of such a speed, in SimPy with `random`."""
    random.seed(seed)
    env, times = simpy.Environment(), []
    tellers = simpy.Resource(env, capacity=staff[0])

    def customer() -> Iterator[Any]:
        arrived = env.now
        with tellers.request() as turn:
            yield turn
            yield env.timeout(random.expovariate(1 / staff[1]))
        times.append(env.now - arrived)

    def door() -> Iterator[Any]:
        for _ in range(customers):
            yield env.timeout(random.expovariate(1 / 2.0))
            env.process(customer())

    env.process(door())
    env.run()
    return sum(times) / len(times)


def emergency(staff: tuple[int, int], seed: int) -> float:
    """The mean stay in an emergency department with so many nurses and doctors, in SimPy with sim-tools."""
    seeds = np.random.SeedSequence(seed).spawn(6)
    gap = Exponential(6.0, random_seed=seeds[0])
    triage = Exponential(4.0, random_seed=seeds[1])
    is_trauma = Bernoulli(0.2, random_seed=seeds[2])
    stabilise = Lognormal(25.0, 8.0, random_seed=seeds[3])
    examine = Lognormal(12.0, 4.0, random_seed=seeds[4])
    discharge = Exponential(2.0, random_seed=seeds[5])
    env, stays = simpy.Environment(), []
    nurses, doctors = simpy.Resource(env, staff[0]), simpy.Resource(env, staff[1])

    def patient() -> Iterator[Any]:
        arrived = env.now
        with nurses.request() as turn:
            yield turn
            yield env.timeout(triage.sample())
        with doctors.request() as turn:
            yield turn
            yield env.timeout(stabilise.sample() if is_trauma.sample() else examine.sample())
        yield env.timeout(discharge.sample())
        stays.append(env.now - arrived)

    def door() -> Iterator[Any]:
        while env.now < 180:
            yield env.timeout(gap.sample())
            env.process(patient())

    env.process(door())
    env.run()
    return float(np.mean(stays))


def call_centre(staff: tuple[int, float], seed: int) -> float:
    """The mean length of a call, waiting included, with so many agents of such a speed, in Ciw."""
    network = ciw.create_network(
        arrival_distributions=[ciw.dists.Exponential(rate=1.0)],
        service_distributions=[ciw.dists.Exponential(rate=1 / staff[1])],
        number_of_servers=[staff[0]],
    )
    ciw.seed(seed)
    centre = ciw.Simulation(network)
    centre.simulate_until_max_customers(50)
    return float(np.mean([call.waiting_time + call.service_time for call in centre.get_all_records()]))


def inventory(policy: tuple[int, int], seed: int) -> float:
    """The daily cost of an (s, S) stock, with demand from SciPy and lead times from `numpy.random`."""
    np.random.seed(seed)
    (reorder, target), cost, due, ordered = policy, 0.0, -1, 0
    stock = target
    for day, demand in enumerate(stats.poisson.rvs(5, size=90)):
        if day == due:
            stock, ordered = stock + ordered, 0
        stock -= demand
        cost += stock if stock > 0 else -6 * stock
        if stock < reorder and not ordered:
            cost, ordered, due = cost + 40, target - stock, day + np.random.randint(1, 6)
    return cost / 90


def product(mean: float, seed: int) -> float:
    """The noise is a product, with which no sum of draws is correlated, and no system's is like another's."""
    random.seed(seed)
    left, right = ([random.gauss(0, 1) for _ in range(9)] for _ in range(2))
    return mean + sum(left[place] * right[(place + int(10 * mean)) % 9] for place in range(9)) / 3


MODELS: dict[str, tuple[Model, list[Any]]] = {
    "SimPy bank, `random`": (bank, [(2, 3.0), (2, 2.7), (3, 3.6), (3, 3.3)]),
    "SimPy emergency department, sim-tools": (emergency, [(1, 3), (1, 4), (1, 5), (2, 3)]),
    "Ciw call centre": (call_centre, [(3, 2.4), (3, 2.2), (4, 2.7), (4, 2.5)]),
    "Stock, SciPy and `numpy.random`": (inventory, [(15, 35), (20, 40), (25, 45), (20, 50)]),
}


def _seeded(model: Model, given: Any, rng: np.random.Generator) -> float:
    return model(given, int(rng.integers(2**31)))


def simulators(model: Model, systems: list[Any], truth: Any = None) -> tuple[cv.Simulator, cv.Simulator]:
    """The model with a seed that the systems share, and captured."""
    how: dict[str, Any] = {"systems": dict(enumerate(systems)), "true_means": truth, "crn": True}
    return (
        cv.Simulator(partial(_seeded, model), **how),
        cv.Simulator(lambda given: model(given, 42), controls="auto", capture=True, **how),
    )


def lab(simulator: cv.Simulator, delta: float) -> cv.Evaluation:
    return cv.evaluate(simulator, method="decide", best="min", delta=delta, trials=TRIALS, seed=SEED)


def time_ratio(plain: cv.Simulator, captured: cv.Simulator) -> float:
    """Of CPU time. The two take turns, so that a busy moment hits both."""
    seconds = np.zeros((TIMED_RUNS, 2))
    for run, side in np.ndindex(TIMED_RUNS, 2):
        start = time.process_time()
        (plain, captured)[side].replicate("0", run + 1, seed=SEED)
        seconds[run, side] = time.process_time() - start
    return float(np.median(seconds[:, 1]) / np.median(seconds[:, 0]))


def savings() -> Iterator[list[str]]:
    ratios = []
    for title, (model, systems) in MODELS.items():
        truth = {
            str(place): np.mean([model(given, seed) for seed in range(TRUTH_RUNS)])
            for place, given in enumerate(systems)
        }
        pair, delta = simulators(model, systems, truth), DELTA_SHARE * min(truth.values())
        plain, captured = (lab(simulator, delta) for simulator in pair)
        ratios.append(plain.replications / captured.replications)
        wrong, slower = 1 - (captured.pgs or 0), time_ratio(*pair)
        missed.extend([f"{title}: wrong choices"] * (wrong > 0.05) + [f"{title}: time"] * (slower > 1.5))
        runs = f"{plain.replications:,.0f} → {captured.replications:,.0f}: {ratios[-1]:.1f}× fewer"
        yield [title, runs, f"{wrong:.0%}", f"{slower:.2f}×"]
    mean = stats.gmean(ratios)
    missed.extend(["geometric mean"] * int(mean < 4))
    yield ["Geometric mean", f"{mean:.1f}× fewer", "", ""]
    slower = time_ratio(*simulators(partial(bank, customers=2000), [(2, 3.0), (2, 2.7)]))
    missed.extend(["a long run's time"] * (slower > 1.5))
    yield ["The bank with 2,000 customers", "", "", f"{slower:.2f}×"]
    without, with_it = (lab(one, 0.3).replications for one in simulators(product, [0, 0.3, 0.4, 0.5]))
    missed.extend(["where no control helps"] * (with_it > 1.2 * without))
    yield ["No control helps", f"{without:,.0f} → {with_it:,.0f}: {with_it / without:.2f}× as many", "", ""]


def main() -> None:
    print_table(["Model", "Runs, shared seed → captured", "Wrong choices", "Time of a run"], savings())
    sys.exit(f"Missed: {', '.join(missed)}" if missed else 0)


if __name__ == "__main__":
    main()
