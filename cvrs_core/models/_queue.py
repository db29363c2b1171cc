"""The M/M/s/c queue of TNS section 9."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from cvrs_core._base.arrays import Floats
from cvrs_core._base.checks import Number, Tuples
from cvrs_core._base.errors import InputError
from cvrs_core._base.text import count, number
from cvrs_core.models._model import COMMON_NUMBERS, Model, parameter
from cvrs_core.models._streams import Request


def steady_state(births: Floats, deaths: Floats) -> Floats:
    """Solves a birth–death chain for its state probabilities, given the rates from n to n + 1 and back."""
    logs = np.append(0, np.cumsum(np.log(births / deaths)))
    weights = np.exp(logs - logs.max())
    return np.asarray(weights / weights.sum())


_DESIGNS = Tuples("Designs", (Number("Servers", 1, 200), Number("Rate of each server", 1e-6, 1e6)))
_STATE, _INITIAL_WORK, _ARRIVALS, _SERVICES = range(4)


@dataclass(frozen=True, kw_only=True)
class Queue(Model):
    """Mean time in system of admitted customers; the control is their mean service time."""

    title = "M/M/s/c queue"
    story = (
        "An M/M/s/c queue has random arrivals and service times, s servers and room for c customers. "
        "One fast server, or several slower ones? Which design gives customers the shortest time in the "
        "system? The control is the run's average service time, whose true mean is known."
    )
    _delta = 0.1
    _seed = 3
    _headers = ("design", "rep")
    output = "time in system"
    best = "min"

    designs: Sequence[tuple[int, float]] = parameter(tuple((s, 5 / s) for s in range(1, 6)), _DESIGNS)
    crn: bool = parameter(True, COMMON_NUMBERS)
    arrival_rate: float = parameter(4.0, Number("Arrival rate", 1e-6, 1e6))
    capacity: int = parameter(15, Number("Customers that fit", 1, 200))
    customers: int = parameter(30, Number("Customers in a replication", 1, 1000))

    def __post_init__(self) -> None:
        super().__post_init__()
        if (most := max(servers for servers, _ in self.designs)) > self.capacity:
            raise InputError(
                f"A design has {most} servers, but only {self.capacity} customers fit. Raise capacity."
            )

    @cached_property
    def systems(self) -> tuple[str, ...]:
        return tuple(f"{count(servers, 'server')} at rate {number(rate)}" for servers, rate in self.designs)

    @property
    def controls(self) -> tuple[str, ...]:
        return ("service",)

    @property
    def _common(self) -> bool:
        return self.crn

    @property
    def _known_means(self) -> Floats:
        return np.array([[1 / rate for _, rate in self.designs]])

    @property
    def _numbers_per_replication(self) -> int:
        return 2 * self.customers + self.capacity

    @cached_property
    def _found_on_admission(self) -> Floats:
        """(systems, capacity): the chance that an admitted customer finds n others there."""
        present = np.arange(1, self.capacity)
        arrivals = np.full(len(present), self.arrival_rate)
        return np.array([steady_state(arrivals, rate * np.minimum(present, s)) for s, rate in self.designs])

    def _exact_mean(self, system: int) -> float:
        servers, rate = self.designs[system]
        departures_awaited = np.maximum(np.arange(self.capacity) - servers + 1, 0)
        return float(self._found_on_admission[system] @ departures_awaited / (servers * rate) + 1 / rate)

    def _run(self, request: Request) -> list[Floats]:
        servers, rate = np.array(self.designs).T[:, request.row_system]
        row = np.arange(len(rate))
        thresholds = self._found_on_admission.cumsum(axis=1)[request.row_system, :-1]
        found = (request.uniforms(_STATE, 1, common=self.crn) > thresholds).sum(axis=1)
        initial_work = request.exponentials(_INITIAL_WORK, self.capacity, common=self.crn).T / rate
        gaps = request.exponentials(_ARRIVALS, self.customers, common=self.crn).T / self.arrival_rate
        services = request.exponentials(_SERVICES, self.customers, common=self.crn).T / rate
        server_free = np.where(np.arange(servers.max()) < servers[:, None], 0, np.inf)
        place_free = np.zeros((len(row), self.capacity))

        def serve(arrival: Floats, work: Floats) -> Floats:
            server = server_free.argmin(axis=1)
            departure: Floats = np.maximum(arrival, server_free[row, server]) + work
            server_free[row, server] = departure
            return departure

        now, time_in_system = np.zeros(len(row)), np.zeros(len(row))
        for ahead in range(self.capacity - 1):
            place_free[:, ahead] = serve(now, initial_work[ahead] * (ahead < found)) * (ahead < found)
        place = place_free.argmin(axis=1)
        for gap, service in zip(gaps, services, strict=True):
            place_free[row, place] = departure = serve(now, service)
            time_in_system += departure - now
            place = place_free.argmin(axis=1)
            # Arrivals are memoryless, so the next admission comes one gap after there is room.
            now = np.maximum(now, place_free[row, place]) + gap
        return [sum(services, np.zeros(len(row))) / self.customers, time_in_system / self.customers]
