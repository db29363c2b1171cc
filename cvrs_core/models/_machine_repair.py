"""The machine-repair shop of NH section 5.2."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from cvrs_core._base.arrays import Bools, Floats
from cvrs_core._base.checks import Choice, Number, Tuples
from cvrs_core._base.errors import InputError
from cvrs_core._base.text import count, number
from cvrs_core.models._model import COMMON_NUMBERS, Model, parameter
from cvrs_core.models._queue import steady_state
from cvrs_core.models._streams import Request

_CREWS = Tuples("Crews", (Number("Repairers", 1, 100), Number("Rate of each repairer", 1e-3, 1e6)))
_SHARING = Choice(COMMON_NUMBERS.help, {**COMMON_NUMBERS.labels, "failures": "Common for failures only"})
_LIFETIMES, _REPAIRS = range(2)


@dataclass(frozen=True, kw_only=True)
class MachineRepair(Model):
    """Mean number of machines in use; the controls are mean lifetime and mean repair time. Larger is better.

    ``true_means`` are those of the steady state, which a finite run approaches.
    """

    title = "Machine repair"
    story = (
        "A shop runs ten machines and holds four spares. One fast repairer, or several slower ones? Which crew "
        "keeps the most machines in use? The controls are a run's average lifetime and average repair time."
    )
    _delta = 0.05
    _headers = ("crew", "rep")
    _rows_at_once = 20_000
    output = "machines in use"
    best = "max"

    crews: Sequence[tuple[int, float]] = parameter(tuple((s, 12 / s) for s in (1, 2, 3, 4, 6)), _CREWS)
    crn: bool | str = parameter(True, _SHARING)
    machines: int = parameter(10, Number("Machines in use when all is well", 1, 100))
    spares: int = parameter(4, Number("Spares", 0, 100))
    failure_rate: float = parameter(1.0, Number("Failure rate of a machine in use", 1e-3, 1e6))
    failures: int = parameter(300, Number("Failures in a replication", 2, 5000))
    warm_up: int = parameter(100, Number("Failures before measuring starts", 0, 4999))

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.warm_up >= self.failures:
            raise InputError(
                f"warm_up is {self.warm_up} of {self.failures} failures, so nothing is measured. Lower it."
            )

    @cached_property
    def systems(self) -> tuple[str, ...]:
        return tuple(
            f"{count(repairers, 'repairer')} at rate {number(rate)}" for repairers, rate in self.crews
        )

    @property
    def controls(self) -> tuple[str, ...]:
        return ("lifetime", "repair")

    @property
    def _common(self) -> bool:
        return bool(self.crn)

    @property
    def _known_means(self) -> Floats:
        return np.array([[1 / self.failure_rate, 1 / rate] for _, rate in self.crews]).T

    @property
    def _numbers_per_replication(self) -> int:
        return 2 * self.failures + self.machines

    def _exact_mean(self, system: int) -> float:
        repairers, rate = self.crews[system]
        broken = np.arange(self.machines + self.spares + 1)
        in_use = np.minimum(self.machines, broken[::-1])
        return float(
            steady_state(self.failure_rate * in_use[:-1], rate * np.minimum(broken[1:], repairers)) @ in_use
        )

    def _run(self, request: Request) -> list[Floats]:
        repairers, rate = np.array(self.crews).T[:, request.row_system]
        lives = (
            request.exponentials(_LIFETIMES, self.failures + self.machines + 1, common=self._common)
            / self.failure_rate
        )
        repairs = request.exponentials(_REPAIRS, self.failures + 1, common=self.crn is True) / rate[:, None]
        # A fixed range of draws, used or not, so that each control's mean is exactly known.
        measured = slice(self.warm_up, self.failures)
        return [
            lives[:, measured].mean(axis=1),
            repairs[:, measured].mean(axis=1),
            self._mean_in_use(lives, repairs, repairers),
        ]

    def _mean_in_use(self, lives: Floats, repairs: Floats, repairers: Floats) -> Floats:
        """Simulates the shop event by event, all replications in step. Spares do not fail while idle."""
        row = np.arange(len(lives))
        failure_times = np.sort(lives[:, : self.machines].T, axis=0).copy(order="C")
        repair_times = np.full((int(repairers.max()), len(row)), np.inf)
        broken, failed, repairs_begun = np.zeros((3, len(row)), dtype=np.int64)
        lives_begun = np.full(len(row), self.machines)
        now, area, span = np.zeros((3, len(row)))
        while (running := failed < self.failures).any():
            failure = failure_times[0] <= repair_times[0]
            then, now = now, np.where(running, np.minimum(failure_times[0], repair_times[0]), now)
            elapsed = (now - then) * (failed >= self.warm_up)
            area += elapsed * np.minimum(self.machines, self.machines + self.spares - broken)
            span += elapsed
            starts_life = running & (broken != self.spares) & (failure == (broken < self.spares))
            starts_repair = running & (broken != repairers) & (failure == (broken < repairers))
            _update(failure_times, failure, starts_life, now + lives[row, lives_begun])
            _update(repair_times, ~failure, starts_repair, now + repairs[row, repairs_begun])
            lives_begun += starts_life
            repairs_begun += starts_repair
            broken += 2 * failure - 1
            failed += failure
        return area / span


def _update(times: Floats, ended: Bools, started: Bools, new_time: Floats) -> None:
    """Keep each column of coming events sorted, infinite for an idle place, without searching it."""
    ended_first = np.where(ended, np.inf, -np.inf)
    np.minimum(times[1:], np.maximum(times[:-1], ended_first), out=times[:-1])
    np.maximum(times[-1], ended_first, out=times[-1])
    new_time = np.where(started, new_time, np.inf)
    np.minimum(times[1:], np.maximum(times[:-1], new_time), out=times[1:])
    np.minimum(times[0], new_time, out=times[0])
