"""A post office in Ciw: one fast clerk, or several slower ones?

cvrs decide --model cvrs_core.examples.post_office:simulator --best min --delta 0.2

Ciw draws through its own distributions, so each is given a named stream of the run's generator.
"""

from collections.abc import Callable
from typing import Any

import ciw
import numpy as np

import cvrs_core as cv


class Drawn(ciw.dists.Distribution):  # type: ignore[misc]
    def __init__(self, draw: Callable[[], float]) -> None:
        self.draw = draw

    def sample(self, t: object = None, ind: object = None) -> float:
        return self.draw()


def run(clerks: int, rng: Any) -> dict[str, float]:
    ciw.seed(int.from_bytes(rng.bytes(4)))  # For what Ciw still draws itself, such as the order of ties.
    arrivals, services = rng.stream("arrivals"), rng.stream("services")
    network = ciw.create_network(
        arrival_distributions=[Drawn(lambda: arrivals.exponential(1.0))],
        service_distributions=[Drawn(lambda: services.gamma(2, 0.4 * clerks))],
        number_of_servers=[clerks],
    )
    office = ciw.Simulation(network)
    office.simulate_until_max_time(120)
    visits = [record.waiting_time + record.service_time for record in office.get_all_records()]
    return {"visit": float(np.mean(visits))}


simulator = cv.Simulator(
    run, systems={f"{n} at the counter": n for n in (1, 2, 3)}, output="visit", controls="auto", crn=True
)
