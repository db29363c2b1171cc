"""The (s,S) inventory of Koenig and Law, as used in NS section 6 and NH section 5.1."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from cvrs_core._base.arrays import Floats
from cvrs_core._base.checks import Number, Tuples
from cvrs_core._base.errors import InputError
from cvrs_core.models._model import COMMON_NUMBERS, Model, parameter
from cvrs_core.models._streams import Request

_POLICIES = Tuples("Policies", (Number("Reorder below s", 0, 5000), Number("Order up to S", 1, 5000)))


@dataclass(frozen=True, kw_only=True)
class Inventory(Model):
    """Mean cost per period of (s,S) policies; the control is the mean demand. Smaller is better."""

    title = "Inventory policies"
    story = (
        "A shop orders up to S units whenever its stock is below s. Which policy has the lowest cost per "
        "period? The control is the run's average demand, whose true mean is known."
    )
    _delta = 1.0
    _headers = ("policy", "rep")
    output = "cost"
    best = "min"

    policies: Sequence[tuple[int, int]] = parameter(
        ((20, 40), (20, 80), (40, 60), (40, 100), (60, 100)), _POLICIES
    )
    crn: bool = parameter(True, COMMON_NUMBERS)
    mean_demand: float = parameter(25.0, Number("Mean demand per period", 0.01, 1000.0))
    periods: int = parameter(30, Number("Periods in a replication", 1, 1000))
    order_cost: float = parameter(32.0, Number("Fixed cost of an order", 0.0, 1e9))
    unit_cost: float = parameter(3.0, Number("Cost of a unit ordered", 0.0, 1e9))
    holding_cost: float = parameter(1.0, Number("Cost of a unit held", 0.0, 1e9))
    shortage_cost: float = parameter(5.0, Number("Cost of a unit short", 0.0, 1e9))

    def __post_init__(self) -> None:
        super().__post_init__()
        for reorder, target in self.policies:
            if reorder > target:
                raise InputError(f"The policy s={reorder}, S={target} has s above S. Lower s or raise S.")

    @cached_property
    def systems(self) -> tuple[str, ...]:
        return tuple(f"s={reorder}, S={target}" for reorder, target in self.policies)

    @property
    def controls(self) -> tuple[str, ...]:
        return ("demand",)

    @property
    def _common(self) -> bool:
        return self.crn

    @property
    def _known_means(self) -> Floats:
        return np.full((1, len(self.policies)), self.mean_demand)

    @property
    def _numbers_per_replication(self) -> int:
        return self.periods

    @cached_property
    def _demand_cdf(self) -> Floats:
        far_tail = self.mean_demand + 10 * self.mean_demand**0.5 + 20
        return np.append(special.pdtr(np.arange(int(far_tail)), self.mean_demand), 1.0)

    def _stock_cost(self, level: Floats) -> Floats:
        return np.where(level > 0, self.holding_cost, -self.shortage_cost) * level

    def _ordering_cost(self, units: Floats) -> Floats:
        return self.order_cost * (units > 0) + self.unit_cost * units

    def _run(self, request: Request) -> list[Floats]:
        demands = np.searchsorted(self._demand_cdf, request.uniforms(0, self.periods, common=self.crn).T)
        reorder, target = np.array(self.policies, dtype=float).T[:, request.row_system]
        level, cost = target, np.zeros_like(target)
        for demand in demands:
            ordered = (target - level) * (level < reorder)
            level = level + ordered - demand
            cost += self._ordering_cost(ordered) + self._stock_cost(level)
        return [demands.mean(axis=0), cost / self.periods]

    def _exact_mean(self, system: int) -> float:
        """Follow the distribution of the shortfall below S through the periods."""
        reorder, target = self.policies[system]
        demand = np.diff(self._demand_cdf, prepend=0)
        chance, total = np.ones(1), 0.0
        for _ in range(self.periods):
            stays, orders = np.split(chance, [target - reorder + 1])
            total += float(orders @ self._ordering_cost(np.arange(len(stays), len(chance), dtype=float)))
            chance = np.convolve(np.append(stays[0] + orders.sum(), stays[1:]), demand)
            total += float(chance @ self._stock_cost(target - np.arange(len(chance), dtype=float)))
        return total / self.periods
