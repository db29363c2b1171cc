"""Staffing plans for a warehouse shift: an M/M/c queue that starts empty."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from cvrs_core._base.arrays import Floats
from cvrs_core._base.checks import Number, Tuples
from cvrs_core._base.text import number
from cvrs_core.models._model import COMMON_NUMBERS, Model, parameter
from cvrs_core.models._streams import Request

_PLANS = Tuples(
    "Plans, the current one first",
    (Number("Pickers", 1, 200), Number("Minutes to pick an order", 1e-6, 1e6), Number("Cost", 0.0, 1e12)),
)
_ARRIVALS, _PICKS = range(2)
_IN_WORDS = {1: "One", 2: "Two", 3: "Three", 4: "Four", 5: "Five"}


@dataclass(frozen=True, kw_only=True)
class Staffing(Model):
    """Mean wait for a picker, and each plan's fixed cost; the control is a simpler queue's wait."""

    title = "Warehouse staffing"
    story = (
        "Orders arrive during a shift and wait for a picker. Which plan gives the shortest wait, and "
        "which is the cheapest that keeps it under five minutes? The control is the pooled wait: what the same "
        "orders would wait if all the pickers worked as one, on one order at a time. Its true mean is known."
    )
    _delta = 0.5
    _headers = ("plan", "replication")
    _unit = "minutes"
    output = "wait"
    best = "min"

    plans: Sequence[tuple[int, float, float]] = parameter(
        ((20, 24.0, 4000.0), (19, 24.0, 3800.0), (21, 24.0, 4200.0), (22, 24.0, 4400.0), (20, 22.0, 4120.0)),
        _PLANS,
    )
    crn: bool = parameter(True, COMMON_NUMBERS)
    orders_per_hour: float = parameter(47.5, Number("Orders an hour", 1e-6, 1e6))
    orders: int = parameter(380, Number("Orders in a shift", 2, 1000))

    @cached_property
    def systems(self) -> tuple[str, ...]:
        """Named by how they differ from the first plan, with figures only where names would clash."""
        pickers, minutes, _ = self.plans[0]
        plain = [_plan_name(plan[0] - pickers, plan[1] - minutes) for plan in self.plans[1:]]
        return "Current", *(
            name if plain.count(name) == 1 else f"{name} ({number(plan[1])} minutes, cost {number(plan[2])})"
            for name, plan in zip(plain, self.plans[1:], strict=True)
        )

    @property
    def controls(self) -> tuple[str, ...]:
        return ("pooled wait",)

    @property
    def _common(self) -> bool:
        return self.crn

    @property
    def _fixed_outputs(self) -> dict[str, Floats]:
        return {"cost": np.array([cost for *_, cost in self.plans])}

    @cached_property
    def _known_means(self) -> Floats:
        return np.array([[self._mean_wait(1, minutes / pickers) for pickers, minutes, _ in self.plans]])

    @property
    def _numbers_per_replication(self) -> int:
        return 2 * self.orders

    def _exact_mean(self, system: int) -> float:
        return self._mean_wait(*self.plans[system][:2])

    def _mean_wait(self, pickers: int, minutes: float) -> float:
        """Follows the distribution of the number of orders that each arrival finds."""
        present = np.arange(self.orders + 1)
        finishing, arriving = np.minimum(present, pickers) / minutes, self.orders_per_hour / 60
        # Row n: what the next arrival finds when n are there now.
        left = np.diag(arriving / (arriving + finishing))
        for n in present[1:]:
            left[n] += left[n - 1] * finishing[n] / (arriving + finishing[n])
        wait = np.maximum(present - pickers + 1, 0) * minutes / pickers
        found, total = left[0], 0.0
        for _order in range(self.orders):
            total += float(found @ wait)
            found = found[:-1] @ left[1:]
        return total / self.orders

    def _run(self, request: Request) -> list[Floats]:
        pickers, minutes, _ = np.array(self.plans).T[:, request.row_system]
        gaps = request.exponentials(_ARRIVALS, self.orders, common=self.crn).T * 60 / self.orders_per_hour
        picks = request.exponentials(_PICKS, self.orders, common=self.crn).T * minutes
        # When each picker is next free, the soonest first. The last row is never free.
        free = np.where(np.arange(pickers.max() + 1)[:, None] < pickers, 0, np.inf)
        now, waited, pool_free, pool_waited = np.zeros((4, len(pickers)))
        for gap, pick in zip(gaps, picks, strict=True):
            now += gap
            start = np.maximum(now, free[0])
            np.minimum(np.maximum(free[:-1], start + pick), free[1:], out=free[:-1])
            waited += start - now
            start = np.maximum(now, pool_free)
            pool_free = start + pick / pickers
            pool_waited += start - now
        return [pool_waited / self.orders, waited / self.orders]


def _plan_name(pickers: int, minutes: float) -> str:
    """Names a plan by its changes, such as "Two more pickers" or "One picker fewer with faster scanners"."""
    many, noun = _IN_WORDS.get(abs(pickers), abs(pickers)), "picker" if abs(pickers) == 1 else "pickers"
    staff = f"{many} more {noun}" if pickers > 0 else f"{many} {noun} fewer"
    scanners = "faster scanners" if minutes < 0 else "slower scanners"
    parts = [part for part, differs in ((staff, pickers), (scanners, minutes)) if differs]
    return " with ".join(parts).capitalize() or "Another price"
