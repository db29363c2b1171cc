"""Systems with exactly known means and awkward noise, for measuring how often a method errs."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np
from scipy import special

from cvrs_core._base.arrays import Floats
from cvrs_core.models import Inventory, MachineRepair, Normal, Queue
from cvrs_core.models._source import Source
from cvrs_core.models._streams import Request

LOAD, CUSTOMERS = 0.85, 50
PROBLEMS = {
    "Inventory, δ = 1": (Inventory(), 1.0),
    "Queue, δ = 0.1": (Queue(), 0.1),
    "Machine repair, δ = 0.05": (MachineRepair(), 0.05),
    "Tsai, Nelson and Staum's Table 1, k = 10": (Normal(means=[0] * 9 + [1.7**0.5], control_sd=4), 1.7**0.5),
    "Their Table 2, R² = 0.4": (
        Normal(means=[0] * 9 + [1.6**0.5], control_sd=6.4**0.5, residual_sd=9.6**0.5),
        1.6**0.5,
    ),
}


def _lognormal(sigma: float) -> tuple[Callable[[Floats], Floats], float, float]:
    mean = math.exp(sigma**2 / 2)
    return lambda u: np.exp(sigma * special.ndtri(u)), mean, mean * math.sqrt(math.expm1(sigma**2))


def _mostly_zero(share: float) -> tuple[Callable[[Floats], Floats], float, float]:
    return lambda u: np.maximum(np.log(share / u), 0), share, math.sqrt(2 * share - share**2)


SHAPES: dict[str, tuple[Callable[[Floats], Floats], float, float]] = {
    "normal": (special.ndtri, 0, 1),
    "exponential": (lambda u: -np.log(u), 1, 1),
    "lognormal": _lognormal(1),
    "heavy-tailed": (lambda u: special.stdtrit(3, u), 0, 3**0.5),
    "mostly zero": _mostly_zero(0.1),
    "Weibull, shape 0.5": (lambda u: np.log(u) ** 2, 2, 20**0.5),
    "Pareto, index 3": (lambda u: u ** (-1 / 3), 1.5, 0.75**0.5),
    "lognormal, σ = 1.5": _lognormal(1.5),
    "counts, mean 0.3": (lambda u: np.searchsorted(special.pdtr(np.arange(20), 0.3), u) * 1.0, 0.3, 0.3**0.5),
    "rare penalty": (
        lambda u: 101 * (u < 0.05) + 7 * (1000 * u % 1),
        8.55,
        (101**2 * 0.0475 + 49 / 12) ** 0.5,
    ),
}
"""From a uniform number to a value; its mean; its standard deviation."""


@cache
def _mean_wait() -> float:
    """Of the first customers of an M/M/1 queue that starts empty: by the chain of the number that each finds."""
    found, total, leaves = np.ones(1), 0.0, 1 / (1 + LOAD)
    for _ in range(CUSTOMERS):
        total += LOAD * float(found @ np.arange(len(found)))
        present, found = np.append(0, found), np.zeros(len(found) + 1)
        for number, chance in enumerate(present):
            found[0] += chance * leaves**number
            found[1 : number + 1] += chance * (1 - leaves) * leaves ** np.arange(number)[::-1]
    return total / CUSTOMERS


def _waits(request: Request) -> tuple[Floats, Floats]:
    """The mean wait, standardized roughly, and the mean service time less its known mean."""
    gaps, services = (request.exponentials(stream, CUSTOMERS - 1, common=False) for stream in (2, 3))
    walk = np.cumsum(LOAD * services - gaps, axis=1)
    waits = walk - np.minimum(np.minimum.accumulate(walk, axis=1), 0)
    return (waits.sum(axis=1) / CUSTOMERS - _mean_wait()) / 2, services.mean(axis=1) - 1


@dataclass(frozen=True)
class Shaped(Source):
    """The last system is the best, by just over δ. The ``noisy`` ones have the shape; the rest are steady."""

    shape: str
    noisy: str
    """``"best"``, ``"rivals"`` or ``"all"``."""
    k: int
    best: str
    control: bool = False
    delta: float = 0.5
    steady_sd: float = 0.1
    control_noise: float = 1
    """With 0, the noise is a function of the control alone."""
    output = "output"

    @property
    def systems(self) -> tuple[str, ...]:
        return tuple(map(str, range(self.k)))

    @property
    def controls(self) -> tuple[str, ...]:
        return ("control",) * self.control

    @property
    def _common(self) -> bool:
        return False

    @property
    def _known_means(self) -> Floats:
        return np.zeros((len(self.controls), self.k))

    @property
    def _truths(self) -> dict[str, Floats]:
        return {self.output: self._means}

    @cached_property
    def _means(self) -> Floats:
        lead = np.append(np.zeros(self.k - 1), 1.001 * self.delta * (1 if self.best == "max" else -1))
        if self.shape != "0/1":
            return lead
        # The noisy side is the one whose rarer outcome is the less rare.
        return lead - lead.min() + (0.02 if self.noisy == "best" else 0.98 - self.delta)

    def _simulate(self, request: Request) -> tuple[Floats, dict[str, Floats]]:
        u, other = request.uniforms(0, 2, common=False).T
        mean, is_best = self._means[request.row_system], request.row_system == self.k - 1
        # The control is one of the inputs, so its effect is curved unless the noise is normal.
        control = special.ndtri(u) + self.control_noise * special.ndtri(other)
        if self.shape == "0/1":
            return np.array([control, u < mean])[1 - self.control :], {}
        if self.shape == "M/M/1 waits":
            noise, control = _waits(request)
        else:
            value, centre, deviation = SHAPES[self.shape]
            noise = (value(u) - centre) / deviation
        steady = self.steady_sd * request.normals(1, 1, common=False)[:, 0]
        output = mean + np.where(
            {"best": is_best, "rivals": ~is_best, "all": True}[self.noisy], noise, steady
        )
        return np.array([control, output])[1 - self.control :], {}
