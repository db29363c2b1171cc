"""How many vans to lease when a courier takes the rest: the newsvendor's problem."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from cvrs_core._base.arrays import Floats
from cvrs_core._base.checks import Number, Tuples
from cvrs_core._base.errors import InputError
from cvrs_core._base.text import count
from cvrs_core.models._model import COMMON_NUMBERS, Model, parameter
from cvrs_core.models._streams import Request


@dataclass(frozen=True, kw_only=True)
class Deliveries(Model):
    """Mean daily cost of each fleet, with uniform demand; the control is the mean number of parcels a day."""

    title = "Delivery vans"
    story = (
        "How many vans should a shop lease? Too many stand idle, and with too few a courier takes the rest at a "
        "higher price. The control variate is a run's parcels a day, whose true mean is known."
    )
    _delta = 5.0
    _headers = ("fleet", "replication")
    _unit = "USD"
    output = "daily cost"
    best = "min"

    fleets: Sequence[int] = parameter((2, 3, 4, 5, 6), Tuples("Fleets", (Number("Vans", 0, 1000),)))
    crn: bool = parameter(True, COMMON_NUMBERS)
    fewest_parcels: float = parameter(200.0, Number("Parcels on the quietest day", 0.0, 1e9))
    most_parcels: float = parameter(1800.0, Number("Parcels on the busiest day", 1.0, 1e9))
    van_load: float = parameter(250.0, Number("Parcels that a van delivers in a day", 1.0, 1e9))
    van_cost: float = parameter(415.0, Number("Cost of a van for a day", 0.0, 1e9))
    courier_cost: float = parameter(4.0, Number("Courier's price for a parcel", 0.0, 1e9))
    days: int = parameter(60, Number("Days in a replication", 1, 1000))

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.most_parcels <= self.fewest_parcels:
            raise InputError("The busiest day has no more parcels than the quietest. Give it more.")

    @cached_property
    def systems(self) -> tuple[str, ...]:
        return tuple(count(vans, "van") for vans in self.fleets)

    @property
    def controls(self) -> tuple[str, ...]:
        return ("parcels",)

    @property
    def _common(self) -> bool:
        return self.crn

    @property
    def _known_means(self) -> Floats:
        return np.full((1, len(self.fleets)), (self.fewest_parcels + self.most_parcels) / 2)

    @property
    def _numbers_per_replication(self) -> int:
        return self.days

    def _exact_mean(self, system: int) -> float:
        vans = self.fleets[system]
        low, high = (max(end - vans * self.van_load, 0) for end in (self.fewest_parcels, self.most_parcels))
        left_over = (high**2 - low**2) / (2 * (self.most_parcels - self.fewest_parcels))
        return vans * self.van_cost + self.courier_cost * left_over

    def _run(self, request: Request) -> list[Floats]:
        vans = np.array(self.fleets, dtype=float)[request.row_system]
        spread = self.most_parcels - self.fewest_parcels
        parcels = self.fewest_parcels + spread * request.uniforms(0, self.days, common=self.crn)
        left_over = np.maximum(parcels - vans[:, None] * self.van_load, 0).mean(axis=1)
        return [parcels.mean(axis=1), vans * self.van_cost + self.courier_cost * left_over]
